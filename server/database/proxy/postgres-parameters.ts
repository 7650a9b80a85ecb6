// The parameters of a Bind message, as text.
import { type ByteReader, readLeniently } from './byte-reader.ts';
import { formatBytes, formatFloat32 } from './format-bytes.ts';

const NULL_LENGTH = 0xffffffff;
const EPOCH_MS = Date.UTC(2000, 0, 1);
const DAY_MS = 86_400_000;

/** By the type's OID. */
const BINARY_DECODERS: Record<number, (bytes: Buffer) => string> = {
  16: (bytes) => (bytes.readUInt8() ? 't' : 'f'),
  17: (bytes) => `\\x${bytes.toString('hex')}`,
  20: (bytes) => String(bytes.readBigInt64BE()),
  21: (bytes) => String(bytes.readInt16BE()),
  23: (bytes) => String(bytes.readInt32BE()),
  26: (bytes) => String(bytes.readUInt32BE()),
  700: (bytes) => formatFloat32(bytes.readFloatBE()),
  701: (bytes) => String(bytes.readDoubleBE()),
  1082: (bytes) => new Date(EPOCH_MS + bytes.readInt32BE() * DAY_MS).toISOString().slice(0, -14),
  1114: decodeTimestamp,
  1184: (bytes) => `${decodeTimestamp(bytes)}+00`,
  1700: decodeNumeric,
  2950: (bytes) => bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
  // The first byte of a jsonb is its format's version.
  3802: (bytes) => bytes.toString('utf8', 1),
};

/** `reader` is at the count of format codes. `types` has the OIDs, as far as they are known. */
export function readBindParameters(reader: ByteReader, types: number[]): (string | null)[] {
  const parameters: (string | null)[] = [];
  readLeniently(() => {
    const formats = readList(reader, 2);
    const count = reader.readUIntBE(2);
    for (let index = 0; index < count; index++) {
      const length = reader.readUIntBE(4);
      const isBinary = formats[formats.length === 1 ? 0 : index] === 1;
      if (length === NULL_LENGTH) parameters.push(null);
      else if (isBinary) parameters.push(decodeBinary(reader.readBytes(length), types[index] ?? 0));
      else parameters.push(reader.readBytes(length).toString());
    }
  });
  return parameters;
}

/** Reads a 16-bit count, and that many integers of `itemLength` bytes. */
export function readList(reader: ByteReader, itemLength: number): number[] {
  const items: number[] = [];
  readLeniently(() => {
    for (let count = reader.readUIntBE(2); count > 0; count--)
      items.push(reader.readUIntBE(itemLength));
  });
  return items;
}

function decodeBinary(bytes: Buffer, type: number): string {
  let text: string | undefined;
  readLeniently(() => (text = BINARY_DECODERS[type]?.(bytes)));
  return text ?? formatBytes(bytes, '\\x');
}

function decodeTimestamp(bytes: Buffer): string {
  const epoch = Temporal.Instant.fromEpochMilliseconds(EPOCH_MS).epochNanoseconds;
  const instant = Temporal.Instant.fromEpochNanoseconds(epoch + bytes.readBigInt64BE() * 1000n);
  return instant.toString().replace('T', ' ').slice(0, -1);
}

/** The format is a count of base-10000 digits, the first one's exponent, a sign and a scale. */
function decodeNumeric(bytes: Buffer): string {
  const digitCount = bytes.readUInt16BE(0);
  const weight = bytes.readInt16BE(2);
  const sign = bytes.readUInt16BE(4);
  const scale = bytes.readUInt16BE(6);
  if (sign >= 0xc000) return { 0xd000: 'Infinity', 0xf000: '-Infinity' }[sign] ?? 'NaN';
  const joinDigits = (start: number, count: number): string =>
    Array.from({ length: count }, (_, offset) => {
      const index = start + offset;
      const digit = index >= 0 && index < digitCount ? bytes.readUInt16BE(8 + index * 2) : 0;
      return String(digit).padStart(4, '0');
    }).join('');
  const integer = joinDigits(0, weight + 1).replace(/^0+/, '') || '0';
  const fraction = joinDigits(weight + 1, Math.ceil(scale / 4)).slice(0, scale);
  return `${sign ? '-' : ''}${integer}${fraction && '.'}${fraction}`;
}
