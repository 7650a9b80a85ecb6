// Schema 2 stored a scenario before its secrets were known. They stayed in `texts`, and in the
// report of a run that was killed.
import { isDeepStrictEqual } from 'node:util';
import type { Report } from '../../protocol/report.ts';
import { redactStoredReport } from '../secrets/redact-stored-report.ts';
import { findBaseRanges } from '../support/text-packer.ts';
import { runSynchronously } from '../support/waiting.ts';
import type { Database } from './database.ts';
import { getErrorCode } from './history-error.ts';
import { compressJson, createPack, decompressJson, unpackValue } from './packing.ts';
import type { RunLocks } from './run-locks.ts';

const PACKED_BLOBS = `SELECT report AS blob FROM reports WHERE run = ?1
  UNION ALL SELECT record FROM rounds WHERE run = ?1
  UNION ALL SELECT figures FROM rounds WHERE run = ?1 AND figures NOT NULL
  UNION ALL SELECT evidence FROM evidence WHERE run = ?1`;

/**
 * Scrubs the runs in `pending_scrubs`. They stay listed until the file and its log are rewritten
 * too, so a scrub that is killed, locked out or short of space is repeated at the next opening.
 */
export function scrubHistory(database: Database, locks: RunLocks): void {
  const pendingRuns = database
    .all<{ run: string; lock: string | null }>(
      'SELECT run, lock FROM pending_scrubs LEFT JOIN runs ON id = run',
    )
    // A live writer may still refer to any part of its texts.
    .filter(({ lock }) => lock === null || !locks.isHeld(lock))
    .map(({ run }) => run);
  if (pendingRuns.length === 0) return;
  try {
    for (const run of pendingRuns) scrubRun(database, run);
    database.exec('VACUUM');
    if (!database.checkpoint()) return;
    database.run(
      'DELETE FROM pending_scrubs WHERE run IN (SELECT value FROM json_each(?))',
      JSON.stringify(pendingRuns),
    );
  } catch (error) {
    if (!/BUSY|FULL|IOERR|CORRUPT/.test(getErrorCode(error))) throw error;
    // Gives back the space that a failed VACUUM took, which `history --prune` needs.
    database.checkpoint();
  }
}

function scrubRun(database: Database, run: string): void {
  try {
    database.transaction('write', () => {
      redactReport(database, run);
      blankUnusedText(database, run);
    });
  } catch (error) {
    // A damaged run is left as it is, and must not keep the others from opening.
    if (getErrorCode(error).startsWith('SQLITE_')) throw error;
  }
}

function redactReport(database: Database, run: string): void {
  const [row] = database.all<{ report: Uint8Array }>(
    'SELECT report FROM reports WHERE run = ?',
    run,
  );
  if (!row) return;
  const report = unpackValue<Report>(database, run, row.report);
  const redacted = redactStoredReport(report);
  if (isDeepStrictEqual(redacted, report)) return;
  const blob = runSynchronously(createPack(database, run)(redacted));
  database.run('UPDATE reports SET report = ? WHERE run = ?', blob, run);
}

/** Replaces what no blob refers to by spaces, which keeps the offsets of the rest. */
function blankUnusedText(database: Database, run: string): void {
  const texts = database.all<{ number: number }>('SELECT number FROM texts WHERE run = ?', run);
  if (texts.length === 0) return;
  /** For each text, the furthest end of a used range, by its start. */
  const usedRanges = new Map<number, Map<number, number>>();
  for (const { blob } of database.iterate<{ blob: Uint8Array }>(PACKED_BLOBS, run)) {
    for (const { base, start, end } of findBaseRanges(decompressJson(blob))) {
      const ends = usedRanges.getOrInsertComputed(base, () => new Map());
      ends.set(start, Math.max(end, ends.get(start) ?? 0));
    }
  }
  const where = 'WHERE run = ? AND number = ?';
  for (const { number } of texts) {
    const [row] = database.all<{ text: Uint8Array }>(
      `SELECT text FROM texts ${where}`,
      run,
      number,
    );
    if (!row) continue;
    const text = JSON.parse(decompressJson(row.text)) as string;
    let blanked = '';
    for (const [start, end] of [...(usedRanges.get(number) ?? [])].sort(([a], [b]) => a - b)) {
      blanked = blanked.padEnd(start);
      blanked += text.slice(blanked.length, end);
    }
    if (blanked === text) continue;
    const blob = compressJson(JSON.stringify(blanked));
    database.run(`UPDATE texts SET text = ? ${where}`, blob, run, number);
  }
}
