import type { Rank } from './rank.ts';
import { WAITS } from './waits.ts';

/**
 * After this many visits with a new set of requests, the page is taken to vary every time, and gets
 * the shorter wait.
 */
const LESSONS = 6;
const KEPT_LISTS = 64;
const KEPT_NAMES = 1000;
const DEPTH = 40;
const DEPTH_OF_ENDLESS_PAGE = 6;

/** What one visit showed of its page. */
export interface Lesson {
  /** Its app requests, each as its name and status. */
  made: string[];
  /** The highest rank among its requests. Undefined if it made none. */
  rank: Rank | undefined;
  /** The names of the requests that ended, and of those that were still under way. */
  ended: string[];
  unended: string[];
  /** Of the reads that were sent alone, and got no answer while they were waited for. */
  longPolls: string[];
}

/** Lists whose order does not matter. */
class KnownLists {
  private readonly lists = new Map<string, string[]>();

  /** Gives whether the list was new. */
  add(list: string[]): boolean {
    if (this.has(list)) return false;
    if (this.lists.size < KEPT_LISTS) this.lists.set(getKey(list), list.toSorted());
    return true;
  }

  has(list: string[]): boolean {
    return this.lists.has(getKey(list));
  }

  hasLonger(list: string[]): boolean {
    const sorted = list.toSorted();
    return [...this.lists.values()].some((known) => {
      if (known.length <= sorted.length) return false;
      let found = 0;
      for (const item of known) if (item === sorted[found]) found++;
      return found === sorted.length;
    });
  }
}

const getKey = (list: string[]): string => list.toSorted().join('\n');

/** What the earlier visits of one step have shown, so that later ones wait no longer than they must. */
export class PageMemory {
  /** The names of requests that its page sends over and over. */
  readonly polls = new Set<string>();
  /** How long a chain of requests may grow before the rest count as polls. */
  depth = DEPTH;
  /** Whether its page has anything that could make a request. Unknown at first. */
  scripted: boolean | undefined;
  /** The highest rank among the requests of all visits so far. */
  rank: Rank | undefined;
  private readonly timeoutMs: number;
  private readonly longPolls: Set<string>;
  private longestPauseMs = 0;
  private lessons = 0;
  private readonly pages = new KnownLists();
  private readonly waves = new KnownLists();
  private readonly ended = new Set<string>();
  private readonly unended = new Set<string>();

  /** A page that is doing something new may be silent for `timeoutMs` before it counts as done. */
  constructor(timeoutMs: number, longPolls = new Set<string>()) {
    this.longPolls = longPolls;
    this.timeoutMs = timeoutMs;
  }

  /** Takes the visits that were made together. */
  learn(lessons: Lesson[]): void {
    for (const { rank } of lessons) {
      if (rank !== undefined && rank > (this.rank ?? -1)) this.rank = rank;
    }
    for (const name of lessons.flatMap(({ longPolls }) => longPolls)) this.longPolls.add(name);
    const news = lessons.filter(({ made }) => this.pages.add(made));
    if (news.length > 0) this.lessons++;
    for (const kind of ['ended', 'unended'] as const) {
      for (const name of lessons.flatMap((lesson) => lesson[kind])) {
        if (this[kind].size < KEPT_NAMES) this[kind].add(name);
      }
    }
  }

  learnPause(ms: number): void {
    this.longestPauseMs = Math.max(this.longestPauseMs, ms);
  }

  learnWave(waiting: string[]): void {
    this.waves.add(waiting);
  }

  learnEndless(): void {
    this.depth = DEPTH_OF_ENDLESS_PAGE;
  }

  /**
   * Whether earlier waves had exactly these requests from a tab and never more, so that no further
   * one is expected.
   */
  isWholeWave(waiting: string[]): boolean {
    return this.waves.has(waiting) && !this.waves.hasLonger(waiting);
  }

  /** Whether pages have stopped after just these requests, and none has gone further. */
  endsWith(made: string[]): boolean {
    return this.pages.has(made) && !this.pages.hasLonger(made);
  }

  hasEnded(name: string): boolean {
    return this.ended.has(name);
  }

  hasStayedOpen(name: string): boolean {
    return this.unended.has(name) || this.isLongPoll(name);
  }

  /** Whether it has stayed unanswered even with nothing racing it. */
  isLongPoll(name: string): boolean {
    return this.longPolls.has(name);
  }

  /**
   * How long a page that has made these requests must be silent to count as done. It `listens` if
   * it has a socket or request open.
   */
  idleMs(made: string[], listens: boolean): number {
    const expected = Math.min(this.timeoutMs, 1.5 * this.longestPauseMs + WAITS.known);
    const mayGoOn = this.pages.hasLonger(made);
    if (!this.pages.has(made)) return mayGoOn || this.lessons < LESSONS ? this.timeoutMs : expected;
    if (mayGoOn || listens) return expected;
    return made.length > 1 ? WAITS.grace : 0;
  }
}
