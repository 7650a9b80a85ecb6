import type { Stretch } from '../../support/shared-runs.ts';

/** By byte: a letter or digit in lower case, 0 for a separator, or `UNCERTAIN`. */
const BYTE_CLASSES = new Uint8Array(256);
/** Part of a character beyond ASCII, or the start of an escape or of React's empty comment. */
const UNCERTAIN = 1;
for (let byte = 0; byte < 256; byte++) {
  const char = String.fromCharCode(byte);
  if (/[a-z\d]/i.test(char)) BYTE_CLASSES[byte] = char.toLowerCase().charCodeAt(0);
  else if (byte >= 0x80 || /[\\%&!]/.test(char)) BYTE_CLASSES[byte] = UNCERTAIN;
}

const HASH_BITS = 20;
const ASCII_WORD = /(?<![\p{L}\p{N}\p{M}])[a-z\d]+(?![\p{L}\p{N}\p{M}])/gu;

const addToHash = (hash: number, code: number): number => Math.imul(hash ^ code, 0x9e3779b1);

/**
 * Rules out plain ASCII text that has none of some phrases, many times faster than unescaping and
 * searching it. It may let through what has none, and never rules out what has one.
 */
export class WordFilter {
  private readonly bits = new Uint8Array(2 ** HASH_BITS / 8);
  /** Set if a phrase is only punctuation, which no word gives away. */
  private readonly passesAll: boolean = false;

  constructor(phrases: Iterable<string>) {
    for (const phrase of phrases) {
      // Any one word must be in the text. Addresses differ in their first.
      const [word] = phrase.normalize().toLowerCase().match(ASCII_WORD) ?? [];
      this.passesAll ||= word === undefined && /^[ -~]*$/.test(phrase.normalize());
      if (word === undefined) continue;
      const bit = Buffer.from(word).reduce(addToHash, 0) >>> (32 - HASH_BITS);
      this.bits[bit >> 3] = (this.bits[bit >> 3] ?? 0) | (1 << (bit & 7));
    }
  }

  /** The stretches of the UTF-8 `body` between `start` and `end` that a phrase may touch, in order. */
  findCandidates(body: Buffer, start: number, end: number): Stretch[] {
    if (this.passesAll) return [[start, end]];
    const { bits } = this;
    const candidates: Stretch[] = [];
    let [hash, wordStart, isUncertain] = [0, start, false];
    for (let index = start; index <= end; index++) {
      const code = index < end ? (BYTE_CLASSES[body[index] as number] as number) : 0;
      if (code > UNCERTAIN) hash = addToHash(hash, code);
      else if (code === UNCERTAIN) isUncertain = true;
      else {
        const bit = hash >>> (32 - HASH_BITS);
        const isKnown = index > wordStart && (bits[bit >> 3] as number) & (1 << (bit & 7));
        if (isUncertain || isKnown) candidates.push([wordStart, index]);
        hash = 0;
        wordStart = index + 1;
        isUncertain = false;
      }
    }
    return candidates;
  }
}
