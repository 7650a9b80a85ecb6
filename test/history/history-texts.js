import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { constants, gunzipSync, inflateRawSync, zstdDecompressSync } from 'node:zlib';
import { createDirectory } from './stored-runs.js';

const GZIP_HEADER_BYTES = 10;
/** Each decompresses as much as it can of a blob that starts with `magic`, and ignores what follows. */
const CODECS = [
  {
    magic: Buffer.from([0x1f, 0x8b, 0x08]),
    decompress: (bytes) =>
      inflateRawSync(bytes.subarray(GZIP_HEADER_BYTES), { finishFlush: constants.Z_SYNC_FLUSH }),
  },
  {
    magic: Buffer.from([0x28, 0xb5, 0x2f, 0xfd]),
    decompress: (bytes) => zstdDecompressSync(bytes, { finishFlush: constants.ZSTD_e_flush }),
  },
];

/** A file's bytes, and every compressed blob in them, including those of deleted rows. */
function* carveFile(path) {
  const bytes = readFileSync(path);
  yield bytes.toString();
  for (const { magic, decompress } of CODECS) {
    for (let index = bytes.indexOf(magic); index >= 0; index = bytes.indexOf(magic, index + 1)) {
      try {
        yield decompress(bytes.subarray(index)).toString();
      } catch {
        // The blob continues on another page, or has been partly overwritten.
      }
    }
  }
}

/** Every text that can be recovered from a history: its rows, its free space and its log. */
export function readHistoryTexts(directory) {
  // A copy is opened, since opening a history may rewrite it.
  const copy = createDirectory();
  cpSync(directory, copy, { recursive: true });
  const texts = readdirSync(copy)
    .filter((name) => name.startsWith('history.db'))
    .flatMap((name) => [...carveFile(join(copy, name))]);
  using connection = new DatabaseSync(join(copy, 'history.db'));
  const tables = connection.prepare("SELECT name FROM sqlite_master WHERE type = 'table'").all();
  for (const { name } of tables) {
    for (const value of connection.prepare(`SELECT * FROM ${name}`).all().flatMap(Object.values)) {
      if (!(value instanceof Uint8Array)) texts.push(String(value));
      else if (value.length > GZIP_HEADER_BYTES) {
        texts.push(String(value[0] === 0x1f ? gunzipSync(value) : zstdDecompressSync(value)));
      }
    }
  }
  return texts;
}
