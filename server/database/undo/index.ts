// Startgate's own connection to the app's database: opening, repairing, queueing and closing it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { DatabaseDialect, RowChange, TableSchema } from '../../../protocol/database.ts';
import { InconclusiveError, InputError, getErrorMessage } from '../../../protocol/errors.ts';
import type { DatabaseUrl } from '../url.ts';
import { AppWriters } from './app-writers.ts';
import type { Checkpoint, Database, DatabaseOptions } from './database.ts';
import type { Driver, SchemaObject } from './driver.ts';
import { formatRefusal } from './refusal.ts';
import { type State, computeDelta } from './states.ts';
import { type RestoreResult, UndoLog } from './undo-log.ts';

const HEARTBEAT_INTERVAL_MS = 500;
const RECONNECT_TIMEOUT_MS = 5000;
const MAX_NAMES = 10;

/** Locks the database, repairs what a killed run left, and checks that it can be rolled back. */
export async function openDatabase(url: DatabaseUrl, options: DatabaseOptions): Promise<Database> {
  const { hasProxy, onWarning = (message) => process.emitWarning(message) } = options;
  const driver = await connect(url, hasProxy);
  try {
    const repair = await repairDatabase(driver);
    if (repair) {
      onWarning(
        `An earlier run on ${url.displayUrl} did not finish. Rolled back ${formatRowCount(repair.restoredCount)} and removed its undo log.${repair.conflict ? ` ${repair.conflict}` : ''}`,
      );
    }
    const log = new UndoLog(driver, new AppWriters(hasProxy));
    await log.synchronizeClock();
    await checkTables(url, driver, log);
    return new OpenDatabase(url, driver, log, onWarning);
  } catch (error) {
    await driver.disconnect();
    if (error instanceof InputError) throw error;
    throw new InputError(`Cannot use ${url.displayUrl}: ${describeError(error)}.`);
  }
}

class OpenDatabase implements Database {
  readonly dialect: DatabaseDialect;
  readonly name: string;
  readonly #url: DatabaseUrl;
  readonly #driver: Driver;
  readonly #log: UndoLog;
  readonly #onWarning: (message: string) => void;
  #queue: Promise<unknown> = Promise.resolve();
  #isLogging = false;
  #schema: SchemaObject[] = [];
  #tableGuard?: AsyncDisposable;
  #refusal?: InconclusiveError;
  #heartbeatTimer?: NodeJS.Timeout;
  #closing?: Promise<void>;

  constructor(url: DatabaseUrl, driver: Driver, log: UndoLog, onWarning: (text: string) => void) {
    ({ dialect: this.dialect, database: this.name } = url);
    this.#url = url;
    this.#driver = driver;
    this.#log = log;
    this.#onWarning = onWarning;
  }

