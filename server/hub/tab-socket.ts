import type { IncomingHttpHeaders } from 'node:http';
import type { Logger } from 'pino';
import { LIMITS } from '../../protocol/limits.ts';
import { Join, Rename, Visibility } from '../../protocol/tab.ts';
import { getTokenId, generateToken } from '../support/tokens.ts';
import { describeBrowser } from './describe-browser.ts';
import type { Launcher } from '../launch/launcher.ts';
import type { Agents } from './agents.ts';
import type { Browsing } from './browsing.ts';
import type { Guard } from './guard.ts';
import type { HubMemory } from './hub-memory.ts';
import type { Roster } from './roster.ts';
import type { Tabs } from './tabs.ts';
import { Tab, type TabSocket } from './tab.ts';

interface TabHub {
  log: Logger;
  guard: Guard;
  tabs: Tabs;
  roster: Roster;
  agents: Agents;
  launcher: Launcher;
  memory: HubMemory;
  browsing: Browsing;
  closing: boolean;
  usesMirror(tab: Tab): boolean;
}

/** Where a socket comes from. */
interface Peer {
  headers: IncomingHttpHeaders;
  address: string;
  behindListener: boolean;
}

/** How long a tab has to show that it is still there, when another claims its key. */
const STILL_THERE_MS = 1000;

/** Lets a socket join as a tab, and from then on act only for that tab. */
export function serveTab(hub: TabHub, socket: TabSocket, peer: Peer): void {
  const { tabs, log } = hub;
  const { behindListener } = peer;
  let tab: Tab | undefined;
  const refuse = (error: string): void => void socket.emit('refused', { event: 'join', error });

  const join = async (input: Join): Promise<void> => {
    const key = input.key ?? generateToken();
    const claimed = tabs.get(getTokenId(key));
    if (!tab && claimed?.socket && claimed.page !== input.page && !behindListener) {
      if (await claimed.answers(STILL_THERE_MS)) return void socket.emit('key taken');
    }
    if (!socket.connected) return;
    const { removed } = hub.memory.values;
    if (removed.includes(getTokenId(key)) && !behindListener) {
      // A page rejoins automatically on each load, so keep it out unless the tester asked to
      // rejoin. A client without a page only joins on purpose.
      if (input.page && !input.again) return void socket.emit('removed');
      hub.memory.set({ removed: removed.filter((id) => id !== getTokenId(key)) });
    }
    const known = tab ?? tabs.get(getTokenId(key));
    if (!known && behindListener && !isLaunched(hub, getTokenId(input.jar ?? ''))) {
      return refuse("This page is no part of a run. Open the hub's tab link to join.");
    }
    if (!known && tabs.size >= LIMITS.tabs) {
      return refuse(`This hub is full, with ${LIMITS.tabs} tabs. Remove some, or add a hub.`);
    }
    const self = (tab = known ?? createTab(hub, peer, { ...input, key }));
    const earlier = self.socket;
    self.hidden = input.hidden ?? false;
    self.connect(socket, input);
    if (earlier !== socket) earlier?.disconnect(true);
    tabs.changed(self);

    const { name, address, browser, home } = self.fields;
    log[known ? 'debug' : 'info']({ tab: self.id, name, address, browser }, 'tab joined');
    socket.emit('joined', {
      message: `You have joined as ${name}.`,
      name,
      count: hub.roster.count(self),
      home: `${home}/`,
      status: self.busy ? tabs.status : self.holdStatus,
      messages: self.messages,
      signIn: behindListener ? null : self.signIn,
    });
    // The Back button can return a tab to the mirror after its run has ended.
    if (behindListener && !self.busy && hub.usesMirror(self) && !hub.closing) socket.emit('leave');
    if (!known) void tabs.measure([self]);
  };

  socket.on('join', (payload) => {
    const parsed = Join.safeParse(typeof payload === 'object' ? (payload ?? {}) : {});
    if (parsed.success) void join(parsed.data);
    else refuse(`Cannot join: "${parsed.error.issues[0]?.path.join('.')}" is not valid.`);
  });

  const update = (change: (self: Tab) => void): void => {
    if (tab?.socket !== socket) return;
    change(tab);
    tabs.changed(tab);
  };
  socket.on('rename', (payload) => {
    const name = Rename.safeParse(payload).data?.name;
    const error = `A name has 1 to ${LIMITS.nameChars} characters.`;
    if (name) update((self) => (self.fields.name = name));
    else socket.emit('refused', { event: 'rename', error });
  });
  socket.on('visibility', (payload) => {
    update((self) => (self.hidden = Visibility.safeParse(payload).data?.hidden ?? self.hidden));
  });
  socket.on('signing in', () => tab?.signIn && hub.browsing.visited(tab.fields.user.jar));
  socket.on('disconnect', () => {
    update((self) => {
      self.connect(undefined);
      // Remove a client that has no tab page and no launcher, since nothing will reconnect it.
      if (!self.page && self.fields.kind === 'joined') tabs.remove(self);
    });
  });
}

function isLaunched({ launcher, agents }: TabHub, jar: string): boolean {
  return launcher.users.has(jar) || agents.getName(jar) !== undefined;
}

function createTab(hub: TabHub, { headers, address }: Peer, input: Join & { key: string }): Tab {
  const launchedJar = getTokenId(input.jar ?? input.key);
  const agent = hub.agents.getName(launchedJar);
  const launched = isLaunched(hub, launchedJar);
  const subdomains = !launched && input.subdomains === true;
  const user = hub.tabs.getUser(subdomains ? getTokenId(input.key) : launchedJar, !launched);
  const light = input.light === true && launched;
  const tab = new Tab({
    key: input.key,
    name: input.name ?? hub.tabs.nextName(),
    kind: light ? 'light' : launched ? 'launched' : 'joined',
    ...(light ? { browser: 'Light', device: 'Node.js' } : describeBrowser(headers['user-agent'])),
    address: address.replace(/^::ffff:/, ''),
    agent,
    user,
    home: hub.guard.getOrigin(headers),
    subdomains,
  });
  tab.messages.push(...(input.messages ?? []));
  hub.tabs.add(tab);
  return tab;
}
