// Moves the app's rows between states. Triggers write the log; each transaction here moves its
// entries into records, which always sum to what the next start would have to undo.
import { setTimeout as sleep } from 'node:timers/promises';
import { InconclusiveError } from '../../../protocol/errors.ts';
import { type AppClient, AppWriters, CLOCK_MARGIN_MS, type IdleRecord } from './app-writers.ts';
import { Delta } from './delta.ts';
import type { Driver, ImageChange, LogEntry, LoggedTable } from './driver.ts';
import { findBrokenReferences } from './references.ts';
import { RestoreError, restoreRows, tryChanges } from './restore-rows.ts';
import { type State, computeDelta, findPath } from './states.ts';

const LONG_WAIT_AFTER_MS = 500;
const TERMINATE_AFTER_MS = 3000;
const LOCK_TIMEOUT_MS = 15_000;
const MAX_CONCURRENT_WRITE_RETRIES = 20;

interface SessionRecord {
  hasProxy: boolean;
  client?: AppClient;
  idle?: IdleRecord;
  heartbeatAt: number;
  serverStartedAt: number;
}

/** What a transaction has changed, which applies in memory once it has committed. */
interface Draft {
  current: State;
  kept: State;
  otherWrites: Delta;
  client?: AppClient;
  clientNames: string[];
  idleEntries: LogEntry[];
}

export interface RestoreResult {
  restoredCount: number;
  skipped: ImageChange[];
}

class ConcurrentWriteError extends Error {}

export class UndoLog {
  tables = new Map<string, LoggedTable>();
  writers: AppWriters;
  current: State = { id: 0, delta: new Delta() };
  /** The state to leave behind. */
  kept = this.current;
  readonly otherClientTables = new Set<string>();
  /** Without a proxy, a second writer ends the run. */
  secondClientError?: InconclusiveError;
  readonly #driver: Driver;
  readonly #otherWrites = new Delta();
  #lastId = 0;
  #clockOffset?: number;

  constructor(driver: Driver, writers: AppWriters) {
    this.#driver = driver;
    this.writers = writers;
  }

