import type { Reached, TabInfo } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { answerCall } from '../support/remote.ts';
import { getNavigableUrl, parseUrl } from '../scenario/index.ts';
import type { Handlers, Parsed } from './admin-socket.ts';
import type { Hub } from './hub.ts';
import { toLoggable } from './log.ts';
import { createRateLimiter } from './rate-limit.ts';
import type { Tab } from './tab.ts';

const SHARED = [
  'send message',
  'navigate',
  'rename tab',
  'remove tabs',
  'offer sign in',
  'sign out',
  'limit mirror',
] as const;
type Shared = (typeof SHARED)[number];

/** How long a launched tab shows the page before it is brought back. */
const LOOK_MS = 3000;

/** The admin commands for tabs outside a run. In a cluster, each hub applies them to its own. */
export function createTabCommands(hub: Hub): Pick<Handlers, Shared | 'launch'> {
  const localTabs = ownTabs(hub);
  hub.cluster?.services.set('tabs', (call) => answerCall(localTabs, SHARED, call));
  const everywhere = async <C extends Shared>(method: C, argument: Parsed<C>): Promise<object> => {
    const { cluster } = hub;
    for (const peer of cluster?.peers.keys() ?? []) {
      cluster?.call(peer, 'tabs', { method, argument }).catch(() => undefined);
    }
    await localTabs[method](argument);
    return {};
  };
  const chosen = (ids: string[] | undefined): TabInfo[] => hub.roster.among(ids);
  const checkIdle = (): void => {
    if (hub.tabs.status) throw new InputError('A run is in progress. Wait for it, or stop it.');
  };
  const mayMessage = createRateLimiter(LIMITS.messagesPerSecond);

  return {
    async 'send message'(payload) {
      if (!mayMessage()) {
        throw new InputError(
          `Too many messages. Send at most ${LIMITS.messagesPerSecond} a second.`,
        );
      }
      hub.log.info({ message: payload.message }, 'message sent');
      await everywhere('send message', payload);
      return reached(chosen(payload.tabs));
    },
    navigate({ url: inputUrl, tabs }) {
      const url = getNavigableUrl(inputUrl);
      checkIdle();
      hub.log.info({ url: toLoggable(url) }, 'tabs navigated');
      return everywhere('navigate', { url, tabs });
    },
    'rename tab': (payload) => everywhere('rename tab', payload),
    'remove tabs': (payload) => everywhere('remove tabs', payload),
    async 'offer sign in'(payload) {
      checkIdle();
      await everywhere('offer sign in', payload);
      return reached(chosen(payload.tabs).filter(({ kind }) => kind === 'joined'));
    },
    'sign out'(payload) {
      checkIdle();
      return everywhere('sign out', payload);
    },
    'limit mirror': (payload) => everywhere('limit mirror', payload),
    async launch({ count, browser }) {
      await hub.launch(Array<typeof browser>(count).fill(browser), true);
      return {};
    },
  };
}

function reached(tabs: TabInfo[]): Reached {
  const offline = tabs.filter(({ state }) => state === 'offline').length;
  return { here: tabs.length - offline, offline };
}

function ownTabs(hub: Hub): { [C in Shared]: (payload: Parsed<C>) => unknown } {
  const { tabs } = hub;

  const navigate = async (tab: Tab, url: string): Promise<void> => {
    await tab.returning;
    const user = hub.launchedUser(tab);
    if (user) {
      await user.arrange({ tabs: 1, proxied: false });
      await tab.until(LOOK_MS);
    }
    tab.socket?.emit('navigate browser', { url });
    if (tab.fields.kind !== 'launched') return;
    await new Promise((resolve) => setTimeout(resolve, LOOK_MS).unref());
    if (!tab.socket && !tab.busy) await user?.recall({ tab: tab.id });
  };

  return {
    'send message': ({ message, tabs: ids }) =>
      tabs.list(ids).forEach((tab) => tab.sendMessage(message)),
    navigate({ url, tabs: ids }) {
      for (const tab of tabs.list(ids).filter(({ busy }) => !busy)) {
        navigate(tab, url).catch((err: unknown) => hub.log.warn({ err }, 'a launched tab failed'));
      }
    },
    'rename tab'({ id, name }) {
      for (const tab of tabs.list([id])) {
        tab.fields.name = name;
        tab.socket?.emit('renamed', { name });
        tabs.changed(tab);
      }
    },
    'remove tabs'({ tabs: ids }) {
      // Remember the removal: a tab that is offline or at the target learns of it on rejoining.
      const testers = tabs.list(ids).filter(({ fields }) => fields.kind === 'joined');
      hub.memory.append(
        'removed',
        testers.map(({ id }) => id),
      );
      return removeTabs(hub, tabs.list(ids));
    },
    async 'offer sign in'({ url: inputUrl, tabs: ids, ...network }) {
      if (tabs.status) return;
      const { url, authorization } = parseUrl(inputUrl);
      const { origin, pathname, search } = new URL(url);
      const testers = tabs.list(ids).filter(({ fields }) => fields.kind === 'joined');
      await hub.browsing.offer({ origin, authorization, ...network }, pathname + search, testers);
    },
    async 'sign out'() {
      if (tabs.status) return;
      hub.browsing.signOut();
      const launched = new Set(tabs.list().flatMap((tab) => hub.launchedUser(tab) ?? []));
      await Promise.allSettled([...launched].map((user) => user.forget()));
    },
    'limit mirror'({ exactOrigins }) {
      hub.memory.set({ exactOrigins });
      hub.toAdmins('mirror', { exactOrigins });
    },
  };
}

export async function removeTabs(hub: Hub, removed: Tab[]): Promise<void> {
  const { tabs } = hub;
  const removals = removed.map(async (tab) => {
    const { socket, fields } = tab;
    tabs.remove(tab);
    tab.connect(undefined);
    socket?.emit('removed');
    socket?.disconnect();
    if (fields.agent) await hub.launchedUser(tab)?.close();
  });
  await Promise.allSettled(removals);
}
