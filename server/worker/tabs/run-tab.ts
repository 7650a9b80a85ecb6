import { LISTENER_PATH, FORGET_PATH } from '../../../protocol/listener.ts';
import type { PageActivity, PageState } from '../../../protocol/hurry.ts';
import {
  type LaunchedUser,
  type PageLoad,
  type StorageState,
  StorageItem,
} from '../../../protocol/launched-user.ts';
import { toMirror } from '../../../protocol/mirror-url.ts';
import type { PageAction, Performed, TypedText } from '../../../protocol/page-action.ts';
import type { Lane } from '../../../protocol/records.ts';
import type { FetchRequest, Navigation } from '../../../protocol/tab.ts';
import type { MirrorListener } from '../../gate/listeners/mirror-listener.ts';
import type { Visit, VisitOptions } from '../../gate/holding/visit.ts';
import { getCookiesForMirror } from '../../gate/http/mirror-cookies.ts';
import type { TargetOrigins } from '../../gate/http/target-origins.ts';
import type { Hub } from '../../hub/hub.ts';
import { needsNestedFrame } from '../../support/cookie-partition.ts';
import type { Tab } from '../../hub/tab.ts';

/** How long a tab has to load the tab page and join. */
export const ENTER_MS = 15_000;
/** How long a response that may be a download has to replace the tab page. */
export const COMMIT_MS = 400;
/** Longer than any round. */
export const ACK_MS = 30 * 60_000;

export interface RunTabOptions {
  hub: Hub;
  tab: Tab;
  /** The user's name in this run. */
  user: string;
  /** Direct fire has none. */
  listener?: { target: string; origins: TargetOrigins; mirror?: MirrorListener };
  /** Whether its user has other tabs in the run. */
  shared: boolean;
  warn: (message: string) => void;
}

/** Called once the waves are over. Waits until the tab has done with the target. */
export type Completion = () => Promise<PageLoad>;

export interface DirectDeparture {
  /** Whether more rounds follow. */
  again: boolean;
  /** The tab page is still open. */
  stays: boolean;
  pageBefore: string | undefined;
  dwellMs: number | undefined;
  timeoutMs: number;
}

/** A tab in a run. Joined, launched and light tabs differ in how they navigate. */
export abstract class RunTab {
  /** What the tab has typed since its worker last reported it. */
  readonly typedTexts: TypedText[] = [];
  readonly tab: Tab;
  readonly user: string;
  /** Tells its requests from those of its user's other tabs. */
  readonly mark: string | undefined;
  /**
   * Whether the tab is navigating through the gate. Its socket may be closed, or about to close.
   */
  protected travelling = false;
  /** Where its tab page is in this run. Direct fire leaves it at the hub. */
  protected readonly origin: string | undefined;
  protected readonly mirror: MirrorListener | undefined;
  protected readonly confinedTo: TargetOrigins | undefined;
  protected readonly warn: (message: string) => void;
  protected readonly hub: Hub;
  protected entered = false;
  private left = false;

  /** Whether it runs a page's scripts. */
  abstract readonly isBrowser: boolean;

  constructor({ hub, tab, user, listener, shared, warn }: RunTabOptions) {
    this.hub = hub;
    this.tab = tab;
    this.user = user;
    this.warn = warn;
    this.mark = shared ? tab.id : undefined;
    this.mirror = hub.usesMirror(tab) ? listener?.mirror : undefined;
    this.confinedTo = isGuest(tab) ? listener?.origins : undefined;
    this.origin = this.mirror ? hub.mirrorOrigin(tab, this.mirror.port) : listener?.target;
  }

  /** Sends it to a step's URL, through the gate. */
  abstract navigate(navigation: Navigation, visit: Visit, dwellMs: number): Completion;
  abstract afterDirectFire(departure: DirectDeparture): Promise<PageLoad>;
  /** Sends it to a tab page: the hub's own, without `url`. False if it will not get there. */
  protected abstract goTo(url: string | undefined): Promise<boolean>;
  /** Undefined for a tab that need not move, or has gone for good. */
  protected abstract goHome(): Promise<unknown> | undefined;

  get kind(): Lane['kind'] {
    return this.tab.fields.kind;
  }

  get jar(): string {
    return this.tab.fields.user.jar;
  }

  /** The launched user that owns this tab. Undefined for a tester's tab. */
  get launched(): LaunchedUser | undefined {
    return this.hub.launchedUser(this.tab);
  }

  /** Whether it is on its tab page, and connected. */
  get present(): boolean {
    const { socket, origin } = this.tab;
    if (!socket || !this.origin) return socket !== undefined;
    return this.entered && (!this.isBrowser || origin === this.origin);
  }

  /** Who it is, in a round's record. */
  get identity(): Pick<Lane, 'user' | 'tab' | 'kind' | 'browser' | 'hub'> {
    const { name, kind, browser } = this.tab.fields;
    const hub = this.hub.cluster ? { hub: this.hub.name } : {};
    return { user: this.user, tab: name, kind, browser, ...hub };
  }

