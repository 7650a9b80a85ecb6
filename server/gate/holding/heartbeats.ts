import type { TabRequest } from '../http/incoming-request.ts';

/** How far a timer's gaps may differ, as a share of the gap. */
const DRIFT = 0.2;
/** A counter or a time in the body changes its length by little. */
const LENGTH_DRIFT = 8;
/** Requests that repeat faster than this are taken for a test's loop of clicks. */
const SHORTEST_MS = 200;
const MISSED_BEATS = 4;
const REMEMBERED = 500;

interface Beat {
  length: number;
  at: number;
  gap?: number;
  period?: number;
}

/** Tells the writes that a page sends on a timer from those that a click causes. */
export class Heartbeats {
  private readonly beats = new Map<string, Beat[]>();

  /** Notes a request, and gives whether similar requests have been coming at a steady interval. */
  hear(
    jar: string,
    { method, headers }: TabRequest,
    url: string,
    now = performance.now(),
  ): boolean {
    if (method === 'GET' || headers.accept?.startsWith('text/html')) return false;
    const key = `${jar} ${method} ${url.split('?')[0]}`;
    const length = Number(headers['content-length'] ?? 0);
    const likes = this.beats.get(key) ?? [];
    const beat = likes.find((beat) => Math.abs(beat.length - length) <= LENGTH_DRIFT);
    if (!beat) {
      if (this.beats.size >= REMEMBERED) this.beats.clear();
      this.beats.set(key, [...likes.slice(-REMEMBERED), { length, at: now }]);
      return false;
    }
    const gap = now - beat.at;
    const even = beat.gap !== undefined && Math.abs(gap - beat.gap) <= DRIFT * gap;
    if (even && gap >= SHORTEST_MS) beat.period = gap;
    // A busy page's timer comes late, but one that has missed several beats has stopped.
    if (gap > MISSED_BEATS * (beat.period ?? 0)) beat.period = undefined;
    Object.assign(beat, { at: now, gap });
    return beat.period !== undefined;
  }

  /** A request that was part of a round was a click, however evenly a test repeats it. */
  forget(jar: string, method: string, url: string): void {
    this.beats.delete(`${jar} ${method} ${url.split('?')[0]}`);
  }
}
