// SQLite needs free space even to delete, so a reserve file holds some back for a full disk.
import { randomBytes } from 'node:crypto';
import { appendFileSync, rmSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';

const KB = 1024;
/** Twice what the write-ahead log holds before it is emptied. */
const MAX_BYTES = 8192 * KB;
const STEP_BYTES = 256 * KB;

const getSize = (file: string): number => statSync(file, { throwIfNoEntry: false })?.size ?? 0;

/** Grows the reserve with the history. It takes nothing from a disk that is nearly full. */
export function keepReserve(directory: string): void {
  const file = join(directory, 'reserve');
  try {
    const kept = getSize(file);
    if (kept >= MAX_BYTES) return;
    const used =
      getSize(join(directory, 'history.db')) + getSize(join(directory, 'history.db-wal'));
    const lacking = Math.min(MAX_BYTES, (Math.floor(used / STEP_BYTES) + 1) * STEP_BYTES) - kept;
    if (lacking <= 0) return;
    const { bavail, bsize } = statfsSync(directory);
    // Random bytes, since a file system may store zeros without using any space.
    if (bavail * bsize > 2 * lacking) appendFileSync(file, randomBytes(lacking), { mode: 0o600 });
  } catch {
    // The reserve is only needed to delete runs on a full disk, which reports its own failure.
  }
}

export function freeReserve(directory: string): void {
  try {
    rmSync(join(directory, 'reserve'), { force: true });
  } catch {
    // The directory is not writable, which the deletion itself will report.
  }
}