  /** The resolution of the tab's clock, which browsers round. */
  get tickMs(): number {
    if (!this.isBrowser) return 0;
    return this.isChromium ? 0.1 : 1;
  }

  protected get isChromium(): boolean {
    return /^(Chrom|Edge)/.test(this.tab.fields.browser);
  }

  dwell(chosenMs: number | undefined): number {
    return chosenMs ?? 0;
  }

  /** The `Refresh` header that brings the tab back. Only a joined tab needs one. */
  refresh?(dwellMs: number): VisitOptions['refresh'];
  /** Only a browser that Startgate drives has these. */
  perform?(actions: PageAction[], waitMs: number): Promise<Performed>;
  readText?(): Promise<string | undefined>;
  idle?(): Promise<void>;
  watch?(): Promise<void>;
  activity?(maxMs: number): Promise<PageActivity | undefined>;
  readState?(): Promise<PageState | undefined>;
  photograph?(): Promise<string | undefined>;
  /** Brings it back from a navigation, if it does not come by itself. */
  recall?(): Promise<void>;

  /** A step's URL, as this tab must ask for it. Undefined when the tab may not go there. */
  address(url: string): string | undefined {
    const { mirror, origin, confinedTo } = this;
    if (confinedTo && !confinedTo.has(new URL(url).origin)) return undefined;
    return mirror && origin ? toMirror(url, { home: mirror.target, mirror: origin }) : url;
  }

  /** Brings it to its tab page from wherever it is, if anything can. Never rejects. */
  async enter(): Promise<void> {
    const { tab, origin, mirror } = this;
    if (this.left) return;
    const before = tab.page;
    const page =
      mirror && origin ? mirror.invite(this.jar, origin, LISTENER_PATH) : origin + LISTENER_PATH;
    if (!(await this.goTo(origin && `${page}#key=${tab.fields.key}`))) return;
    this.entered = true;
    await tab.until(ENTER_MS, ({ page: now }) => !this.isBrowser || now !== before);
    this.travelling = false;
  }

  /** Resolves when the tab has read every response, and rejects if it goes away first. */
  fetch(requests: FetchRequest[], ms: number): Promise<unknown> {
    return this.tab.ask(ms, (socket, ack) => socket.emit('fetch', { requests }, ack));
  }

  /** Clears the user's cookies, and returns whether that succeeded. */
  async forget(): Promise<boolean> {
    const request = { method: 'POST', url: this.origin + FORGET_PATH };
    const work = this.mirror ? this.fetch([request], ENTER_MS) : this.launched?.forget();
    return (await Promise.allSettled([work]))[0].status === 'fulfilled';
  }

  async adopt(state: StorageState): Promise<void> {
    await this.launched?.adopt(state);
    if (
      this.isBrowser &&
      !this.isChromium &&
      state.origins.some((origin) => origin.indexedDB?.length)
    ) {
      this.warn(`Only Chromium restores IndexedDB, so ${this.user} may be signed out.`);
    }
    if (this.isBrowser && !this.isChromium && state.cookies.some(needsNestedFrame)) {
      this.warn(
        `Only Chromium keeps a partitioned cookie with a cross-site ancestor, so ${this.user} lacks it.`,
      );
    }
    if (!this.mirror) return;
    const lines = getCookiesForMirror(state.cookies, this.mirror.target);
    await this.tab
      .ask(ENTER_MS, (socket, ack) => socket.emit('set cookies', { lines }, ack))
      .catch(() => this.warn(`${this.user} is signed out: the tab did not take its cookies.`));
  }

  /**
   * Null if the tab does not answer. Answers from testers and agents are validated like any input.
   */
  async readStorage(keys: string[]): Promise<StorageItem[] | null> {
    const { launched, origin = '' } = this;
    const reading = launched
      ? launched.readStorage({ origin, keys })
      : this.tab.ask(ENTER_MS, (socket, ack) => socket.emit('read storage', { keys }, ack));
    return StorageItem.array().safeParse(await reading.catch(() => null)).data ?? null;
  }

  /** Ends its part in the run. */
  leaveRun(): void {
    const { tab, hub } = this;
    this.left = true;
    tab.busy = false;
    tab.socket?.emit('status', null);
    const journey = this.goHome();
    if (journey) hub.tabs.expectBack(tab, journey);
    hub.tabs.changed(tab);
  }

  /** For a tab that a launcher steers. */
  protected async recallTo(url: string | undefined): Promise<boolean> {
    const [{ status }] = await Promise.allSettled([
      this.launched?.recall({ tab: this.tab.id, url }),
    ]);
    return status === 'fulfilled';
  }
}

/** Whether the tab did leave for a step's URL. */
export function hasDeparted({ hold }: Visit): boolean {
  return hold.request !== undefined && hold.outcome !== 'left';
}

/** Whether a tab belongs to a tester or an agent, rather than being launched by this hub. */
export function isGuest({ fields }: Tab): boolean {
  return fields.kind === 'joined' || fields.agent !== undefined;
}
