import { join, resolve } from 'node:path';
import { InputError } from '../../protocol/errors.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding, Report, RoundSummary, RunSummary } from '../../protocol/report.ts';
import { stripControlCharacters, computeTimings } from '../report/index.ts';
import { runSynchronously } from '../support/waiting.ts';
import type { Database } from './database.ts';
import { deleteRun } from './delete-run.ts';
import { createHistoryError } from './history-error.ts';
import { MIGRATIONS } from './migrations.ts';
import { openDatabase } from './open-database.ts';
import { createPack, type Pack, unpackValue } from './packing.ts';
import { freeReserve, keepReserve } from './reserve.ts';
import { RunLocks } from './run-locks.ts';
import { findRun, listRuns, type RunQuery, saveRun, type StoredRun } from './run-rows.ts';
import { getFailedKinds, summarizeRun, getVerdictSoFar } from './run-summary.ts';
import { scrubHistory } from './scrub.ts';
import { assembleReport, type RoundStatistics, storeFindings } from './unfinished-run.ts';

/** A run that this process is writing. */
interface Writing {
  pack: Pack;
  /** The run's row after its latest round, cached so that the next round need not read it back. */
  stored?: StoredRun;
  /** False once it is known that the run has no stored findings. */
  hasFindings?: boolean;
}

/**
 * The database of past runs, shared with other processes. It does not redact, so callers must. An
 * id may be a unique prefix, or `last`. Every failure is an InputError that names the cause and the
 * fix.
 */
export class History {
  readonly #directory: string;
  readonly #file: string;
  readonly #database: Database;
  readonly #locks: RunLocks;
  readonly #writing = new Map<string, Writing>();

  constructor(directory: string) {
    this.#directory = resolve(directory);
    this.#file = resolve(directory, 'history.db');
    this.#locks = new RunLocks(join(this.#directory, 'running'));
    this.#database = this.#explainErrors(() => openDatabase(this.#file, MIGRATIONS));
    try {
      scrubHistory(this.#database, this.#locks);
    } catch (error) {
      this.#database.close();
      throw createHistoryError(this.#file, error);
    }
  }

  begin(report: Report): void {
    this.update(report);
  }

  /** Stores the whole report. Any state but `running` ends the run. */
  update(report: Report): void {
    const database = this.#database;
    const running = report.state === 'running';
    let lock: string | null | undefined;
    try {
      this.#transaction('write', () => {
        const [known] = database.all<{ lock: string | null }>(
          'SELECT lock FROM runs WHERE id = ?',
          report.id,
        );
        lock = known?.lock ?? (running ? this.#locks.take() : null);
        saveRun(database, summarizeRun(report), report.findings, running ? lock : null);
        const { pack } = this.#getWriting(report.id);
        this.#writing.set(report.id, { pack });
        this.#storeReport(report);
        storeFindings(database, report.id, running ? report.findings : [], pack);
      });
    } finally {
      // Release the lock even if the write failed, or the run would appear to be running for ever.
      if (!running && lock) this.#locks.unlock(lock);
      if (!running) this.#writing.delete(report.id);
    }
  }

  /** Replaces a running report by a newly redacted copy, and erases the old one from the log. */
  amend(report: Report): void {
    this.#transaction('write', () => this.#storeReport(report));
    this.#database.checkpoint();
  }

  /**
   * Stores a round. `summary` is null for the set-up round, and `findings` are all the run's so
   * far. Yields the fraction of the round's bodies packed, and writes the round only in the last
   * step.
   */
  *addRound(
    id: string,
    round: RoundRecord,
    summary: RoundSummary | null,
    findings: Finding[],
  ): Generator<number, void> {
    const database = this.#database;
    const { run, lock } =
      this.#writing.get(id)?.stored ?? this.#explainErrors(() => findRun(database, id));
    const { pack, hasFindings = true } = this.#getWriting(run.id);
    let record: Buffer;
    try {
      record = yield* pack(round);
    } catch (error) {
      throw createHistoryError(this.#file, error);
    }
    this.#transaction('write', () => {
      const statistics: RoundStatistics | null = summary && {
        kind: round.kind,
        summary,
        timings: computeTimings(round),
      };
      database.run(
        'REPLACE INTO rounds VALUES (?, ?, ?, ?)',
        ...[run.id, round.number, statistics && runSynchronously(pack(statistics)), record],
      );
      if (lock === null) return void this.#writing.delete(run.id);
      if (hasFindings || findings.length > 0) storeFindings(database, run.id, findings, pack);
      const progress = {
        verdict: getVerdictSoFar(findings),
        kinds: getFailedKinds(findings),
        rounds: run.rounds + (round.kind === 'race' ? 1 : 0),
        durationMs: Math.max(0, Date.now() - Date.parse(run.startedAt)),
      };
      saveRun(database, Object.assign(run, progress), findings, lock);
      this.#writing.set(run.id, { pack, stored: { run, lock }, hasFindings: findings.length > 0 });
    });
  }

