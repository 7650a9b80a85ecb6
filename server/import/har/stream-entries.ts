// Yields the items of `log.entries` one at a time, so that the HAR is never in memory as a whole.
import { getManyValues, none } from 'stream-chain/defs.js';
import { Assembler } from 'stream-json/core/assembler.js';
import { jsonParser, type Token } from 'stream-json/core/parser.js';
import { InputError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';

export const EXPORT_AGAIN = 'Export it again.';

/** The depth of an entry: inside the root, `log` and `entries`. */
const ENTRY_DEPTH = 3;
/** Longer strings are truncated. These lengths exceed the base64 of the largest usable body. */
const MAX_RESPONSE_CHARS = 2 * LIMITS.recordedBodyBytes;
const MAX_REQUEST_CHARS = 2 * LIMITS.uploadBytes;
const USED_ENTRY_KEYS = new Set(['startedDateTime', '_resourceType', 'request', 'response']);

export async function* streamEntries(chunks: AsyncIterable<string>): AsyncGenerator<unknown> {
  const parse = jsonParser({ packStrings: false, streamKeys: false, streamNumbers: false });
  const tokenize = (chunk: string | typeof none): Token[] => {
    try {
      // The typings omit `none`, which flushes the parser.
      const tokens = parse(chunk as string);
      return tokens === none ? [] : getManyValues(tokens);
    } catch {
      throw new InputError(`it is not whole JSON, and may be cut off. ${EXPORT_AGAIN}`);
    }
  };
  const collector = new EntryCollector();
  for await (const chunk of chunks) yield* collector.collect(tokenize(chunk));
  yield* collector.collect(tokenize(none));
  if (!collector.hasEntries) {
    throw new InputError(`it has no "log.entries", so it is not a HAR. ${EXPORT_AGAIN}`);
  }
}

class EntryCollector {
  hasEntries = false;
  #isInEntries = false;
  #depth = 0;
  /** The current key at each depth, down to an entry's own keys. */
  readonly #keys: (string | undefined)[] = [];
  readonly #assembler = new Assembler();
  #text = '';

  /** Returns the entries that `tokens` complete. */
  collect(tokens: Token[]): unknown[] {
    const entries: unknown[] = [];
    // Each escape is a piece. One join for each chunk allocates far less than concatenation does.
    const pieces: string[] = [];
    const flushPieces = (): void => {
      if (this.#text.length < this.#getMaxChars()) this.#text += pieces.join('');
      pieces.length = 0;
    };
    for (const token of tokens) {
      if (token.name === 'stringChunk') {
        pieces.push(token.value);
        continue;
      }
      if (token.name === 'startString') continue;
      if (token.name === 'endString') flushPieces();
      if (token.name === 'endObject' || token.name === 'endArray') this.#depth--;
      if (token.name === 'keyValue') this.#keys[this.#depth - 1] = token.value;
      this.#isInEntries &&= this.#depth >= ENTRY_DEPTH;
      if (this.#isInEntries && this.#isUsed()) {
        const isString = token.name === 'endString';
        this.#assembler.consume(isString ? { name: 'stringValue', value: this.#text } : token);
        if (this.#assembler.done) entries.push(this.#assembler.current);
      }
      this.#text = '';
      if (token.name === 'startObject' || token.name === 'startArray') {
        this.#keys[this.#depth++] = undefined;
        const isEntries = this.#depth === ENTRY_DEPTH && token.name === 'startArray';
        if (isEntries && this.#keys[0] === 'log' && this.#keys[1] === 'entries') {
          this.hasEntries = this.#isInEntries = true;
        }
      }
    }
    flushPieces();
    return entries;
  }

  /** False inside an entry's other fields, such as its stack trace or its WebSocket messages. */
  #isUsed(): boolean {
    return this.#depth === ENTRY_DEPTH || USED_ENTRY_KEYS.has(this.#keys[ENTRY_DEPTH] ?? '');
  }

  #getMaxChars(): number {
    return this.#keys[ENTRY_DEPTH] === 'request' ? MAX_REQUEST_CHARS : MAX_RESPONSE_CHARS;
  }
}
