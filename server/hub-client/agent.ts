import type { BrowserName } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import type { Lend, RelayTarget } from '../../protocol/launched-user.ts';
import { openInnerListener } from '../gate/listeners/inner-listener.ts';
import { openProxyListener, type ProxyAccess } from '../gate/listeners/proxy-listener.ts';
import { createDeferred } from '../support/deferred.ts';
import { USER_METHODS } from '../launch/launched.ts';
import { Launcher } from '../launch/launcher.ts';
import type { LightOptions } from '../launch/light.ts';
import { LocalMachine } from '../load/machines/machine.ts';
import { type Answer, answerCall, type Call } from '../support/remote.ts';
import { mapLimited, raceWithAbort } from '../support/waiting.ts';
import { connectLightTab, connectToHub, type HubLink } from './hub-link.ts';
import { Relay } from './relay.ts';

export interface AgentOptions {
  link: HubLink;
  name: string;
  browsers: BrowserName[];
  headed?: boolean;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  onState(state: 'lending' | 'lost' | 'back'): void;
}

const LEND_MS = 10_000;
const AT_ONCE = 8;

/**
 * Lends tabs to a hub until the signal aborts or the hub rejects the agent. The tabs reach the
 * target through a relay to the hub's gate.
 */
export async function lendTabs(options: AgentOptions): Promise<void> {
  const { link, name, browsers, headed, env, signal } = options;
  const socket = await connectToHub(link.origin, { code: link.code });
  const home = { origin: link.origin, code: link.code };
  const announce = async (): Promise<void> => void (await lend());
  const relay = new Relay(link.origin);
  const listener = await openProxyListener(relay);
  const proxy = (): Promise<ProxyAccess> => Promise.resolve(listener.access);
  const light: LightOptions = {
    listener: openInnerListener((...exchange) => relay.request(...exchange)),
    connect: () => connectLightTab(link),
  };
  const launcher = new Launcher({ home, env, headed, proxy, light, prefix: `${name} `, announce });
  /** The jars of users that a run may have left with extra tabs, or still using the proxy. */
  const away = new Set<string>();
  let tidied: Promise<unknown> = Promise.resolve();
  const machine = new LocalMachine();
  const refused = createDeferred();

  /** Announces this agent's users to the hub. Returns the jars of those that are in a run. */
  const lend = async (): Promise<Set<string>> => {
    const jars = [...launcher.users.values()].map(({ jar }) => jar);
    const payload: Lend = { name, jars, relay: relay.secret };
    return new Set((await socket.timeout(LEND_MS).emitWithAck('lend', payload)) as string[]);
  };
  const bringHome = async (jar: string): Promise<void> => {
    const user = launcher.users.get(jar)?.user;
    const [tab] = (await user?.arrange({ tabs: 1, proxied: false })) ?? [];
    if (tab) await user?.recall({ tab });
    away.delete(jar);
  };
  const rejoin = async (): Promise<void> => {
    const busy = await lend();
    const outliers = [...away].filter((jar) => !busy.has(jar));
    await mapLimited(outliers, AT_ONCE, (jar) => bringHome(jar).catch(() => undefined));
    options.onState('back');
  };
  const obey = async (jar: string, call: Call): Promise<Answer> => {
    await tidied;
    const user = launcher.users.get(jar)?.user;
    const { url } = (call.argument ?? {}) as { url?: string };
    // Allow only web URLs, so that a hub cannot open this machine's files.
    if (url !== undefined && !/^https?:\/\//.test(url)) {
      return { error: 'An agent opens only web pages.', name: 'Error' };
    }
    if (user) away.add(jar);
    if (call.method === 'close') launcher.users.delete(jar);
    return answerCall(user, USER_METHODS, call);
  };

  socket.on('call', ({ jar, call }: { jar: string; call: Call }, ack: (answer: Answer) => void) => {
    void obey(jar, call).then(ack);
  });
  socket.on(
    'load',
    (call: Call, ack: (answer: Answer) => void) => void machine.answer(call).then(ack),
  );
  socket.on('target', (target: RelayTarget) => relay.setTarget(target));
  socket.on('disconnect', () => {
    // The hub reports this agent as lost, so its traffic would go uncounted.
    void machine.closeAll();
    options.onState('lost');
  });
  socket.on('connect', () => {
    // If the hub does not acknowledge, no tabs are lent, so drop the connection and reconnect.
    tidied = rejoin().catch(() => socket.connected && socket.io.engine.close());
  });
  socket.on('connect_error', ({ message }) => {
    if (!socket.active) refused.reject(new InputError(message));
  });
  try {
    await raceWithAbort(signal, launcher.launch(browsers, false));
    options.onState('lending');
    await raceWithAbort(signal, refused.promise);
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    socket.off('disconnect').disconnect();
    await machine.closeAll();
    await launcher.close();
    await listener.close();
    relay.close();
  }
}
