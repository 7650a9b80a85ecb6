import type { PageSurvey } from '../../protocol/page-script.ts';
import type { PageActivity, PageState } from '../../protocol/hurry.ts';
import type { Cookie, PageLoad, StorageItem, StorageState } from '../../protocol/launched-user.ts';
import type { PageAction, Performed } from '../../protocol/page-action.ts';
import { getPassword, type ProxyAccess } from '../gate/listeners/proxy-listener.ts';

/**
 * The timeout for closing. Chromium may never finish closing a tab that is navigating, and that tab
 * then ends with the browser.
 */
export const CLOSE_MS = 5000;

/** How a tab joins its hub. */
export interface Identity {
  key: string;
  jar: string;
  name: string;
}

/** The hub that launched tabs join. */
interface Home {
  origin: string;
  code?: string;
}

export interface Proxy extends Omit<ProxyAccess, 'secret'> {
  username: string;
  password: string;
}

export function getProxy(jar: string, { secret, ...access }: ProxyAccess): Proxy {
  return { ...access, username: jar, password: getPassword(jar, secret) };
}

/** One tab, in whichever browser. */
export interface Page {
  /** Goes to a tab page: the hub's own, without `url`. */
  goto(url?: string): Promise<void>;
  /** Waits for the navigation that followed the last `goto` or `depart`. */
  look(waitMs: number): Promise<PageLoad>;
  /** Only real browsers have the optional methods. */
  empty?(): Promise<boolean>;
  depart?(url: string): Promise<void>;
  perform?(actions: PageAction[], waitMs: number): Promise<Performed>;
  readText?(): Promise<string | null>;
  idle?(): Promise<void>;
  watch?(): Promise<void>;
  activity?(maxMs: number): Promise<PageActivity | null>;
  readState?(): Promise<PageState | null>;
  survey?(): Promise<PageSurvey | null>;
  photograph(): Promise<string | null>;
  /** Marks all later requests, so that the gate can tell which tab sent them. */
  mark?(tab: string): Promise<void>;
  /** Fills `localStorage`, if the page is at `origin`. */
  store(origin: string, items: StorageItem[]): Promise<void>;
  /** Those of the keys that `localStorage` has, if the page is at `origin`. */
  stored(origin: string, keys: string[]): Promise<StorageItem[]>;
  close(): Promise<void>;
}

/** One cookie jar and its connections: a Chromium context, a Firefox process or a light jar. */
export interface Profile {
  /** How many of its tabs can have a request to one host in flight. */
  capacity: number;
  open(identity: Identity): Promise<Page>;
  cookies(): Promise<Cookie[]>;
  addCookies(cookies: Cookie[]): Promise<void>;
  /** Replaces the `localStorage` and IndexedDB of every origin. Only Chromium can. */
  restore?(origins: StorageState['origins']): Promise<void>;
  clearCookies(): Promise<void>;
  close(): Promise<void>;
}

export interface Engine {
  newProfile(proxy?: Proxy): Promise<Profile>;
  /** Whether the one process that holds its profiles has gone. */
  ended?(): boolean;
  close(): Promise<void>;
}

export interface EngineOptions {
  home: Home;
  headed?: boolean;
  /** For direct fire; behind the gate, it is the gate that checks the target's certificate. */
  insecure?: boolean;
  env: NodeJS.ProcessEnv;
}
