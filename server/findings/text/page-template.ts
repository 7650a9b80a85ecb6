import { findSharedRuns, type Stretch } from '../../support/shared-runs.ts';

/** Bytes that every body of a page has had, with what the search found in them. */
interface Segment<T> {
  range: Stretch;
  bytes: Buffer;
  anchor: Buffer;
  matches: T[];
}

const ANCHOR_BYTES = 24;
const MIN_SEGMENT_BYTES = 48;
const MAX_SEGMENTS = 256;
/** How often a segment's anchor may occur before the segment itself. */
const MAX_ANCHOR_TRIES = 4;
/** Each miss searches the rest of the body, so a body that misses so many is a different page. */
const MAX_CONSECUTIVE_MISSES = 8;
/** Learning is repeated at most once in this many bodies' worth of missed bytes. */
const MAX_BACKOFF = 64;

const WORD_BYTE = /[\w\x80-\xff]/;

/**
 * Searches the bodies of one page in time that follows what differs between them. Segments that
 * they share are searched once and then only compared, and the gaps are searched each time. Every
 * byte is in one or the other, so a poor template costs time and never hides a match.
 */
export class PageTemplate<T> {
  private readonly search: (body: Buffer, start: number, end: number) => T[];
  private readonly marginBytes: number;
  /** The body that `segments` are ranges of, with one character for each byte. */
  private reference = '';
  private segments: Segment<T>[] = [];
  private missedBytes = 0;
  private backoff = 0;

  /** Gaps are widened by `marginBytes`, which must be as long as any match. */
  constructor(search: PageTemplate<T>['search'], marginBytes: number) {
    this.search = search;
    this.marginBytes = marginBytes;
  }

  findMatches(body: Buffer): T[] {
    const matches: T[] = [];
    let [position, missCount] = [0, 0];
    for (const segment of this.segments) {
      const start = missCount < MAX_CONSECUTIVE_MISSES ? findSegment(body, segment, position) : -1;
      if (start < 0) {
        missCount++;
        this.missedBytes += segment.bytes.length;
        continue;
      }
      if (start > 0) this.searchGap(body, position, start, matches);
      for (const match of segment.matches) matches.push(match);
      position = start + segment.bytes.length;
      missCount = 0;
    }
    if (position < body.length) this.searchGap(body, position, body.length, matches);
    if (position === 0) this.missedBytes += body.length;
    if (this.missedBytes > this.backoff * body.length) this.learn(body);
    return matches;
  }

  private searchGap(body: Buffer, start: number, end: number, matches: T[]): void {
    const { marginBytes } = this;
    const [from, to] = [Math.max(0, start - marginBytes), Math.min(body.length, end + marginBytes)];
    for (const match of this.search(body, from, to)) matches.push(match);
  }

  /** Keeps the parts of the segments that `body` has too. If those are few, it starts from `body`. */
  private learn(body: Buffer): void {
    const text = body.toString('latin1');
    const runs = findSharedRuns(this.reference, text).sort((a, b) => a.from - b.from);
    let ranges: Stretch[] = [];
    let covered = 0;
    for (const { range } of this.segments) {
      for (const { from, length } of runs) {
        const start = Math.max(range[0], from, covered);
        const end = Math.min(range[1], from + length);
        if (end - start < MIN_SEGMENT_BYTES) continue;
        ranges.push(trimToWords(this.reference, start, end));
        covered = end;
      }
    }
    const getLength = ([start, end]: Stretch): number => end - start;
    const sharedBytes = runs.reduce((sum, { length }) => sum + length, 0);
    const keptBytes = ranges.reduce((sum, range) => sum + getLength(range), 0);
    if (keptBytes <= Math.max(sharedBytes / 2, body.length / 10)) {
      [this.reference, ranges] = [text, [[0, text.length]]];
    }
    const bytes = Buffer.from(this.reference, 'latin1');
    this.segments = ranges
      .filter((range) => getLength(range) >= MIN_SEGMENT_BYTES)
      .sort((a, b) => getLength(b) - getLength(a))
      .slice(0, MAX_SEGMENTS)
      .sort(([a], [b]) => a - b)
      .map((range) => ({
        range,
        bytes: bytes.subarray(...range),
        anchor: bytes.subarray(range[0], range[0] + ANCHOR_BYTES),
        matches: this.search(bytes, ...range),
      }));
    this.missedBytes = 0;
    this.backoff = Math.min(MAX_BACKOFF, 1.5 * this.backoff + 0.1);
  }
}

function findSegment(body: Buffer, { bytes, anchor }: Segment<unknown>, position: number): number {
  for (let tryCount = 0; tryCount < MAX_ANCHOR_TRIES; tryCount++) {
    const start = body.indexOf(anchor, position);
    const end = start + bytes.length;
    if (start < 0 || end > body.length) return -1;
    if (bytes.compare(body, start, end) === 0) return start;
    position = start + 1;
  }
  return -1;
}

/** Drops the partial word at each end, since two ids often start or end alike by chance. */
function trimToWords(text: string, start: number, end: number): Stretch {
  while (start > 0 && start < end && WORD_BYTE.test(text.charAt(start))) start++;
  while (end < text.length && end > start && WORD_BYTE.test(text.charAt(end - 1))) end--;
  return [start, end];
}
