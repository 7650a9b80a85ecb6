import type { Database } from './database.ts';
import { getErrorCode } from './history-error.ts';

/** Deletes a run in one statement, or in batches if the disk has no room for that much log. */
export function deleteRun(database: Database, id: string): void {
  const attempt = (sql: string, ...more: number[]): boolean => {
    try {
      database.run(sql, id, ...more);
      return true;
    } catch (error) {
      if (/FULL|IOERR/.test(getErrorCode(error))) return false;
      throw error;
    }
  };
  const whole = 'DELETE FROM runs WHERE id = ?';
  if (attempt(whole)) return;
  for (const table of ['rounds', 'texts']) {
    const rows = `SELECT rowid FROM ${table} WHERE run = ?`;
    // Each batch frees disk space, so the next can be larger.
    for (let size = 1; size > 0 && database.all(`${rows} LIMIT 1`, id).length > 0;) {
      database.checkpoint();
      const done = attempt(`DELETE FROM ${table} WHERE rowid IN (${rows} LIMIT ?)`, size);
      size = done ? size * 2 : Math.floor(size / 2);
    }
  }
  database.checkpoint();
  database.run(whole, id);
}
