// A binary body in no known format has printable runs, which are read as any text is, and bytes between them.
import type { Fields, Spot } from './fields.ts';

/* eslint-disable no-control-regex -- control characters are what tell it from text */
const CONTROL = /[\0-\x08\x0b\x0e-\x1a\x1c\x1d\x1f]/;
/** A run of fewer than four is more likely a number, unless the byte before it gives its length. */
const PRINTABLE_RUN =
  /([^\0-\x1f\x7f-\x9f]{4,}|(?<=\x01)\d|(?<=\x02)[ -~]{2}|(?<=\x03)[^\0-\x1f\x7f-\x9f]{1,3}|[^\0-\xff]+)/;
/* eslint-enable no-control-regex */
/** More bytes than this between two runs are an image or the like, and hold no count. */
const COUNTED_BYTES = 32;

/** Numbers that take several bytes mostly have their top bit set in all but the last, and end in the largest. */
function getNumbers(bytes: string): number[] {
  const numbers: number[] = [];
  let [number, scale] = [0, 1];
  for (const char of bytes) {
    const byte = char.charCodeAt(0);
    number += (byte % 128) * scale;
    scale *= 128;
    if (byte >= 128 && scale < 2 ** 42) continue;
    numbers.push(number);
    [number, scale] = [0, 1];
  }
  return scale > 1 ? [...numbers, number] : numbers;
}

export function readBinary(fields: Fields, spot: Spot, text: string): boolean {
  if (!CONTROL.test(text)) return false;
  const parts = text.split(PRINTABLE_RUN);
  for (const [at, part] of parts.entries()) {
    if (at % 2) {
      // The byte that gives a run's length may happen to be printable.
      const isLength = part.charCodeAt(0) === Buffer.byteLength(part) - 1;
      fields.read(spot, isLength ? part.slice(1) : part);
    } else if (part) {
      const numbers = getNumbers(part);
      const runBytes = Buffer.byteLength(parts[at + 1] ?? '') || NaN;
      const shown = part.length > COUNTED_BYTES ? [numbers.reduce((a, b) => a + b)] : numbers;
      for (const [index, number] of shown.entries()) {
        const byteSpot = { ...spot, fieldPath: `byte ${at >> 1}.${index}`, hidden: true };
        // The next run's length is no count, and changes with any noise in that run.
        const isLength = index === shown.length - 1 && number === runBytes;
        if (isLength) fields.text(byteSpot, '#');
        else fields.number(byteSpot, number);
      }
    }
  }
  return true;
}
