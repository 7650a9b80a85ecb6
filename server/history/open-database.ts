import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { InputError } from '../../protocol/errors.ts';
import { Database } from './database.ts';
import { getErrorCode } from './history-error.ts';

const MAX_WAL_ATTEMPTS = 200;

/** Creates the file for its owner only. SQLite copies that mode to its other files. */
function createPrivately(file: string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  try {
    // Never opens an existing file: closing it would drop every lock this process holds on it.
    writeFileSync(file, '', { flag: 'wx', mode: 0o600 });
  } catch (error) {
    if (getErrorCode(error) !== 'EEXIST') throw error;
  }
}

function readSchemaVersion(database: Database, file: string, latest: number): number {
  const [{ version, tables } = { version: 0, tables: 0 }] = database.all<{
    version: number;
    tables: number;
  }>(
    'SELECT user_version AS version, (SELECT count(*) FROM sqlite_master) AS tables FROM pragma_user_version',
  );
  if (version > latest) {
    throw new InputError(
      `The history in ${file} is from a newer Startgate (schema ${version}; this one reads up to ${latest}), ` +
        'and was left untouched. Upgrade Startgate, or set STARTGATE_HOME to another directory.',
    );
  }
  if (version <= 0 && tables > 0) {
    throw Object.assign(new Error("Another program's database"), { code: 'SQLITE_NOTADB' });
  }
  return version;
}

/** Connects read-only, since merely closing a writable connection may rewrite the file. */
function peekSchemaVersion(file: string, latest: number): number {
  using reader = new Database(file, { readOnly: true });
  return readSchemaVersion(reader, file, latest);
}

/** Switches to WAL mode, with reattempt, since SQLite does not wait for the lock that this needs. */
function useWal(database: Database): void {
  for (let attempt = 1; ; attempt++) {
    try {
      return database.exec('PRAGMA journal_mode = WAL');
    } catch (error) {
      if (!getErrorCode(error).includes('BUSY') || attempt === MAX_WAL_ATTEMPTS) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5 + Math.random() * 20);
    }
  }
}

/** Opens or creates the file, and brings its schema up to date in one transaction. */
export function openDatabase(file: string, migrations: readonly string[]): Database {
  createPrivately(file);
  const version = peekSchemaVersion(file, migrations.length);
  const database = new Database(file);
  try {
    // Gives the space of deleted runs back to the disk.
    if (version === 0) database.exec('PRAGMA auto_vacuum = FULL');
    useWal(database);
    // `secure_delete` zeroes what a replaced or deleted row leaves in its page.
    database.exec('PRAGMA synchronous = NORMAL; PRAGMA secure_delete = FAST');
    if (version < migrations.length) {
      database.transaction('write', () => {
        // Another process may have got here first.
        const current = readSchemaVersion(database, file, migrations.length);
        for (const step of migrations.slice(current)) database.exec(step);
        database.exec(`PRAGMA user_version = ${migrations.length}`);
      });
    }
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}
