/** Reads fields in order. A number beyond the end throws a RangeError, and text is cut short. */
export class ByteReader {
  readonly #buffer: Buffer;
  offset: number;

  constructor(buffer: Buffer, offset: number) {
    this.#buffer = buffer;
    this.offset = offset;
  }

  get remainingLength(): number {
    return Math.max(0, this.#buffer.length - this.offset);
  }

  skip(length: number): void {
    this.offset += length;
  }

  readBytes(length = this.remainingLength): Buffer {
    return this.#buffer.subarray(this.offset, (this.offset += length));
  }

  readCString(): string {
    const start = this.offset;
    const terminator = this.#buffer.indexOf(0, start);
    const end = terminator < 0 ? this.#buffer.length : terminator;
    this.offset = end + 1;
    return this.#buffer.toString('utf8', start, end);
  }

  readUIntBE(length: number): number {
    return this.#buffer.readUIntBE((this.offset += length) - length, length);
  }

  readUIntLE(length: number): number {
    return this.#buffer.readUIntLE((this.offset += length) - length, length);
  }

  /** MySQL's length-encoded integer. */
  readLengthEncoded(): number {
    const first = this.readUIntLE(1);
    if (first < 0xfc) return first;
    if (first < 0xfe) return this.readUIntLE(first - 0xfa);
    return this.readUIntLE(4) + this.readUIntLE(4) * 2 ** 32;
  }
}

/** Runs `read` over a message that may be cut short or malformed, which is the peer's to reject. */
export function readLeniently(read: () => void): void {
  try {
    read();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
}
