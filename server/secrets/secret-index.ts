import { type Stretch, widenStretches } from '../support/shared-runs.ts';
import { getDecodings } from './decodings.ts';
import type { TextFilter } from './text-filter.ts';

export interface Secret {
  /** The secret in the form that is searched for. */
  text: string;
  fingerprint: string;
  /** A pinned secret is never evicted. */
  pinned: boolean;
  /** Counts up as secrets are added. */
  serial: number;
}

export interface Hit {
  start: number;
  end: number;
  secret: Secret;
}

/** A shorter secret counts only as a whole word: `no` must not be found in `nothing`. */
const ANYWHERE_CHARS = 6;
/** How many layers of escapes are undone, as for JSON inside an HTML attribute. */
const DEPTH = 2;
/** When either limit is exceeded, only the most recently seen half is kept. */
const REMEMBERED = { secrets: 20_000, chars: 2_000_000 };
/** The longest that one character's escape sequence can be, in a layer not yet decoded. */
const ESCAPE_CHARS = 10;
/** The minimum context to search: enough for a `TextFilter`, and to check for word boundaries. */
const LEAST_REACH = 10;
const FILTER_BITS = 18;

// A form writes a space as a plus sign.
const fold = (text: string): string => text.replaceAll('+', ' ');
const getBitIndex = (hash: number): number => Math.imul(hash, 0x9e3779b1) >>> (32 - FILTER_BITS);
const joined = (text: string, at: number): boolean =>
  at > 0 && /^[\p{L}\p{N}]{2}$/u.test(text.slice(at - 1, at + 1));

/** Searches parts of a text. Hits at a part's edge are dropped, as they may be in a longer word. */
export function findWithin(
  text: string,
  stretches: Stretch[],
  find: (part: string) => Hit[],
): Hit[] {
  return stretches.flatMap(([from, to]) =>
    find(text.slice(from, to))
      .map(({ start, end, secret }) => ({ start: from + start, end: from + end, secret }))
      .filter(({ start, end }) => (start > from || from === 0) && (end < to || to >= text.length)),
  );
}

/** Maps the hash of a secret's first `width` characters to the secret lengths to try there. */
interface Anchors {
  filter: Uint8Array;
  lengths: Map<number, number[]>;
}

/** Finds any number of secrets in a text, in time that depends on the text alone. */
export class SecretIndex {
  /** In the order last seen. */
  #secrets = new Map<string, Secret>();
  #anchors = new Map<number, Anchors>();
  /** The total of unpinned secrets that were added since the last eviction, or survived it. */
  #held = { secrets: 0, chars: 0 };
  /** In the order added. */
  #added: Secret[] = [];
  /** The serial of the newest secret. */
  serial = 0;
  /** The length of the longest secret. */
  longest = 0;

  add(value: string, fingerprint: string, pinned: boolean): void {
    const known = this.#secrets.get(fold(value));
    // The copy matters: a slice of a body would keep the whole body in memory.
    const secret = known ?? {
      text: structuredClone(fold(value)),
      fingerprint,
      pinned,
      serial: ++this.serial,
    };
    secret.pinned ||= pinned;
    this.#secrets.delete(secret.text);
    this.#secrets.set(secret.text, secret);
    if (known) return;
    this.#anchor(secret.text);
    this.#added.push(secret);
    this.longest = Math.max(this.longest, value.length);
    if (pinned) return;
    this.#held.secrets += 1;
    this.#held.chars += value.length;
  }

  /** Bounds memory. Call it between rounds, so that a round's own secrets are all known. */
  forgetOldest(): void {
    if (this.#held.secrets <= REMEMBERED.secrets && this.#held.chars <= REMEMBERED.chars) return;
    const held = { secrets: 0, chars: 0 };
    for (const { text, pinned } of [...this.#secrets.values()].reverse()) {
      if (pinned) continue;
      if (held.secrets < REMEMBERED.secrets / 2 && held.chars < REMEMBERED.chars / 2) {
        held.secrets += 1;
        held.chars += text.length;
      } else this.#secrets.delete(text);
    }
    this.#held = held;
    this.#added = this.#added.filter(({ text }) => this.#secrets.has(text));
    this.#anchors.clear();
    for (const text of this.#secrets.keys()) this.#anchor(text);
  }

  addedAfter(serial: number): Secret[] {
    return this.#added.slice(this.#added.findLastIndex((secret) => secret.serial <= serial) + 1);
  }

  /** Finds a secret that contains `part`. */
  containing(part: string): Secret | undefined {
    return this.#added.findLast(({ text }) => text.includes(fold(part)));
  }

  /**
   * Finds every occurrence of a secret, escaped or not. Hits are unordered and may overlap. All the
   * text that is searched is also added to `filter`.
   */
  find(text: string, filter?: TextFilter, depth = DEPTH): Hit[] {
    if (this.#secrets.size === 0 && !filter) return [];
    const folded = fold(text);
    filter?.add(folded);
    const hits = this.#scan(folded);
    if (depth === 0) return hits;
    // Search only around the escapes, since the rest of the text was searched above.
    const reach = (this.longest + LEAST_REACH) * (depth > 1 ? ESCAPE_CHARS : 1);
    for (const { text: decoded, ends, source } of getDecodings(text)) {
      const search = (part: string): Hit[] => this.find(part, filter, depth - 1);
      const around = widenStretches(
        ends.map((at): Stretch => [at, at]),
        reach,
      );
      for (const { start, end, secret } of findWithin(decoded, around, search)) {
        hits.push({ start: source(start), end: source(end), secret });
      }
    }
    return hits;
  }

  #anchor(text: string): void {
    const width = [8, 4, 2].find((each) => each <= text.length) ?? 1;
    let anchors = this.#anchors.get(width);
    if (!anchors) {
      anchors = { filter: new Uint8Array(1 << FILTER_BITS), lengths: new Map() };
      this.#anchors.set(width, anchors);
    }
    let hash = 0;
    for (let at = 0; at < width; at++) {
      hash = Math.imul(hash, 2 ** (32 / width)) ^ text.charCodeAt(at);
    }
    anchors.filter[getBitIndex(hash)] = 1;
    const lengths = anchors.lengths.get(hash) ?? [];
    if (!lengths.includes(text.length)) anchors.lengths.set(hash, [...lengths, text.length]);
  }

  #scan(text: string): Hit[] {
    const hits: Hit[] = [];
    for (const [width, { filter, lengths }] of this.#anchors) {
      // After `width` steps a character has been shifted out of the hash's 32 bits.
      const shift = (2 ** (32 / width)) | 0;
      let hash = 0;
      for (let at = 0; at < text.length; at++) {
        hash = Math.imul(hash, shift) ^ text.charCodeAt(at);
        if (filter[getBitIndex(hash)] === 0 || at + 1 < width) continue;
        const start = at + 1 - width;
        for (const length of lengths.get(hash) ?? []) {
          const end = start + length;
          const secret = end <= text.length && this.#secrets.get(text.slice(start, end));
          if (!secret) continue;
          if (length < ANYWHERE_CHARS && (joined(text, start) || joined(text, end))) continue;
          hits.push({ start, end, secret });
        }
      }
    }
    return hits;
  }
}
