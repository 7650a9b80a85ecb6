import { constants, zstdCompressSync, zstdDecompressSync } from 'node:zlib';

/** Below this size, compression takes more time than its memory is worth. */
const MIN_COMPRESSED_BYTES = 4096;
const FASTEST = { params: { [constants.ZSTD_c_compressionLevel]: 1 } };

/**
 * A response body. Any of them may hold a value that the last write sends, and that write is known
 * only at the end of the HAR, so all are kept, compressed and outside the heap.
 */
export class CompressedText {
  readonly #stored: Buffer;
  readonly #isCompressed: boolean;

  constructor(bytes: Buffer) {
    this.#isCompressed = bytes.length >= MIN_COMPRESSED_BYTES;
    // Copies the result, which may be a view of a much larger allocation.
    this.#stored = Buffer.from(this.#isCompressed ? zstdCompressSync(bytes, FASTEST) : bytes);
  }

  includes(text: string): boolean {
    return this.#readBytes().includes(text);
  }

  readText(): string {
    return this.#readBytes().toString();
  }

  #readBytes(): Buffer {
    return this.#isCompressed ? zstdDecompressSync(this.#stored) : this.#stored;
  }
}
