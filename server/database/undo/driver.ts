// What the undo log needs from each database.
import { hash } from 'node:crypto';
import type { DatabaseRow, TableSchema } from '../../../protocol/database.ts';

/** A whole row in the driver's lossless encoding, one byte to a character. */
export type RowImage = string;

/** A table that stores rows. Each partition is one, and shares its parent's `schema`. */
export interface LoggedTable {
  /** Changes with the table's name and columns, so an image is never read with another layout. */
  id: string;
  schema: TableSchema;
  /** The primary key, or a unique key with no nullable column. Empty if there is neither. */
  keyColumns: string[];
  decodeRow(image: RowImage): DatabaseRow;
}

export interface ImageChange {
  tableId: string;
  before: RowImage | null;
  after: RowImage | null;
}

export interface LogEntry extends ImageChange {
  id: string;
  connectionId: number;
  /** The writer's user, address and application name, as far as the server tells them. */
  client: string;
  /** When the statement started, in milliseconds on the server's clock. */
  time: number;
}

/** A part of the definition of a table, view, routine or type. */
export interface SchemaObject {
  name: string;
  definition: string;
}

/**
 * How to treat constraints that the role cannot switch off. `enforce` is fast, but rejects some
 * valid changes, such as two rows that swap a unique value. `revalidate` drops the constraints and
 * adds them again. `ignore` only drops them, so its transaction must be rolled back.
 */
export type ConstraintMode = 'enforce' | 'revalidate' | 'ignore';

export interface Driver {
  readonly connectionId: number;
  readonly isConnectionLost: boolean;
  execute(sql: string): Promise<unknown>;
  classifyError(error: unknown): 'lock' | 'constraint' | undefined;
  readClock(): Promise<{ now: number; serverStartedAt: number }>;
  /** Takes the lock that admits one Startgate. If it is held, gives the SQL that ends its holder. */
  acquireLock(): Promise<string | undefined>;
  /** For a database in which only a long wait makes maintenance give up its lock. */
  setLongLockWait?(isLong: boolean): Promise<void>;
  disconnect(): Promise<void>;

  /** The other methods use the tables that were read last. */
  readTables(): Promise<LoggedTable[]>;
  /** Each reason why the tables cannot be logged or rolled back, with its fix. */
  findProblems(): Promise<string[]>;
  /** Equal before and after a rollback, and different after DDL. */
  readSchema(): Promise<SchemaObject[]>;
  isInstalled(): Promise<boolean>;
  /** May be called again after a lock timeout, as may `uninstall`. */
  install(): Promise<void>;
  uninstall(): Promise<void>;
  /**
   * For a database in which TRUNCATE fires no trigger, and no proxy announces it: cancels the
   * statements that would lose rows, until the result is disposed. `onRefusal` gets their command.
   */
  guardTables?(onRefusal: (command: string) => void): Promise<AsyncDisposable>;

  /** Committed entries, and those of the present transaction. */
  readLog(): Promise<LogEntry[]>;
  deleteLog(entries: LogEntry[]): Promise<void>;
  /** Waits for each transaction that has written to the log, and keeps out new ones. */
  lockLog(): Promise<void>;
  readRecords(): Promise<Map<string, string>>;
  writeRecord(name: string, text: string): Promise<void>;
  deleteRecords(names: string[]): Promise<void>;

  /** Fires none of the app's triggers. The caller checks the result against the log. */
  applyChanges(changes: ImageChange[], mode: ConstraintMode): Promise<void>;
  lockRows(changes: ImageChange[]): Promise<void>;
  isBlocked(connectionId: number): Promise<boolean>;
  /** Terminates those of `connectionIds` that have an open transaction. */
  terminateTransactions(connectionIds: number[]): Promise<void>;
  /** For a database in which `sql` would delete rows and fire no trigger: deletes them first. */
  prepareForStatement?(sql: string): (() => Promise<void>) | undefined;
}

export function computeTableId(layout: unknown): string {
  return hash('sha256', JSON.stringify(layout)).slice(0, 16);
}

/** Leaves out the changes to tables that no longer exist. */
export function groupByTable<Table>(
  changes: ImageChange[],
  tables: ReadonlyMap<string, Table>,
): Map<Table, ImageChange[]> {
  const groups = new Map<Table, ImageChange[]>();
  for (const change of changes) {
    const table = tables.get(change.tableId);
    if (table) groups.getOrInsert(table, []).push(change);
  }
  return groups;
}