  get tables(): TableSchema[] {
    return [...new Set(this.#log.tables.values().map(({ schema }) => schema))];
  }

  get otherClientTables(): ReadonlySet<string> {
    return this.#log.otherClientTables;
  }

  createCheckpoint(): Promise<Checkpoint> {
    return this.#enqueue('log the changes to', async () => {
      await (this.#isLogging ? this.#log.readLog() : this.#startLogging());
      return this.#log.current;
    });
  }

  readChanges(since: Checkpoint): Promise<RowChange[]> {
    return this.#enqueue('read the changes to', async () => {
      await this.#log.readLog();
      const { tables, current } = this.#log;
      const changes = computeDelta(since as State, current).toChanges(tables);
      return changes.flatMap(({ tableId, before, after }) => {
        const table = tables.get(tableId);
        if (!table) return [];
        const [beforeRow = null, afterRow = null] = [before, after].map((image) =>
          image === null ? null : table.decodeRow(image),
        );
        return { table: table.schema.name, before: beforeRow, after: afterRow };
      });
    });
  }

  rollBack(to: Checkpoint): Promise<void> {
    return this.#enqueue('roll back', async () => {
      const result = await this.#log.restore(to as State).catch(async (error: unknown) => {
        // A dropped or altered table is the cause, and the server's error only its effect.
        if (!this.#driver.isConnectionLost) await this.#compareSchema();
        throw error;
      });
      const conflict = describeConflict(this.#log, result);
      if (conflict) await this.#compareSchema();
      if (conflict) throw new InconclusiveError(conflict);
    });
  }

  applyChanges(from: Checkpoint, to: Checkpoint): Promise<boolean> {
    return this.#enqueue('write to', () =>
      this.#log.applyDelta(computeDelta(from as State, to as State)),
    );
  }

  keepChanges(): Promise<Checkpoint> {
    return this.#enqueue('log the changes to', async () => {
      await (this.#isLogging ? this.#log.keepChanges() : this.#startLogging());
      return this.#log.current;
    });
  }

  async runWhileIdle<T>(work: () => Promise<T>): Promise<T> {
    const log = this.#log;
    if (log.writers.hasProxy) return work();
    await this.#enqueue('write to', async () => {
      log.writers.startIdlePeriod(this.#isLogging ? (await log.synchronizeClock()).now : undefined);
      await (this.#isLogging ? log.writeHeartbeat() : this.#startLogging());
    });
    // After an error no request follows, so the period does not end.
    const result = await work();
    await this.#enqueue('read the changes to', async () => {
      await log.readLog();
      log.writers.endIdlePeriod((await log.synchronizeClock()).now);
      await log.writeHeartbeat();
    });
    return result;
  }

  checkSchema(): Promise<void> {
    return this.#enqueue('read the schema of', () => this.#compareSchema());
  }

  isBlocked(connectionId: number): Promise<boolean> {
    return this.#enqueue('read the locks of', () => this.#driver.isBlocked(connectionId));
  }

  async addAppConnection(connectionId: number): Promise<void> {
    this.#log.writers.addConnection(connectionId, this.#log.serverTime);
    await this.#enqueue('write to', async () => {
      if (this.#isLogging) await this.#log.writeConnection(connectionId);
    }).catch(() => {
      // The id is in memory for `close`, and the next call reports a lost connection.
    });
  }

  removeAppConnection(connectionId: number): void {
    this.#log.writers.removeConnection(connectionId, this.#log.serverTime);
  }

  prepareForStatement(sql: string): Promise<void> | undefined {
    const write = this.#isLogging ? this.#driver.prepareForStatement?.(sql) : undefined;
    return write && this.#enqueue('log a TRUNCATE in', () => this.#log.readLog(write));
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#queue.then(() => this.#close()));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #startLogging(): Promise<void> {
    await checkTables(this.#url, this.#driver, this.#log);
    await this.#log.install();
    this.#isLogging = true;
    this.#schema = await this.#driver.readSchema();
    if (!this.#log.writers.hasProxy) {
      this.#tableGuard = await this.#driver.guardTables?.((command) => {
        this.#refusal ??= new InconclusiveError(formatRefusal(command));
        this.#onWarning(this.#refusal.message);
      });
    }
    const writeHeartbeat = (): void => {
      this.#enqueue('write to', () => this.#log.writeHeartbeat())
        // The next call reports a lost connection.
        .catch(() => undefined)
        .finally(() => this.#closing ?? this.#heartbeatTimer?.refresh());
    };
    this.#heartbeatTimer = setTimeout(writeHeartbeat, HEARTBEAT_INTERVAL_MS).unref();
  }

  async #compareSchema(): Promise<void> {
    const [before, after] = [this.#schema, await this.#driver.readSchema()].map(
      (objects) => new Set(objects.map(({ name, definition }) => `${name}\0${definition}`)),
    ) as [Set<string>, Set<string>];
    const changed = [...before.symmetricDifference(after)];
    const names = [...new Set(changed.map((key) => key.slice(0, key.indexOf('\0'))))].sort();
    if (names.length === 0) return;
    const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : '';
    throw new InconclusiveError(
      `The schema changed during the run, and that cannot be rolled back: ${names.slice(0, MAX_NAMES).join(', ')}${more}. Check those objects, and run again with steps that leave the schema as it is.`,
    );
  }

  async #close(): Promise<void> {
    clearTimeout(this.#heartbeatTimer);
    await this.#tableGuard?.[Symbol.asyncDispose]();
    const { displayUrl } = this.#url;
    try {
      const { conflict } = await this.#removeLog().catch((error: unknown) => {
        if (!this.#driver.isConnectionLost) throw error;
        return this.#reconnectAndRepair();
      });
      if (conflict) this.#onWarning(conflict);
    } catch (error) {
      this.#onWarning(
        `Cannot finish rolling back ${displayUrl}: ${describeError(error)}. The undo log is still in the database, and the next run with --database completes the rollback.`,
      );
    } finally {
      await this.#driver.disconnect();
    }
  }

  async #removeLog(): Promise<Partial<Repair>> {
    if (!this.#isLogging) return (await repairDatabase(this.#driver)) ?? {};
    const oldTables = this.#log.tables;
    await this.#log.readTables();
    const newNames = [...this.#log.tables.values()]
      .filter(({ id }) => !oldTables.has(id))
      .map(({ schema }) => schema.name);
    if (newNames.length > 0) {
      this.#onWarning(
        `Tables were created or altered during the run, which is not rolled back: ${newNames.join(', ')}.`,
      );
    }
    return restoreAndUninstall(this.#driver, this.#log);
  }

  async #reconnectAndRepair(): Promise<Partial<Repair>> {
    await this.#driver.disconnect();
    const { writers } = this.#log;
    for (const deadline = performance.now() + RECONNECT_TIMEOUT_MS; ; await sleep(200)) {
      const driver = await connect(this.#url, writers.hasProxy).catch((error: unknown) => {
        if (performance.now() > deadline) throw error;
      });
      if (!driver) continue;
      try {
        return (await repairDatabase(driver, writers)) ?? {};
      } finally {
        await driver.disconnect();
      }
    }
  }

  #enqueue<T>(action: string, work: () => Promise<T>): Promise<T> {
    const { displayUrl } = this.#url;
    if (this.#closing) return Promise.reject(new Error(`${displayUrl} is closed.`));
    const start = (): Promise<T> => (this.#refusal ? Promise.reject(this.#refusal) : work());
    const result = this.#queue.then(start).catch((error: unknown) => {
      if (error instanceof InputError || error instanceof InconclusiveError) throw error;
      const cause = describeError(error);
      throw new InconclusiveError(
        this.#driver.isConnectionLost
          ? `Lost the connection to ${displayUrl}: ${cause}. Check the server, and run again.`
          : `Cannot ${action} ${displayUrl}: ${cause}.`,
      );
    });
    this.#queue = result.catch(() => undefined);
    return result;
  }
}

