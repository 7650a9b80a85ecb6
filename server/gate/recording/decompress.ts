import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { getHeaderValues } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';

/** RFC 1952, 2.3: a gzip member's fixed header, and the flags for its optional fields. */
const GZIP_MAGIC = Buffer.from([0x1f, 0x8b, 8]);
const GZIP_HEADER_BYTES = 10;
const GZIP_FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16 };

export interface Plain {
  data: Buffer;
  /** There was more than the limit, and `data` is only the start. */
  clipped: boolean;
}

/**
 * Undoes a body's `Content-Encoding`, as far as `limit` bytes. Undefined when the data is not what
 * the header says. `cutShort` tells it that the data is only the start of the body.
 */
export async function decompressBody(
  headers: readonly Header[],
  data: Buffer,
  limit: number,
  cutShort = false,
): Promise<Plain | undefined> {
  const codings = getHeaderValues(headers, 'content-encoding').join().toLowerCase().split(',');
  let clipped = false;
  for (const coding of codings.map((name) => name.trim()).reverse()) {
    // Browsers take a name that is no coding, such as "utf-8" or "none", to mean none.
    if (!/^(gzip|x-gzip|deflate|br|zstd|dcb|dcz)$/.test(coding) || data.length === 0) continue;
    const stream = decompressor(coding, data, cutShort || clipped);
    let plain = stream && (await readPast(limit, stream.end(data)));
    if (coding.endsWith('gzip')) plain ??= await inflateFirstMember(data, limit);
    if (!plain) return undefined;
    clipped ||= plain.length > limit;
    data = plain.subarray(0, limit);
  }
  return { data, clipped };
}

/**
 * Reads a gzip body as Chromium does: its first member, whatever follows it. Node's gunzip takes
 * trailing bytes, such as a newline, for another member, and fails.
 */
async function inflateFirstMember(data: Buffer, limit: number): Promise<Buffer | undefined> {
  const dataOffset = findDeflateOffset(data);
  if (dataOffset === undefined) return undefined;
  return readPast(limit, zlib.createInflateRaw().end(data.subarray(dataOffset)));
}

/** Returns undefined unless `data` starts with a whole gzip header and has bytes after it. */
function findDeflateOffset(data: Buffer): number | undefined {
  if (data.length < GZIP_HEADER_BYTES + 2 || GZIP_MAGIC.compare(data, 0, 3) !== 0) return undefined;
  const flags = data.readUInt8(3);
  let offset = GZIP_HEADER_BYTES;
  if (flags & GZIP_FLAGS.extra) offset += 2 + data.readUInt16LE(offset);
  for (const flag of [GZIP_FLAGS.name, GZIP_FLAGS.comment]) {
    if (flags & flag) offset = data.indexOf(0, offset) + 1 || data.length;
  }
  if (flags & GZIP_FLAGS.headerCrc) offset += 2;
  return offset < data.length ? offset : undefined;
}

async function readPast(limit: number, stream: Transform): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit) break;
    }
  } catch {
    return undefined;
  }
  return Buffer.concat(chunks);
}

function decompressor(coding: string, data: Buffer, cutShort: boolean): Transform | undefined {
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH, ZSTD_e_flush } = zlib.constants;
  const options = cutShort ? { finishFlush: Z_SYNC_FLUSH } : {};
  if (coding === 'gzip' || coding === 'x-gzip') return zlib.createGunzip(options);
  if (coding === 'br') {
    return zlib.createBrotliDecompress(cutShort ? { finishFlush: BROTLI_OPERATION_FLUSH } : {});
  }
  if (coding === 'zstd') {
    return zlib.createZstdDecompress(cutShort ? { finishFlush: ZSTD_e_flush } : {});
  }
  if (coding !== 'deflate') return undefined;
  // Browsers also take deflate without its zlib wrapper, so servers send both.
  const wrapped = ((data[0] ?? 0) & 0x0f) === 8;
  return wrapped ? zlib.createInflate(options) : zlib.createInflateRaw(options);
}