  get serverTime(): number {
    return Date.now() + (this.#clockOffset ?? 0);
  }

  async readTables(): Promise<void> {
    this.tables = new Map((await this.#driver.readTables()).map((table) => [table.id, table]));
  }

  async synchronizeClock(): Promise<{ now: number; serverStartedAt: number }> {
    const startMs = performance.now();
    const clock = await this.#driver.readClock();
    // The offset is too small by as long as the response took to be read.
    const isPrecise = performance.now() - startMs < CLOCK_MARGIN_MS / 4;
    if (isPrecise || this.#clockOffset === undefined) this.#clockOffset = clock.now - Date.now();
    return clock;
  }

  async install(): Promise<void> {
    await this.retryOnLockTimeout(() => this.#driver.install());
    await this.#runTransaction(async () => {
      await this.#driver.deleteLog(await this.#driver.readLog());
      for (const id of this.writers.listOpenConnections()) await this.writeConnection(id);
      await this.#writeSession(undefined);
    });
  }

  writeConnection(id: number): Promise<void> {
    return this.#driver.writeRecord(`connection:${id}`, String(this.serverTime));
  }

  /** The triggers outlive a killed process, so the repair needs to know when it was last alive. */
  writeHeartbeat(): Promise<void> {
    return this.#runTransaction(() => this.#writeSession(this.writers.client));
  }

  /** Reads the log into `current`. `writeAsApp` makes writes that count as the app's. */
  async readLog(writeAsApp?: () => Promise<void>): Promise<void> {
    await this.#update(() => Promise.resolve(), writeAsApp, {
      isOwnWriteApp: writeAsApp !== undefined,
    });
  }

  async keepChanges(): Promise<void> {
    await this.#update((draft) => Promise.resolve(void (draft.kept = draft.current)));
  }

  /** Adds `delta` to the present state, as a write of the app's, unless any of it conflicts. */
  applyDelta(delta: Delta): Promise<boolean> {
    const changes = delta.toChanges(this.tables);
    return this.#update(async (draft) => {
      const otherWrites = new Delta().add(this.#otherWrites).add(draft.otherWrites);
      if (findBrokenReferences(changes, otherWrites, this.tables).length > 0) return false;
      if (!(await tryChanges(this.#driver, changes, 'enforce'))) return false;
      if (!delta.isEmpty) draft.current = { id: ++this.#lastId, parent: draft.current, delta };
      return true;
    });
  }

  /** With no `target`, restores `kept`. `isFinal` also waits for open transactions, and ends the session. */
  async restore(target: State | undefined, isFinal = false): Promise<RestoreResult> {
    const driver = this.#driver;
    let changes: ImageChange[] = [];
    for (let attempt = 0; ; attempt++) {
      const lock = async (): Promise<void> => {
        if (isFinal) await driver.lockLog();
        else if (attempt > 0) await driver.lockRows(changes);
      };
      try {
        return await this.#update(
          async (draft) => {
            const state = target ?? draft.kept;
            // The caller is told of a second client before anything more is undone.
            if (target && draft.clientNames.length > 1) return { restoredCount: 0, skipped: [] };
            changes = computeDelta(draft.current, state).toChanges(this.tables);
            const skipped = await this.#applyChanges(draft, changes, attempt);
            // Moving forward again would insert a kept row that another client has deleted.
            if (skipped.length > 0 && [...findPath(draft.kept, state).values()].includes(-1))
              throw new InconclusiveError(
                'Another client has changed rows that the app wrote, so their earlier state cannot be restored. Connect that client through the proxy.',
              );
            draft.current = state;
            draft.otherWrites.add(Delta.fromChanges(skipped), -1);
            if (draft.client && changes.length > 0)
              draft.client = { ...draft.client, isConfirmed: true };
            return { restoredCount: changes.length - skipped.length, skipped };
          },
          lock,
          { isClosing: !target, isFinal },
        );
      } catch (error) {
        const isRetryable = error instanceof ConcurrentWriteError || error instanceof RestoreError;
        if (!isRetryable || attempt >= MAX_CONCURRENT_WRITE_RETRIES) throw error;
      }
    }
  }

  /** Loads what an earlier connection left. Gives false if it had nothing more to undo. */
  async loadRecords({ hasWriters }: { hasWriters: boolean }): Promise<boolean> {
    const records = await this.#driver.readRecords();
    const sessionText = records.get('session');
    if (!sessionText) return false;
    const session = JSON.parse(sessionText) as SessionRecord;
    if (!hasWriters) {
      const { serverStartedAt } = await this.synchronizeClock();
      const hasRestarted = serverStartedAt > session.serverStartedAt + CLOCK_MARGIN_MS;
      this.writers = new AppWriters(session.hasProxy);
      this.writers.client = session.client;
      if (session.idle) this.writers.loadIdleRecord(session.idle);
      // A restarted server numbers its connections from the start again.
      this.writers.endTime = Math.min(
        session.heartbeatAt + CLOCK_MARGIN_MS,
        hasRestarted && session.hasProxy ? serverStartedAt : Infinity,
      );
    }
    const parsedRecords = [...records]
      .map(([name, text]) => ({ kind: name.split(':')[0], id: Number(name.split(':')[1]), text }))
      .filter(({ id }) => Number.isInteger(id))
      .sort((left, right) => left.id - right.id);
    for (const { kind, id, text } of parsedRecords) {
      if (kind === 'connection' && !hasWriters) this.writers.addConnection(id, Number(text));
      if (kind === 'other') this.#otherWrites.add(Delta.parse(text));
      if (kind === 'state') this.current = { id, parent: this.current, delta: Delta.parse(text) };
      if (kind === 'other' || kind === 'state') this.#lastId = id;
    }
    return true;
  }

  /** Lock waits are short at first, so that the app is not the victim of a deadlock with us. */
  async retryOnLockTimeout<T>(work: () => Promise<T>): Promise<T> {
    for (let startedAt = performance.now(), elapsedMs = 0; ; await sleep(20)) {
      const isLongWait = elapsedMs > LONG_WAIT_AFTER_MS;
      try {
        if (isLongWait) await this.#driver.setLongLockWait?.(true);
        return await work();
      } catch (error) {
        if (this.#driver.classifyError(error) !== 'lock') throw error;
      } finally {
        if (isLongWait) await this.#driver.setLongLockWait?.(false);
      }
      // The time of the first attempt may have been work, and not a wait.
      if (elapsedMs === 0) startedAt = performance.now() - 1;
      elapsedMs = performance.now() - startedAt;
      if (elapsedMs > LOCK_TIMEOUT_MS) {
        throw new Error(
          `another connection has held a lock for ${LOCK_TIMEOUT_MS / 1000} s. End its transaction`,
        );
      }
      if (elapsedMs > TERMINATE_AFTER_MS && this.writers.endTime === Infinity)
        await this.#driver.terminateTransactions(this.writers.listOpenConnections());
    }
  }

  async #applyChanges(
    draft: Draft,
    changes: ImageChange[],
    attempt: number,
  ): Promise<ImageChange[]> {
    if (changes.length === 0) return [];
    const otherWrites = new Delta().add(this.#otherWrites).add(draft.otherWrites);
    const skipped = await restoreRows(this.#driver, this.tables, changes, otherWrites);
    // Transactions that committed since the log was read may have caused a conflict, or be one.
    const { appEntries, otherEntries } = this.writers.attribute(await this.#driver.readLog());
    const skippedTableIds = new Set(skipped.map(({ tableId }) => tableId));
    const mayBeAppConflict =
      attempt < MAX_CONCURRENT_WRITE_RETRIES &&
      appEntries.some(({ tableId }) => skippedTableIds.has(tableId));
    const applied = [...new Set(changes).difference(new Set(skipped))];
    const broken = findBrokenReferences(applied, Delta.fromChanges(otherEntries), this.tables);
    if (mayBeAppConflict || broken.length > 0)
      throw new ConcurrentWriteError('other connections keep writing to the same rows');
    return skipped;
  }

  /** One transaction: `prepare`, reading the log, `work`, and the records that match the result. */
  async #update<T>(
    work: (draft: Draft) => Promise<T>,
    prepare?: () => Promise<void>,
    { isClosing = false, isFinal = false, isOwnWriteApp = false } = {},
  ): Promise<T> {
    if (this.secondClientError && !isClosing) throw this.secondClientError;
    const [draft, result] = await this.#runTransaction(async () => {
      await prepare?.();
      const draft = await this.#takeLog(isOwnWriteApp);
      const result = await work(draft);
      await (isFinal ? this.#driver.deleteRecords(['session']) : this.#writeRecords(draft));
      return [draft, result] as const;
    });
    ({ current: this.current, kept: this.kept } = draft);
    this.#otherWrites.add(draft.otherWrites);
    this.writers.client = draft.client;
    const [idleEntry] = draft.idleEntries;
    if (draft.clientNames.length > 1) {
      if (!draft.client?.isConfirmed) this.writers.endTime = 0;
      this.secondClientError = createSecondClientError(draft);
    } else if (idleEntry)
      this.secondClientError ??= createIdleWriteError(
        idleEntry,
        this.tables.get(idleEntry.tableId),
      );
    if (this.secondClientError && !isClosing) throw this.secondClientError;
    return result;
  }

  async #takeLog(isOwnWriteApp: boolean): Promise<Draft> {
    const entries = await this.#driver.readLog();
    await this.#driver.deleteLog(entries);
    const { own = [], rest = [] } = Object.groupBy(entries, ({ connectionId }) =>
      isOwnWriteApp && connectionId === this.#driver.connectionId ? 'own' : 'rest',
    );
    const { appEntries, otherEntries, clientNames, idleEntries } = this.writers.attribute(rest);
    for (const { tableId } of otherEntries) {
      const table = this.tables.get(tableId);
      if (table) this.otherClientTables.add(table.schema.name);
    }
    const delta = Delta.fromChanges([...own, ...appEntries]);
    const current = delta.isEmpty
      ? this.current
      : { id: ++this.#lastId, parent: this.current, delta };
    const [name] = clientNames;
    const client =
      this.writers.client ?? (name === undefined ? name : { name, isConfirmed: false });
    // Either client may be the app, so nothing that the first one wrote may be undone.
    const isAmbiguous = clientNames.length > 1 && !client?.isConfirmed;
    const kept = isAmbiguous ? current : this.kept;
    const otherWrites = Delta.fromChanges(otherEntries);
    return { current, kept, otherWrites, client, clientNames, idleEntries };
  }

  async #writeRecords(draft: Draft): Promise<void> {
    const driver = this.#driver;
    const oldPath = findPath(this.kept, this.current);
    const newPath = findPath(draft.kept, draft.current);
    const obsolete = [...oldPath.keys()].filter((state) => !newPath.has(state));
    if (obsolete.length > 0) await driver.deleteRecords(obsolete.map(({ id }) => `state:${id}`));
    for (const [state, sign] of newPath) {
      if (oldPath.get(state) === sign) continue;
      await driver.writeRecord(`state:${state.id}`, new Delta().add(state.delta, sign).serialize());
    }
    if (!draft.otherWrites.isEmpty)
      await driver.writeRecord(`other:${++this.#lastId}`, draft.otherWrites.serialize());
    if (draft.client !== this.writers.client) await this.#writeSession(draft.client);
  }

  async #writeSession(client: AppClient | undefined): Promise<void> {
    const { now, serverStartedAt } = await this.synchronizeClock();
    const { hasProxy, endTime } = this.writers;
    const heartbeatAt = Math.min(now, endTime - CLOCK_MARGIN_MS);
    const idle = this.writers.getIdleRecord();
    const session: SessionRecord = { hasProxy, client, idle, heartbeatAt, serverStartedAt };
    await this.#driver.writeRecord('session', JSON.stringify(session));
  }

  #runTransaction<T>(work: () => Promise<T>): Promise<T> {
    return this.retryOnLockTimeout(async () => {
      await this.#driver.execute('BEGIN');
      try {
        const result = await work();
        await this.#driver.execute('COMMIT');
        return result;
      } catch (error) {
        if (!this.#driver.isConnectionLost) await this.#driver.execute('ROLLBACK');
        throw error;
      }
    });
  }
}

function createIdleWriteError({ client }: LogEntry, table?: LoggedTable): InconclusiveError {
  return new InconclusiveError(
    `A connection of ${client} wrote to ${table?.schema.name ?? 'a table'} while no request was open. Without a proxy, Startgate cannot tell whether it is the app's, so that write stays. Stop the other client, or use --app or --database-port.`,
  );
}

function createSecondClientError({ clientNames, client }: Draft): InconclusiveError {
  const undone = client?.isConfirmed
    ? "Only the first one's writes are undone"
    : 'No write is undone';
  return new InconclusiveError(
    `Several clients wrote to the database: ${clientNames.join(' and ')}. Without a proxy, Startgate cannot tell which are the app. ${undone}. Stop the other clients, or use --app or --database-port.`,
  );
}