interface Repair {
  restoredCount: number;
  conflict?: string;
}

async function connect(url: DatabaseUrl, hasProxy: boolean): Promise<Driver> {
  const { connectDriver } = await (url.dialect === 'postgres'
    ? import('./postgres/driver.ts')
    : import('./mysql/driver.ts'));
  let driver: Driver | undefined;
  try {
    driver = await connectDriver(url, hasProxy);
    const terminateSql = await driver.acquireLock();
    if (terminateSql === undefined) return driver;
    throw new InputError(
      `Another Startgate is using ${url.displayUrl}. Wait for it to end, or use another database. If none is running, end its connection with: ${terminateSql}`,
    );
  } catch (error) {
    await driver?.disconnect();
    if (error instanceof InputError) throw error;
    throw new InputError(
      `Cannot connect to ${url.displayUrl}: ${describeError(error)}. Check that the server is running, and the URL's user, password, database and sslmode.`,
    );
  }
}

async function checkTables(url: DatabaseUrl, driver: Driver, log: UndoLog): Promise<void> {
  await log.readTables();
  const problems = await driver.findProblems();
  if (problems.length === 0) return;
  const list = problems.map((problem) => `\n  ${problem}`).join('');
  throw new InputError(`Cannot roll back ${url.displayUrl}, so nothing was sent:${list}`);
}

/** Completes the rollback of a connection that ended early, if there was one. */
async function repairDatabase(driver: Driver, writers?: AppWriters): Promise<Repair | undefined> {
  if (!(await driver.isInstalled())) return undefined;
  const log = new UndoLog(driver, writers ?? new AppWriters(true));
  await log.readTables();
  if (await log.loadRecords({ hasWriters: writers !== undefined }))
    return restoreAndUninstall(driver, log);
  await log.retryOnLockTimeout(() => driver.uninstall());
  return { restoredCount: 0 };
}

async function restoreAndUninstall(driver: Driver, log: UndoLog): Promise<Repair> {
  // The first pass does not wait for open transactions, which another client may never end.
  const earlierError = log.secondClientError;
  const first = await log.restore(undefined);
  const last = await log.restore(undefined, true);
  await log.retryOnLockTimeout(() => driver.uninstall());
  const restoredCount = first.restoredCount + last.restoredCount;
  const skipped = [...first.skipped, ...last.skipped];
  const conflict = describeConflict(log, { restoredCount, skipped });
  return {
    restoredCount,
    conflict: conflict ?? (earlierError ? undefined : log.secondClientError?.message),
  };
}

function describeConflict({ tables }: UndoLog, { skipped }: RestoreResult): string | undefined {
  if (skipped.length === 0) return undefined;
  const groups = Map.groupBy(skipped, ({ tableId }) => tables.get(tableId)?.schema.name);
  const counts = [...groups].map(
    ([name = 'tables that were altered or dropped', { length }]) =>
      `${formatRowCount(length)} of ${name}`,
  );
  return `Did not roll back ${counts.join(', ')}, since that would undo or break another client's later write. The other rows were rolled back. Stop the other client, or connect it through the proxy if it is part of the app.`;
}

function formatRowCount(count: number): string {
  return `${count} ${count === 1 ? 'row' : 'rows'}`;
}

/** The error itself is not kept as a cause, since it holds the SQL and its values. */
function describeError(error: unknown): string {
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error;
  return getErrorMessage(cause).replace(/\.$/, '');
}
