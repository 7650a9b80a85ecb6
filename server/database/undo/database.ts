// The interface of Startgate's own connection to the app's database.
import type { DatabaseDialect, RowChange, TableSchema } from '../../../protocol/database.ts';

/** A state of the app's rows. It stays valid until the database is closed. */
export interface Checkpoint {
  readonly id: number;
}

export interface DatabaseOptions {
  /**
   * With a proxy, only the writes of connections passed to `addAppConnection` are the app's.
   * Without one, a single client may write, and a second one makes the run inconclusive.
   */
  hasProxy: boolean;
  /** Reports a repair after a killed run, and rows that `close` had to leave. */
  onWarning?: (message: string) => void;
}

/** Calls are queued. After a lost connection, each throws an `InconclusiveError`. */
export interface Database extends AsyncDisposable {
  readonly dialect: DatabaseDialect;
  readonly name: string;
  /** Read again by the first checkpoint, since the app may migrate as it starts. */
  readonly tables: TableSchema[];
  /** The tables that other clients have written to, as of the last call that read the log. */
  readonly otherClientTables: ReadonlySet<string>;

  /** The first call installs the undo log. Writes before it are never undone. */
  createCheckpoint(): Promise<Checkpoint>;
  /** The app's committed net change to each row. */
  readChanges(since: Checkpoint): Promise<RowChange[]>;
  /**
   * Restores any checkpoint, earlier or later. Rows that another client has since changed or
   * referenced stay as they are, and it then throws an `InconclusiveError`.
   */
  rollBack(to: Checkpoint): Promise<void>;
  /** Repeats the changes between two checkpoints on the present state. False if they conflict. */
  applyChanges(from: Checkpoint, to: Checkpoint): Promise<boolean>;
  /** Makes the present state the one that `close`, or the repair after a kill, restores. */
  keepChanges(): Promise<Checkpoint>;

  /**
   * Runs `work`, during which no request may be open. With no proxy, it rejects if a connection
   * writes meanwhile that has never written during a request. That write is not undone.
   */
  runWhileIdle<T>(work: () => Promise<T>): Promise<T>;
  /** Rejects if the schema has changed since the first checkpoint, which cannot be rolled back. */
  checkSchema(): Promise<void>;

  /** Whether the connection waits for a row, table or advisory lock. */
  isBlocked(connectionId: number): Promise<boolean>;
  /** Await it before the connection's first statement is forwarded. It never rejects. */
  addAppConnection(connectionId: number): Promise<void>;
  /** Call it when the connection has closed, since the server may reuse its id. */
  removeAppConnection(connectionId: number): void;
  /**
   * Await the result, if any, before the statement is forwarded: MySQL's TRUNCATE fires no
   * trigger, so its rows are logged here. If it rejects, the statement must not be forwarded.
   */
  prepareForStatement(sql: string): Promise<void> | undefined;

  /** Rolls back and removes the undo log. End the app's open transactions first. Idempotent. */
  close(): Promise<void>;
}
