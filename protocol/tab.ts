// What a tab and its hub say to each other.
import { z } from 'zod';
import type { Progress } from './admin.ts';
import type { DiscoveryStage } from './discovery.ts';
import type { StorageItem } from './launched-user.ts';
import { LIMITS } from './limits.ts';
import type { ClickState } from './mirror-window.ts';

const secret = z.string().regex(/^[\w-]{16,64}$/);
const TabName = z.string().trim().min(1).max(LIMITS.nameChars);

/** Every field may be absent: a bare `join` makes a tab too. */
export const Join = z.object({
  /** The tab's own secret. A client that joins with the same key is treated as the same tab. */
  key: secret.optional(),
  /** A secret that tabs with one cookie jar share. */
  jar: secret.optional(),
  name: TabName.optional().catch(undefined),
  /** New on every load of the tab page. */
  page: z.string().max(64).optional(),
  origin: z.string().max(300).optional(),
  /** Whether names under `localhost` reach the hub, each of which has a cookie jar of its own. */
  subdomains: z.boolean().optional(),
  light: z.boolean().optional(),
  hidden: z.boolean().optional(),
  /** Its tester has asked to come back, after an admin removed it. */
  again: z.boolean().optional(),
  /** The admin's messages that the page has, for a hub that has restarted and so lacks them. */
  messages: z
    .array(z.string().max(LIMITS.messageChars))
    .max(LIMITS.keptMessages)
    .optional()
    .catch(undefined),
});
export type Join = z.infer<typeof Join>;

export const Rename = z.object({ name: TabName });
export const Visibility = z.object({ hidden: z.boolean() });

export interface TabToHub {
  join: (payload?: Join) => void;
  rename: (payload: z.infer<typeof Rename>) => void;
  visibility: (payload: z.infer<typeof Visibility>) => void;
  /**
   * Sent by a client that uses its sign-in link without opening it. A browser need not send it,
   * since the mirror sees it arrive.
   */
  'signing in': () => void;
}

export interface TabStatus extends Pick<Progress, 'round' | 'rounds'> {
  stage: Exclude<Progress['stage'], 'reproduce' | 'scan' | 'load' | DiscoveryStage>;
  fire: 'gate' | 'direct';
  /** Seconds left in the countdown. */
  seconds?: number;
  /** Set if testers click by hand in this run. `click` is the state of this tester's click. */
  byHand?: true;
  click?: ClickState;
}

export interface SignInOffer {
  url: string;
  target: string;
}

interface Joined {
  message: string;
  name: string;
  count: number;
  /** The hub's own tab page. */
  home: string;
  status: TabStatus | null;
  /** The messages already sent to this tab, so that a tab which was disconnected misses none. */
  messages: string[];
  signIn: SignInOffer | null;
}

export interface Navigation {
  url: string;
  /** Makes it a form post. */
  form?: [name: string, value: string][];
  /** When to go, on the tab's `clock`. */
  at?: number;
  /** The gate will bring the tab back. */
  gated?: boolean;
  /** Direct fire: more rounds follow, so use a second window if the browser allows one. */
  again?: boolean;
}

export const Departure = z.object({
  /** When the navigation began, on the tab's `clock`. */
  startedAt: z.number(),
  /** The tab page is still open, because a second window did the navigation. */
  stays: z.boolean().optional(),
  error: z.string().max(500).optional(),
});
export type Departure = z.infer<typeof Departure>;

export interface FetchRequest {
  method: string;
  url: string;
  body?: string;
  /** Replaces `body` when that may be binary. An array lets users share the pieces of one file. */
  base64?: string | string[];
  type?: string;
}

export interface HubToTab {
  joined: (payload: Joined) => void;
  'tabs here': (payload: { count: number }) => void;
  'client message': (payload: { message: string }) => void;
  /** A browser acknowledges as it leaves; a light tab, when it has the whole response. */
  'navigate browser': (payload: Navigation, ack?: (departure: Departure) => void) => void;
  fetch: (payload: { requests: FetchRequest[] }, ack: () => void) => void;
  /** Acknowledged with those of the keys that its `localStorage` has. */
  'read storage': (payload: { keys: string[] }, ack: (items: StorageItem[]) => void) => void;
  /** Each line is for `document.cookie`. */
  'set cookies': (payload: { lines: string[] }, ack: () => void) => void;
  /** Go to the tab page behind a listener. Acknowledges whether the listener can be reached. */
  enter: (payload: { url: string }, ack: (reachable: boolean) => void) => void;
  /** Go back to `home`. */
  leave: () => void;
  /** Acknowledged with the tab's monotonic clock, in milliseconds. */
  clock: (ack: (now: number) => void) => void;
  status: (status: TabStatus | null) => void;
  'sign in': (offer: SignInOffer) => void;
  /** The sign-in link no longer works. */
  'sign in ended': () => void;
  renamed: (payload: { name: string }) => void;
  /** Another tab is using this key, as after "Duplicate tab". Join again with a new one. */
  'key taken': () => void;
  removed: () => void;
  refused: (payload: { event: string; error: string }) => void;
}
