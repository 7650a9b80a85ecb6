// A shell word is a byte string. A byte from 0x80 that was written as an escape is held as the lone
// surrogate U+DC00 + byte, as in Python's `surrogateescape`.
import { isUtf8 } from 'node:buffer';

const OFFSET = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/gu;

export function escapeByte(byte: number): string {
  return String.fromCharCode(byte < 0x80 ? byte : OFFSET + byte);
}

export function encodeWord(word: string): Buffer {
  return Buffer.concat(
    word
      .split(ESCAPED_BYTE)
      .map((piece, index) =>
        index % 2 ? Buffer.of(piece.charCodeAt(0) - OFFSET) : Buffer.from(piece),
      ),
  );
}

/** Replaces the escaped bytes of `word` with characters, if all of it is then valid UTF-8. */
export function readBytesAsUtf8(word: string): string {
  const bytes = encodeWord(word);
  return isUtf8(bytes) ? bytes.toString() : word;
}

/** Reads each escaped byte as a code point, since Firefox writes `é` as `\xe9`. */
export function readBytesAsCodePoints(word: string): string {
  return word.replace(ESCAPED_BYTE, (byte) => String.fromCharCode(byte.charCodeAt(0) - OFFSET));
}

export function percentEncodeBytes(word: string): string {
  return word.replace(ESCAPED_BYTE, (byte) => `%${encodeWord(byte).toString('hex').toUpperCase()}`);
}
