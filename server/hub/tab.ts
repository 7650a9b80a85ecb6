import type { TabInfo } from '../../protocol/admin.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { TabKind } from '../../protocol/records.ts';
import type { HubToTab, SignInOffer, TabStatus, TabToHub } from '../../protocol/tab.ts';
import type { SocketEnd } from '../support/socket-pair.ts';
import { getTokenId } from '../support/tokens.ts';

export type TabSocket = SocketEnd<TabToHub, HubToTab>;

/** A cookie jar. */
export interface User {
  jar: string;
  /** Such as `u3`. It is also the user's subdomain of `localhost`. */
  label: string;
}

type Fields = Pick<TabInfo, 'name' | 'browser' | 'device' | 'address' | 'agent'> & {
  key: string;
  kind: TabKind;
  user: User;
  /** The hub's origin, as this tab reaches it. */
  home: string;
  subdomains: boolean;
};

/** One client, across its navigations and reconnections. */
export class Tab {
  readonly id: string;
  readonly fields: Fields;
  socket: TabSocket | undefined;
  /** The id of the connected page load, and its origin. A client without a tab page has neither. */
  page: string | undefined;
  origin: string | undefined;
  /** Whether the tab is in a run, during which it is expected to disconnect. */
  busy = false;
  /** Set while the tab returns from a run. Settles when the tab is back, or on a timeout. */
  returning: Promise<void> | undefined;
  hidden = false;
  latencyMs: number | null = null;
  signIn: SignInOffer | null = null;
  /** What its tester is asked to do in a hold. */
  holdStatus: TabStatus | null = null;
  /** The target that its tester has opened by hand, and so may have signed in to. */
  signedInTo: string | undefined;
  readonly messages: string[] = [];
  private readonly watchers = new Set<() => void>();

  constructor(fields: Fields) {
    this.id = getTokenId(fields.key);
    this.fields = fields;
  }

  get info(): TabInfo {
    const { name, kind, browser, device, user, address, agent } = this.fields;
    const state = this.busy || this.returning ? 'busy' : this.socket ? 'ready' : 'offline';
    const { id, latencyMs, hidden, signedInTo } = this;
    const signedIn = signedInTo !== undefined;
    const rest = { address, latencyMs, state, hidden, signedIn, signedInTo, agent } as const;
    return { id, name, kind, browser, device, user: user.label, ...rest };
  }

  connect(socket: TabSocket | undefined, location?: { page?: string; origin?: string }): void {
    this.socket = socket;
    if (location) ({ page: this.page, origin: this.origin } = location);
    for (const watcher of this.watchers) watcher();
  }

  /** Waits up to `ms` for the tab to be connected and pass `test`. Resolves to whether it did. */
  until(ms: number, test: (tab: Tab) => boolean = () => true): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (met: boolean): void => {
        clearTimeout(timer);
        this.watchers.delete(check);
        resolve(met);
      };
      const check = (): void => {
        if (this.socket && test(this)) end(true);
      };
      const timer = setTimeout(end, ms, false).unref();
      this.watchers.add(check);
      check();
    });
  }

  /** Emits an event, and gives its acknowledgement. Rejects if the tab goes or does not answer. */
  ask(
    ms: number,
    emit: (socket: TabSocket, ack: (value?: unknown) => void) => void,
  ): Promise<unknown> {
    const { socket } = this;
    return new Promise((resolve, reject) => {
      if (!socket) return reject(new Error('The tab is not connected.'));
      const end = (settle: () => void): void => {
        clearTimeout(timer);
        socket.off('disconnect', fail);
        settle();
      };
      const fail = (): void => end(() => reject(new Error('The tab did not answer.')));
      const timer = setTimeout(fail, ms).unref();
      socket.once('disconnect', fail);
      emit(socket, (value) => end(() => resolve(value)));
    });
  }

  /** The tab's own clock. */
  async clock(ms: number): Promise<number> {
    const now = await this.ask(ms, (socket, ack) => socket.emit('clock', ack));
    if (typeof now !== 'number' || !Number.isFinite(now)) throw new Error('The tab has no clock.');
    return now;
  }

  answers(ms: number): Promise<boolean> {
    return this.clock(ms).then(
      () => true,
      () => false,
    );
  }

  sendMessage(message: string): void {
    if (this.fields.kind !== 'light') this.messages.push(message);
    this.messages.splice(0, this.messages.length - LIMITS.keptMessages);
    this.socket?.emit('client message', { message });
  }
}
