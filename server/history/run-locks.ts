import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { getErrorCode } from './history-error.ts';

/**
 * Tells a live run from a killed one. A run holds a lock on an empty SQLite file, which the system
 * frees however the process ends. Process ids would not work: they are reused, as in containers.
 */
export class RunLocks {
  readonly #directory: string;
  readonly #held = new Map<string, DatabaseSync>();

  constructor(directory: string) {
    this.#directory = directory;
  }

  /** Returns the new lock's name. */
  take(): string {
    const name = randomUUID();
    mkdirSync(this.#directory, { recursive: true, mode: 0o700 });
    writeFileSync(this.#file(name), '', { mode: 0o600 });
    const connection = new DatabaseSync(this.#file(name), { timeout: 1000 });
    this.#held.set(name, connection);
    connection.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    return name;
  }

  isHeld(name: string): boolean {
    if (this.#held.has(name)) return true;
    if (!existsSync(this.#file(name))) return false;
    try {
      using connection = new DatabaseSync(this.#file(name));
      connection.exec('PRAGMA schema_version');
    } catch (error) {
      if (getErrorCode(error).includes('BUSY')) return true;
      throw error;
    }
    this.unlock(name);
    return false;
  }

  unlock(name: string): void {
    this.#held.get(name)?.close();
    this.#held.delete(name);
    try {
      rmSync(this.#file(name), { force: true });
    } catch {
      // Windows cannot delete the file while another process has it open. Unlocked, it is harmless.
    }
  }

  unlockAll(): void {
    for (const name of this.#held.keys()) this.unlock(name);
  }

  #file(name: string): string {
    return join(this.#directory, basename(name));
  }
}
