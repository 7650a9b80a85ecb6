import { constants, gunzipSync, zstdCompressSync, zstdDecompressSync } from 'node:zlib';
import { parsePacked, TextPacker } from '../support/text-packer.ts';
import type { Database } from './database.ts';

/** Serialises and compresses a value, yielding the fraction done from time to time. */
export type Pack = (value: unknown) => Generator<number, Buffer>;

const ZSTD_OPTIONS = { params: { [constants.ZSTD_c_checksumFlag]: 1 } };
const GZIP_FIRST_BYTE = 0x1f;

/** zstd takes half the time of the fastest gzip, and the next round waits while one is packed. */
export function compressJson(json: string): Buffer {
  return zstdCompressSync(json, ZSTD_OPTIONS);
}

/** Blobs from before schema 3 are gzip. */
export function decompressJson(blob: Uint8Array): string {
  return (blob[0] === GZIP_FIRST_BYTE ? gunzipSync(blob) : zstdDecompressSync(blob)).toString();
}

/**
 * Creates the packer for one run. Content that its long texts share is stored once, in `texts`. Do
 * not reuse the packer after a rollback: it would refer to rows that are gone.
 */
export function createPack(database: Database, run: string): Pack {
  const packer = new TextPacker((text) => {
    const [{ next } = { next: 1 }] = database.all<{ next: number }>(
      'SELECT coalesce(max(number), 0) + 1 AS next FROM texts WHERE run = ?',
      run,
    );
    database.run(
      'INSERT INTO texts VALUES (?, ?, ?)',
      run,
      next,
      compressJson(JSON.stringify(text)),
    );
    return next;
  });
  return function* (value) {
    return compressJson(yield* packer.stringify(value));
  };
}

export function unpackValue<T>(database: Database, run: string, blob: Uint8Array): T {
  const bases = new Map<number, string>();
  return parsePacked<T>(decompressJson(blob), (number) => {
    const known = bases.get(number);
    if (known !== undefined) return known;
    const [row] = database.all<{ text: Uint8Array }>(
      'SELECT text FROM texts WHERE run = ? AND number = ?',
      ...[run, number],
    );
    if (!row) throw new Error(`run ${run} has lost one of its texts`);
    const text = JSON.parse(decompressJson(row.text)) as string;
    bases.set(number, text);
    return text;
  });
}
