// What a visit's page has done so far, as its events tell it. Nothing here reads a clock.
import type { PageMemory } from './page-memory.ts';
import type { Rank } from './rank.ts';
import { WAITS } from './waits.ts';

/** One request of a page, with the instants of what has happened to it. */
export interface PageRequest {
  readonly method: string;
  readonly url: string;
  /** The same for requests of one kind, such as two users' reads of their carts. */
  readonly name: string;
  /** The same for requests that differ only in timestamps and random values. */
  readonly signature: string;
  /** False for a step's own request and its redirects. */
  readonly ofPage: boolean;
  readonly app: boolean;
  readonly script: boolean;
  /** A GET or a HEAD. */
  readonly gets: boolean;
  readonly message: boolean;
  readonly rank: Rank;
  /** Whether it waits, or has waited, for a wave. */
  readonly held: boolean;
  readonly arrivedAt: number;
  readonly sentAt: number | undefined;
  readonly reply: { at: number; status: number; eventStream: boolean } | undefined;
  readonly ended: boolean;
  readonly failed: boolean;
  /** The page sends it over and over, or in the background, so nothing waits for it. */
  polls: boolean;
  /** How many app requests had been made and answered, one after another, before it. */
  depth: number;
  /** Like `depth`, but counting only requests with the same name, and with the same signature. */
  likesBefore: number;
  copiesBefore: number;
}

/** One user's tabs share locks and storage, so a tab may be waiting for what another is doing. */
export interface UserActivity {
  at: number;
}

export interface PageSetting {
  memory: PageMemory;
  user: UserActivity;
  timeoutMs: number;
  /** Whether its app requests wait for waves. */
  held: boolean;
  /** A pattern. The page is not done before it has made such a request. */
  until?: string;
  /** The user has not acted yet, so the limits on how long a page may go on do not apply. */
  awaitsUser: boolean;
}

export interface PageProgress<Request extends PageRequest = PageRequest> extends PageSetting {
  readonly requests: Request[];
  activeAt: number;
  /** The start of the time that `WAITS.page` limits. */
  begunAt?: number;
  openSockets: number;
  /** How many messages its sockets have delivered since its latest request. */
  deliveries: number;
  readonly scripts: Set<string>;
  firstScriptAt?: number;
  /** When it last asked for a script that was new to it. */
  scriptAt: number;
  /** The value of `activeAt` when the browser was last asked whether the page's scripts are busy. */
  doubtedAt?: number;
  idleAt: number;
}

export type PageEvent<Request extends PageRequest = PageRequest> =
  | { kind: 'asked'; request: Request }
  /** Something has happened on which it may act, such as the end of a reply. */
  | { kind: 'stirred' }
  | { kind: 'user-acted' }
  | { kind: 'socket-opened' | 'socket-closed' | 'socket-delivered' }
  /** Its browser has been asked whether its scripts are busy, and has answered `tookMs` later. */
  | { kind: 'doubted' }
  | { kind: 'idled'; tookMs: number };

/**
 * Further socket messages with no request between them are a live feed, and do not keep the page
 * open.
 */
const DELIVERIES_A_REQUEST = 3;
/**
 * A request is a poll after this many repeats of the same read, or this many requests with its
 * name.
 */
const POLL_COPIES = 3;
const POLL_LIKES = 12;

export function createPageProgress<Request extends PageRequest>(
  setting: PageSetting,
  at: number,
): PageProgress<Request> {
  const counts = { openSockets: 0, deliveries: 0, scriptAt: 0, idleAt: 0 };
  return { ...setting, ...counts, requests: [], scripts: new Set(), activeAt: at };
}

/** Adds an event, which happened `at` that instant. */
export function advanceProgress<Request extends PageRequest>(
  page: PageProgress<Request>,
  event: PageEvent<Request>,
  at: number,
): void {
  if (stirs(page, event, at)) page.activeAt = page.user.at = at;
}

export function getLastActiveTime({ activeAt, user }: PageProgress): number {
  return Math.max(activeAt, user.at);
}

/** Takes note of an event, and tells whether it ends the page's silence. */
function stirs<Request extends PageRequest>(
  page: PageProgress<Request>,
  event: PageEvent<Request>,
  at: number,
): boolean {
  switch (event.kind) {
    case 'asked':
      return asked(page, event.request, at);
    case 'stirred':
      return true;
    case 'user-acted':
      page.awaitsUser = false;
      return true;
    case 'socket-opened':
    case 'socket-closed':
      page.openSockets += event.kind === 'socket-opened' ? 1 : -1;
      return false;
    case 'socket-delivered':
      if (++page.deliveries > DELIVERIES_A_REQUEST) return false;
      page.memory.learnPause(at - getLastActiveTime(page));
      return true;
    case 'doubted':
      page.doubtedAt = page.activeAt;
      return false;
    case 'idled':
      page.idleAt = at;
      if (event.tookMs <= WAITS.busy) return false;
      page.begunAt ??= page.activeAt;
      return true;
  }
}

function asked<Request extends PageRequest>(
  page: PageProgress<Request>,
  request: Request,
  at: number,
): boolean {
  if (request.ofPage) {
    if (isNewScript(page, request, at)) page.begunAt = page.scriptAt = at;
    if (page.awaitsUser) page.begunAt = at;
    page.begunAt ??= at;
    request.polls = request.app ? isPoll(page, request, at) : at - page.begunAt > WAITS.load;
  }
  page.requests.push(request);
  if (request.polls) return false;
  if (request.app && request.ofPage && !page.awaitsUser) {
    page.memory.learnPause(at - getLastActiveTime(page));
    page.deliveries = 0;
  }
  return true;
}

/** Hundreds of modules, in many tabs, can take minutes, and the page does nothing until it has them. */
function isNewScript(page: PageProgress, { script, url }: PageRequest, at: number): boolean {
  const file = url.replace(/\?.*/s, '');
  if (!script || page.scripts.has(file)) return false;
  page.scripts.add(file);
  return at - (page.firstScriptAt ??= at) < WAITS.scripts;
}

/** Counts the requests that came before it, and tells whether it is one of an endless chain. */
function isPoll(page: PageProgress, request: PageRequest, at: number): boolean {
  const { memory, awaitsUser, begunAt = at } = page;
  for (const earlier of page.requests) {
    if (!earlier.app || !(earlier.ended || earlier.message)) continue;
    if (!earlier.polls && !awaitsUser) request.depth = Math.max(request.depth, earlier.depth + 1);
    if (earlier.name !== request.name) continue;
    request.likesBefore = Math.max(request.likesBefore, earlier.likesBefore + 1);
    if (earlier.signature !== request.signature) continue;
    request.copiesBefore = Math.max(request.copiesBefore, earlier.copiesBefore + 1);
  }
  if (request.likesBefore >= POLL_LIKES || (request.gets && request.copiesBefore >= POLL_COPIES)) {
    memory.polls.add(request.name);
  }
  if (request.likesBefore > 0 && memory.polls.has(request.name)) return true;
  const endless = request.depth > memory.depth || at - begunAt > WAITS.page;
  if (endless) memory.learnEndless();
  return endless;
}
