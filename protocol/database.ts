// What a round records of the app's database.

export type DatabaseDialect = 'postgres' | 'mysql';

/** Each value is the database's own text for it, so that no digit or byte is lost. */
export type DatabaseRow = Record<string, string | null>;

/** The net change to one row. `before` is null for an insert, and `after` for a delete. */
export interface RowChange {
  table: string;
  before: DatabaseRow | null;
  after: DatabaseRow | null;
}

export interface ForeignKey {
  columns: string[];
  referencedTable: string;
  referencedColumns: string[];
}

export interface TableSchema {
  /** Qualified only if it is outside the default schema. */
  name: string;
  columns: { name: string; type: string; isAutoIncrement: boolean }[];
  /** Empty if the table has none. */
  primaryKey: string[];
  uniqueKeys: string[][];
  foreignKeys: ForeignKey[];
}

/** One statement that the app sent through the proxy. */
export interface SqlStatement {
  /** The server's id for the connection: a backend's process id, or a thread id. */
  connectionId: number;
  sql: string;
  parameters?: (string | null)[];
  /** Rows returned or affected, once the server has answered. */
  rowCount?: number;
  /** `code` is the SQLSTATE. */
  error?: { code: string; message: string };
}
