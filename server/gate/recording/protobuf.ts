// Reads Protocol Buffers without their schema, as https://protobuf.dev/programming-guides/encoding
// describes them. Each function throws a RangeError for bytes that are in another format.
import { isUtf8 } from 'node:buffer';
import { hasControlBytes, toPrintableText } from './decode-text.ts';

const WIRE = { varint: 0, fixed64: 1, bytes: 2, fixed32: 5 };
const FRAME = { message: 0, endOfStream: 2, trailers: 0x80 };
const FRAME_HEAD_BYTES = 5;
const MAX_DEPTH = 20;
const MAX_FIELD = 2 ** 29 - 1;

/** Each field is a list, since nothing but the schema tells a single value from a list of one. */
type Message = Record<string, unknown[]>;

class Bytes {
  private readonly data: Buffer;
  private at = 0;

  constructor(data: Buffer) {
    this.data = data;
  }

  get hasMore(): boolean {
    return this.at < this.data.length;
  }

  take(length: number): Buffer {
    if (length < 0 || length > this.data.length - this.at) throw new RangeError('It ends early.');
    return this.data.subarray(this.at, (this.at += length));
  }

  varint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 64n; shift += 7n) {
      const byte = this.data.readUInt8(this.at++);
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asIntN(64, value);
    }
    throw new RangeError('A number is too long.');
  }
}

export function readMessage(data: Buffer, depth = 0): Message {
  const message: Message = {};
  for (const bytes = new Bytes(data); bytes.hasMore;) {
    const tag = Number(bytes.varint());
    const field = Math.floor(tag / 8);
    if (field < 1 || field > MAX_FIELD) throw new RangeError('A field has no number.');
    (message[`field ${field}`] ??= []).push(getValue(bytes, tag % 8, depth));
  }
  return message;
}

/** The messages and trailers of gRPC, gRPC-Web or a Connect stream. */
export function readFrames(data: Buffer): (Message | string)[] {
  const frames: (Message | string)[] = [];
  for (const bytes = new Bytes(data); bytes.hasMore;) {
    const head = bytes.take(FRAME_HEAD_BYTES);
    const [flags = 0] = head;
    if (!Object.values(FRAME).includes(flags)) throw new RangeError('A frame cannot be read.');
    const content = bytes.take(head.readUInt32BE(1));
    const isText = flags !== FRAME.message || content.toString('latin1', 0, 1) === '{';
    frames.push(isText ? content.toString() : readMessage(content));
  }
  return frames;
}

function getValue(bytes: Bytes, wireType: number, depth: number): unknown {
  if (wireType === WIRE.varint) return bytes.varint();
  if (wireType === WIRE.bytes) return getContent(bytes.take(Number(bytes.varint())), depth);
  if (wireType === WIRE.fixed32) {
    const four = bytes.take(4);
    return chooseFloatOrInteger(four.readFloatLE(), four.readInt32LE());
  }
  if (wireType !== WIRE.fixed64) throw new RangeError('A field has no known type.');
  const eight = bytes.take(8);
  return chooseFloatOrInteger(eight.readDoubleLE(), eight.readBigInt64LE());
}

/** An integer's bytes, read as a float, are mostly tiny, huge or NaN. */
function chooseFloatOrInteger(float: number, integer: number | bigint): number | bigint {
  return Math.abs(float) > 1e-9 && Math.abs(float) < 1e21 ? float : integer;
}

/** Text, a message or plain bytes. A message that looks like text starts with field 1's tag. */
function getContent(data: Buffer, depth: number): Message | string {
  const isText = isUtf8(data) && !hasControlBytes(data) && !data.toString().startsWith('\n');
  if (isText || depth >= MAX_DEPTH) return toPrintableText(data);
  try {
    return readMessage(data, depth + 1);
  } catch {
    return toPrintableText(data);
  }
}
