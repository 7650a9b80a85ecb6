// Turns binary formats that need no schema into JSON. Compared as bytes, their lengths and type
// marks would pass for counts, and their counts for letters.
import { decode as decodeMessagePack } from '@msgpack/msgpack';
import { decode as decodeCbor, type TagDecoder } from 'cborg';
import type { Header } from '../../../protocol/records.ts';
import { parseExactJson } from '../../support/exact-json.ts';
import { hasControlBytes, toPrintableText } from './decode-text.ts';
import { readFrames, readMessage } from './protobuf.ts';

/** MessagePack's decoder makes room for a list before it reads it, however long the list claims to be. */
const LONGEST_LIST = 20_000;
/** A CBOR tag, such as that of a date, is read as the value that it marks. */
const ANY_TAG = new Proxy<Record<number, TagDecoder>>(
  {},
  { get: () => (inner: () => unknown) => inner() },
);

interface Format {
  /** What its content type has in it. It is then tried first. */
  type: RegExp;
  /** Whether a body that starts so is worth trying, whatever its type. */
  starts(start: Buffer): boolean;
  read(data: Buffer): unknown;
}

const matches =
  (pattern: RegExp): Format['starts'] =>
  (start) =>
    pattern.test(start.toString('latin1'));

const FORMATS: Format[] = [
  {
    type: /grpc-web-text/,
    starts: matches(/^[Ag]AAA/),
    // Each piece of a stream has its own padding, at which Node would stop.
    read: (data) =>
      readFrames(
        Buffer.concat(
          data
            .toString()
            .split(/=+/)
            .map((piece) => Buffer.from(piece, 'base64')),
        ),
      ),
  },
  { type: /grpc|connect\+/, starts: matches(/^[\0\x80]\0/), read: readFrames },
  {
    type: /msgpack|messagepack/,
    starts: matches(/^[\x81-\x9f\xdc-\xdf]/),
    read: (data) =>
      decodeMessagePack(data, {
        maxArrayLength: Math.min(data.length, LONGEST_LIST),
        useBigInt64: true,
        mapKeyConverter: toMapKey,
      }),
  },
  {
    type: /cbor/,
    starts: matches(/^[\x81-\x9f\xa1-\xbf\xd9]/),
    read: (data): unknown => decodeCbor(data, { useMaps: true, tags: ANY_TAG }),
  },
  {
    type: /proto/,
    starts: hasControlBytes,
    read: readMessage,
  },
];

/** The library's default refuses a 64-bit key. Other types show that the data is not MessagePack. */
function toMapKey(key: unknown): string {
  if (['string', 'number', 'bigint'].includes(typeof key)) return String(key);
  throw new TypeError(`A map key of type ${typeof key} is not supported.`);
}

function toPlainValue(this: Record<string, unknown>, key: string, value: unknown): unknown {
  // A Buffer has turned itself into JSON by now, and a Date into text.
  const original = this[key];
  if (original instanceof Uint8Array) return toPrintableText(Buffer.from(original));
  if (value instanceof Map) return Object.fromEntries(value) as unknown;
  return typeof value === 'bigint' ? JSON.rawJSON(String(value)) : value;
}

/**
 * Appends a gRPC status from `headers` to a body's `decoded` frames, in the form of a trailers
 * frame. A call that fails before its first message has its status there, and an empty body.
 */
export function appendGrpcStatus(
  decoded: string | undefined,
  headers: readonly Header[],
): string | undefined {
  const trailers = headers
    .filter(([name]) => /^grpc-(status|message)$/i.test(name))
    .map(([name, value]) => `${name.toLowerCase()}:${value}\r\n`);
  if (!trailers.some((line) => line.startsWith('grpc-status:'))) return decoded;
  const frames = decoded === undefined ? [] : [parseExactJson(decoded)].flat();
  return JSON.stringify([...frames, trailers.join('')]);
}

/** The JSON of a body in MessagePack, CBOR, Protocol Buffers or gRPC. Undefined for any other. */
export function decodeBinary(data: Buffer, contentType: string): string | undefined {
  const start = data.subarray(0, 64);
  const stated = FORMATS.filter(({ type }) => type.test(contentType.toLowerCase()));
  for (const format of new Set([...stated, ...FORMATS.filter((format) => format.starts(start))])) {
    try {
      return JSON.stringify(format.read(data), toPlainValue);
    } catch {
      // It is in another format.
    }
  }
  return undefined;
}
