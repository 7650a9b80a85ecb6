import type { Logger } from 'pino';
import type { Network } from '../../protocol/network.ts';
import type { MirrorListener } from '../gate/listeners/mirror-listener.ts';
import type { TrafficOptions } from '../gate/forwarding/traffic.ts';
import type { Gate } from '../gate/gate.ts';
import { generateToken } from '../support/tokens.ts';
import type { HubMemory } from './hub-memory.ts';
import type { Tab } from './tab.ts';
import type { Tabs } from './tabs.ts';

type Target = Pick<TrafficOptions, 'origin' | 'origins' | 'authorization' | keyof Network> & {
  timeoutMs?: number;
};

interface BrowsingHub {
  log: Logger;
  tabs: Tabs;
  gate: Gate;
  memory: HubMemory;
  mirrorOrigin(tab: Tab, port: number): string;
}

const TIMEOUT_MS = 30_000;

/** Tracks testers who browse a target by hand between runs: their links, and who has opened one. */
export class Browsing {
  private readonly hub: BrowsingHub;
  private current: { target: Target; mirror: MirrorListener } | undefined;
  /** The path that each tab was offered. */
  private offered = new WeakMap<Tab, string>();
  private paused = false;
  private isSuspended = false;

  constructor(hub: BrowsingHub) {
    this.hub = hub;
    hub.tabs.isAtTarget = ({ fields }) => this.mirror?.windows.isOpen(fields.user.jar) === true;
    hub.tabs.on('user gone', (jar) => this.mirror?.dismiss(jar));
    hub.tabs.on('status', (status) => {
      const paused = status !== null && !status.byHand;
      if (paused === this.paused) return;
      this.paused = paused;
      this.showLinks();
    });
  }

  /** The mirror of the target that testers have been sent to. */
  get mirror(): MirrorListener | undefined {
    return this.current?.mirror;
  }

  /** Shows each of `tabs` a link to a path of the target. Links to any other target are revoked. */
  async offer(target: Target, path: string, tabs: Tab[]): Promise<void> {
    if (target.origin !== this.mirror?.target) this.end();
    this.begin(target);
    this.current = { target, mirror: await this.hub.gate.mirror(target.origin) };
    for (const tab of tabs) this.offered.set(tab, path);
    this.showLinks();
  }

  /** Resumes browsing after a run. A run against a different target has closed this mirror. */
  resume(): void {
    if (this.mirror?.closed) this.end();
    if (this.current) this.begin(this.current.target);
    else this.hub.gate.end();
  }

  /** Keeps testers from the target until the result is disposed, also between runs. */
  suspend(): Disposable {
    const setSuspended = (isSuspended: boolean): void => {
      this.isSuspended = isSuspended;
      this.resume();
      this.showLinks();
    };
    setSuspended(true);
    return { [Symbol.dispose]: () => setSuspended(false) };
  }

  /** A tester has followed their link. */
  visited(jar: string): void {
    const { tabs } = this.hub;
    for (const tab of tabs.list().filter(({ fields }) => fields.user.jar === jar)) {
      tab.signedInTo = this.mirror?.target;
      tabs.changed(tab);
    }
  }

  /** Revokes all mirror access. The mirror clears a browser's cookies when it uses a new link. */
  signOut(): void {
    const { tabs, memory } = this.hub;
    memory.set({ cookieMark: generateToken(8), visits: [] });
    for (const { fields } of tabs.list()) this.mirror?.dismiss(fields.user.jar);
    this.forgetVisits();
    this.showLinks();
  }

  private begin(target: Target): void {
    const { gate, log } = this.hub;
    if (this.isSuspended) return gate.end();
    const waves = { except: [], include: [] };
    const warn = (message: string): void => log.warn(message);
    gate.begin({
      ...target,
      browsing: true,
      waves,
      timeoutMs: target.timeoutMs ?? TIMEOUT_MS,
      warn,
    });
  }

  private end(): void {
    this.current = undefined;
    this.offered = new WeakMap();
    this.forgetVisits();
    this.showLinks();
  }

  private forgetVisits(): void {
    const { tabs } = this.hub;
    for (const tab of tabs.list().filter(({ signedInTo }) => signedInTo)) {
      tab.signedInTo = undefined;
      tabs.changed(tab);
    }
  }

  /** Updates each tab's sign-in link. Links do not work during a run, so they are hidden then. */
  private showLinks(): void {
    const { hub, mirror, paused } = this;
    for (const tab of hub.tabs.list()) {
      const path = paused || this.isSuspended ? undefined : this.offered.get(tab);
      if (!mirror || path === undefined) {
        if (tab.signIn) tab.socket?.emit('sign in ended');
        tab.signIn = null;
        continue;
      }
      const url = mirror.invite(tab.fields.user.jar, hub.mirrorOrigin(tab, mirror.port), path);
      if (url === tab.signIn?.url) continue;
      tab.signIn = { url, target: mirror.target };
      tab.socket?.emit('sign in', tab.signIn);
    }
  }
}
