import { isUtf8 } from 'node:buffer';

/** Text if `bytes` is text, and otherwise hexadecimal digits after `hexPrefix`. */
export function formatBytes(bytes: Buffer, hexPrefix: string): string {
  return isUtf8(bytes) && !bytes.includes(0) ? bytes.toString() : hexPrefix + bytes.toString('hex');
}

/** The shortest decimal that reads back as the same 32-bit float. */
export function formatFloat32(value: number): string {
  for (let precision = 1; precision < 9; precision++) {
    const rounded = Number(value.toPrecision(precision));
    if (Math.fround(rounded) === value) return String(rounded);
  }
  return String(Number(value.toPrecision(9)));
}
