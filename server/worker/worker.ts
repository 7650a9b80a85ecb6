import type { StorageItem, StorageState } from '../../protocol/launched-user.ts';
import type { Expect } from '../../protocol/expect.ts';
import type { HurrySchedule, PageState, Slowed } from '../../protocol/hurry.ts';
import type { PageAction, Performed, TypedText } from '../../protocol/page-action.ts';
import type { Exchange, Header, Lane, Phase } from '../../protocol/records.ts';
import type { TabStatus } from '../../protocol/tab.ts';
import type { TrafficOptions } from '../gate/forwarding/traffic.ts';
import type { Slowness } from '../gate/holding/slow-network.ts';
import type { Gathered } from '../gate/waves/next-wave.ts';
import type { PlannedWave } from '../gate/waves/run-waves.ts';
import type { StepRequest } from '../scenario/index.ts';

export interface Opening extends Omit<TrafficOptions, 'warn' | 'browsing'> {
  fire: 'gate' | 'direct';
  connections: 'one' | 'each';
  /** A URL to ask for just before each release. */
  warm?: string;
  /** Whether the tabs are to follow their pages' timers, as `hurry` needs. */
  watched?: boolean;
  /** Each user's chosen tabs, and how many tabs the user should have if they can be launched. */
  users: { name: string; tabIds: string[]; width: number }[];
}

interface OrderHead {
  visit: string;
  tab: string;
  phase: Phase;
  step: number;
  delayMs: number;
}

interface PageWishes {
  /** The scenario's `headers`, filled in. If absent, those of the user's previous order apply. */
  defaultHeaders?: Header[];
  /** A pattern. The page is not done before it has made such a request. */
  until?: string;
  /** Whether to read the text that the page shows in the end. */
  readText?: boolean;
}

/** One request for one tab to send. */
interface RequestContent extends PageWishes {
  request: StepRequest;
  /** A real navigation, or else a fetch. */
  navigate: boolean;
  hold?: 'head' | 'body';
  /** Goes without the user's cookies, and leaves them as they are. */
  fresh?: boolean;
}

/** What a launched browser is to do on its page, which then stays open until the next round. */
interface PageContent extends PageWishes {
  actions: PageAction[];
  expect?: Expect;
}

export type OrderContent = RequestContent | PageContent;
export type RequestOrder = OrderHead & RequestContent;
export type PageOrder = OrderHead & PageContent;
export type Order = RequestOrder | PageOrder;

/** One step of a `hurry`. */
export interface HurryOrder extends PageOrder {
  /** What becomes of the requests that it causes. */
  slowness: Slowness;
  /** It is done only once every earlier request has had its response. */
  waitsForPrevious: boolean;
  /** How many app requests it makes when it is done patiently. */
  requests?: number;
  /** It is left out if the page does not allow it. */
  optional?: boolean;
}

export interface Hurry {
  /** The orders, which must all be for one tab. */
  orders: HurryOrder[];
  schedule: HurrySchedule;
  /** The longest of a page's timers that is waited out, such as a debounce. */
  timersMs: number;
  /** The least wait at the end of a round that lingers. */
  lingerMs: number;
}

/** What became of a visit's page. */
export interface PageResult extends Performed {
  visit: string;
  phase: Phase;
  expect?: Expect;
  text?: string;
}

/** What a worker saw. Times count from the round's `epoch`. */
export interface Recorded {
  lanes: Lane[];
  exchanges: Exchange[];
  warnings: string[];
  pages?: PageResult[];
  typedTexts?: TypedText[];
  /** Direct fire: how far off a tab's clock may have been. */
  uncertaintyMs?: number;
}

export interface Hurried extends Recorded {
  page: PageState | undefined;
  slowed: Slowed;
}

/**
 * One hub's part in a run: its tabs and its gate. A run drives the worker of its own hub directly
 * and the others through Redis, so everything here travels as JSON.
 */
export interface Worker {
  /** Brings the tabs to their listener, and gives each user's tabs. */
  open(opening: Opening): Promise<{ id: string; name: string }[][]>;
  announce(status: TabStatus): Promise<void>;
  /** Brings back absent tabs, waiting up to `waitMs`, and returns the ids of the tabs present. */
  reconnectTabs(options: { waitMs: number }): Promise<string[]>;
  /** Starts a round at `epoch`, on the worker's clock. */
  begin(options: { epoch: number; forget: boolean }): Promise<void>;
  adopt(options: { tab: string; state: StorageState }): Promise<void>;
  /**
   * Those of the keys that the tab's user has in `localStorage` at the target. Null if it is away.
   */
  readStorage(options: { tab: string; keys: string[] }): Promise<StorageItem[] | null>;
  /** Carries out one order, unheld, and waits until the tab is ready for another. */
  sendAlone(order: Order): Promise<Recorded>;
  /** Does one tab's steps by a schedule. Undefined if the tab has gone. */
  hurry(hurry: Hurry): Promise<Hurried | undefined>;
  /** Sets the tabs going. Their requests wait at the gate. `rotation` rotates who goes first. */
  start(options: { orders: Order[]; dwellMs?: number; rotation: number }): Promise<void>;
  /** These three make one wave. */
  gather(): Promise<Gathered>;
  prime(wave: PlannedWave): Promise<void>;
  /** At once, or `atMs` after the epoch. */
  release(options: { atMs?: number }): Promise<void>;
  /** Whether these requests of the latest wave have had their responses. */
  areAnswered(options: { ids: string[] }): Promise<boolean>;
  collect(): Promise<Recorded>;
  /** Brings launched tabs back, and gives screenshots of the `photograph` visits. */
  recall(options: { photograph: string[] }): Promise<Record<string, string>>;
  /** Direct fire: estimates the tabs' clocks, and returns the lead time that the slowest needs. */
  aim(options: { tabs: string[] }): Promise<number>;
  fire(options: { url: string; atMs: number; again: boolean; dwellMs?: number }): Promise<Recorded>;
  clock(): Promise<number>;
  close(): Promise<void>;
}

export const WORKER_METHODS = [
  'open',
  'announce',
  'reconnectTabs',
  'begin',
  'adopt',
  'readStorage',
  'sendAlone',
  'hurry',
  'start',
  'gather',
  'prime',
  'release',
  'areAnswered',
  'collect',
  'recall',
  'aim',
  'fire',
  'clock',
  'close',
] as const satisfies (keyof Worker)[];
