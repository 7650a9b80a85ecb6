// What a hub may ask of a user that Startgate launched: in the hub's own process, or at an agent.
// Everything here travels as JSON.
import type { PageSurvey } from './page-script.ts';
import { z } from 'zod';
import type { PageActivity, PageState } from './hurry.ts';
import { LIMITS } from './limits.ts';
import type { PageAction, Performed } from './page-action.ts';

/** As in a Playwright storage-state file. */
export const Cookie = z.object({
  name: z.string(),
  value: z.string(),
  /** With a leading dot when it covers subdomains. */
  domain: z.string(),
  path: z.string().default('/'),
  /** Unix seconds, or -1 for the session. */
  expires: z.number().default(-1),
  httpOnly: z.boolean().default(false),
  secure: z.boolean().default(false),
  sameSite: z.enum(['Strict', 'Lax', 'None']).default('Lax'),
  /** For a partitioned cookie: the top-level site under which it is sent. */
  partitionKey: z.string().optional(),
  /** The other half of Chromium's partition key. */
  _crHasCrossSiteAncestor: z.boolean().optional(),
});
export type Cookie = z.infer<typeof Cookie>;

export const StorageItem = z.object({ name: z.string(), value: z.string() });
export type StorageItem = z.infer<typeof StorageItem>;

export const StorageState = z.object({
  cookies: z.array(Cookie),
  origins: z
    .array(
      z.object({
        origin: z.string(),
        localStorage: z.array(StorageItem),
        /** In Playwright's own encoding, which only Playwright reads. */
        indexedDB: z.array(z.unknown()).optional(),
      }),
    )
    .default([]),
});
export type StorageState = z.infer<typeof StorageState>;

/** What became of a navigation. Paints are timed from the page's first byte. */
export const PageLoad = z.object({
  error: z.string().max(500).optional(),
  fcpMs: z.number().optional(),
  lcpMs: z.number().optional(),
});
export type PageLoad = z.infer<typeof PageLoad>;

export interface LaunchedUser {
  /** Opens or closes tabs until the user has `tabs`, proxied or not, and returns their ids. */
  arrange(layout: { tabs: number; proxied: boolean }): Promise<string[]>;
  /** Sends a tab to the tab page at `url`, by default its hub's. Reopens the tab if it crashed. */
  recall(order: { tab: string; url?: string }): Promise<void>;
  /** Ends all that a tab's page is doing, and leaves it blank. False if that could not be done. */
  empty(order: { tab: string }): Promise<boolean>;
  /** Sends a tab to `url` from the page that it is on, as its tab page would. */
  depart(order: { tab: string; url: string }): Promise<void>;
  /** Waits for the page that the tab was sent to. */
  look(order: { tab: string; waitMs: number }): Promise<PageLoad>;
  /**
   * Does the actions in turn, waiting up to `waitMs` for each one's element or text. It ends once
   * the last is done: an `open` has loaded, but what a click causes may yet be under way.
   * With a `waitMs` of 0 it does only what the page allows now, and takes no screenshot.
   */
  perform(order: { tab: string; actions: PageAction[]; waitMs: number }): Promise<Performed>;
  /**
   * The text that the tab's page shows, once it has stopped changing. Null if it cannot be read.
   */
  readText(order: { tab: string }): Promise<string | null>;
  /** Resolves once the page's scripts have nothing to do, or have been waited for long enough. */
  idle(order: { tab: string }): Promise<void>;
  /** Follows the timers of the pages that the tab opens from now on, and its requests from now. */
  watch(order: { tab: string }): Promise<void>;
  /**
   * What a watched tab is waiting for, counting timers of up to `maxMs`. Null if the page does not
   * answer.
   */
  activity(order: { tab: string; maxMs: number }): Promise<PageActivity | null>;
  /** The page's texts and fields, and a screenshot. Null if it cannot be read. */
  readState(order: { tab: string }): Promise<PageState | null>;
  survey(order: { tab: string }): Promise<PageSurvey | null>;
  photograph(order: { tab: string }): Promise<string | null>;
  forget(): Promise<void>;
  /** Synchronises cookies between the user's browser contexts. */
  share(): Promise<void>;
  adopt(state: StorageState): Promise<void>;
  /** The cookies of the user's browser. A light user gives none. */
  readCookies(): Promise<Cookie[]>;
  /** Those of the keys that the user's `localStorage` has at `origin`. */
  readStorage(order: { origin: string; keys: string[] }): Promise<StorageItem[]>;
  close(): Promise<void>;
}

/** The message that an agent sends each time it connects. */
export const Lend = z.object({
  name: z.string().trim().min(1).max(LIMITS.nameChars),
  /** The `jar` with which each of its users' tabs join. */
  jars: z.array(z.string().max(64)).max(LIMITS.tabs),
  /** The secret with which its relay connects. */
  relay: z.string().min(16).max(64),
});
export type Lend = z.infer<typeof Lend>;

/** Tells an agent's relay which requests to send to the hub, before its tabs take part in a run. */
export interface RelayTarget {
  origin: string;
  origins?: string[];
}