  /** Newest first. Every word of `search` must match. */
  list(query: RunQuery = {}): RunSummary[] {
    const killed = this.#findStaleLocks();
    return this.#explainErrors(() => listRuns(this.#database, query)).map(({ run, lock }) =>
      lock !== null && killed.has(lock) ? { ...run, state: 'interrupted' } : run,
    );
  }

  get(id: string): Report {
    const database = this.#database;
    const killed = this.#findStaleLocks();
    return this.#transaction('read', () => {
      const { run, lock } = findRun(database, id);
      const [row] = database.all<{ report: Uint8Array }>(
        'SELECT report FROM reports WHERE run = ?',
        run.id,
      );
      if (!row) throw new Error(`run ${run.id} has lost its report`);
      const report = unpackValue<Report>(database, run.id, row.report);
      if (lock === null) return report;
      return assembleReport(database, { ...report, durationMs: run.durationMs }, !killed.has(lock));
    });
  }

  /** The numbers of the rounds that are stored, with the set-up and the control round. */
  roundNumbers(id: string): number[] {
    return this.#explainErrors(() =>
      this.#database.all<{ number: number }>(
        'SELECT number FROM rounds WHERE run = ? ORDER BY number',
        findRun(this.#database, id).run.id,
      ),
    ).map(({ number }) => number);
  }

  round(id: string, number: number): RoundRecord {
    return this.#explainErrors(() => {
      const { run } = findRun(this.#database, id);
      const [row] = this.#database.all<{ record: Uint8Array }>(
        'SELECT record FROM rounds WHERE run = ? AND number = ?',
        ...[run.id, number],
      );
      if (row) return unpackValue<RoundRecord>(this.#database, run.id, row.record);
      const numbers = this.roundNumbers(run.id);
      const choice =
        numbers.length > 0 ? `Choose from ${numbers[0]} to ${numbers.at(-1)}` : 'It has no rounds';
      throw new InputError(
        stripControlCharacters(`Run ${run.id} has no round ${number}. ${choice}.`),
      );
    });
  }

  /** Returns the run's whole id. */
  remove(id: string): string {
    const removed = this.#explainErrors(() => {
      const { run, lock } = findRun(this.#database, id);
      if (lock !== null && this.#locks.isHeld(lock)) {
        throw new InputError(
          stripControlCharacters(`Run ${run.id} is still going. Stop it, then delete it.`),
        );
      }
      return run.id;
    });
    this.#delete([removed]);
    return removed;
  }

  /** Deletes the runs beyond the newest `keep`, and those too old, but none that is running. */
  prune({
    keep = Infinity,
    olderThanMs = Infinity,
  }: {
    keep?: number;
    olderThanMs?: number;
  }): number {
    const old = this.list().filter(
      ({ state, startedAt }, index) =>
        state !== 'running' && (index >= keep || Date.now() - Date.parse(startedAt) > olderThanMs),
    );
    this.#delete(old.map(({ id }) => id));
    return old.length;
  }

  /** Closes the database. Any of this process's runs that has not ended becomes `interrupted`. */
  close(): void {
    this.#locks.unlockAll();
    this.#database.checkpoint();
    this.#database.close();
  }

  /**
   * The locks of runs whose process has died. Call this before reading the runs, so that a run that
   * ends in between is not mistaken for a killed one.
   */
  #findStaleLocks(): Set<string> {
    return this.#explainErrors(() => {
      const rows = this.#database.all<{ lock: string }>(
        'SELECT lock FROM runs WHERE lock NOT NULL',
      );
      return new Set(rows.map(({ lock }) => lock).filter((lock) => !this.#locks.isHeld(lock)));
    });
  }

  /** Deletes runs one at a time, so that a run in another process never waits long for the lock. */
  #delete(ids: string[]): void {
    freeReserve(this.#directory);
    for (const id of ids) this.#explainErrors(() => deleteRun(this.#database, id));
    this.#database.checkpoint();
    if (this.list({ limit: 1 }).length > 0) keepReserve(this.#directory);
  }

  #transaction<T>(mode: 'read' | 'write', work: () => T): T {
    try {
      const result = this.#database.transaction(mode, work);
      if (mode === 'write') keepReserve(this.#directory);
      return result;
    } catch (error) {
      if (mode === 'write') this.#writing.clear();
      throw createHistoryError(this.#file, error);
    }
  }

  #storeReport(report: Report): void {
    // A running report's scenario may yet be redacted further, and `texts` would keep the old one.
    // The packer shares only strings.
    const scenario =
      report.state === 'running' ? { toJSON: () => report.scenario } : report.scenario;
    const blob = runSynchronously(this.#getWriting(report.id).pack({ ...report, scenario }));
    this.#database.run('REPLACE INTO reports VALUES (?, ?)', report.id, blob);
  }

  #getWriting(run: string): Writing {
    const writing = this.#writing.get(run) ?? { pack: createPack(this.#database, run) };
    this.#writing.set(run, writing);
    return writing;
  }

  #explainErrors<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw createHistoryError(this.#file, error);
    }
  }
}

export function openHistory(directory: string): History {
  return new History(directory);
}
