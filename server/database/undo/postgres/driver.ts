import { Client, DatabaseError } from 'pg';
import { getErrorMessage } from '../../../../protocol/errors.ts';
import type { DatabaseUrl } from '../../url.ts';
import {
  type ConstraintMode,
  type Driver,
  type ImageChange,
  type LogEntry,
  type LoggedTable,
  type SchemaObject,
  groupByTable,
} from '../driver.ts';
import {
  type PostgresTable,
  type Query,
  SCHEMA,
  findProblems,
  readSchema,
  readTables,
} from './catalog.ts';
import { RowWriter } from './row-writer.ts';
import { OUTPUT_SETTINGS, install, isInstalled, uninstall } from './triggers.ts';

/** The two halves of the advisory lock's key: "Star" and "gate" in ASCII. */
const LOCK_KEYS = [0x53746172, 0x67617465];

/** Less than the default deadlock_timeout, so we give way before the server picks a victim. */
const SHORT_LOCK_WAIT_SQL = "SET lock_timeout = '200ms'";
/** The server cancels an autovacuum once it has blocked a statement for deadlock_timeout. */
const LONG_LOCK_WAIT_SQL = `SELECT set_config('lock_timeout', (setting::integer + 500)::text, false)
  FROM pg_settings WHERE name = 'deadlock_timeout'`;

const SESSION_SQL = [
  ...OUTPUT_SETTINGS,
  "SET default_transaction_isolation = 'read committed'",
  'SET statement_timeout = 0',
  'SET idle_in_transaction_session_timeout = 0',
  SHORT_LOCK_WAIT_SQL,
  'SET synchronous_commit = off',
  'SET jit = off',
  'SET xmloption = content',
  'SET array_nulls = on',
  // The server then frees the lock of a client that has vanished.
  'SET tcp_keepalives_idle = 30',
  // The role's path stays, since the app's generated columns and checks may rely on it.
  `SELECT set_config('search_path', array_to_string(
    ARRAY(SELECT quote_ident(name) FROM unnest(current_schemas(false)) AS name) || 'pg_temp'::text, ','), false)`,
].join(';');

export async function connectDriver(url: DatabaseUrl): Promise<Driver> {
  const client = new Client({
    host: url.host,
    port: url.port,
    user: url.user,
    password: url.password,
    database: url.database,
    ssl: url.tls ?? false,
    options: url.parameters.get('options') ?? undefined,
    application_name: 'startgate',
    connectionTimeoutMillis: 10_000,
    keepAlive: true,
  });
  const driver = new PostgresDriver(client, url.parameters.get('schema'));
  try {
    await client.connect();
    await driver.configureSession();
    return driver;
  } catch (error) {
    await driver.disconnect();
    if (url.tls && url.isTlsOptional && /does not support SSL/.test(getErrorMessage(error)))
      return connectDriver({ ...url, tls: undefined });
    throw error;
  }
}

class PostgresDriver implements Driver {
  connectionId = 0;
  isConnectionLost = false;
  readonly #client: Client;
  readonly #defaultSchema: string | null;
  #tables = new Map<string, PostgresTable>();
  #encoding = 'UTF8';
  #writer!: RowWriter;

  constructor(client: Client, defaultSchema: string | null) {
    this.#client = client.on('error', () => (this.isConnectionLost = true));
    this.#defaultSchema = defaultSchema;
  }

  readonly #query: Query = async <Row>(sql: string, values?: unknown[]) => {
    try {
      return (await this.#client.query(sql, values)).rows as Row[];
    } catch (error) {
      // The server sends a fatal error before it closes the socket.
      if (error instanceof DatabaseError && /^(57P|08)/.test(error.code ?? ''))
        this.isConnectionLost = true;
      throw error;
    }
  };

  async configureSession(): Promise<void> {
    await this.#query(SESSION_SQL);
    const [session] = await this.#query<{ id: number; encoding: string }>(
      'SELECT pg_backend_pid() AS id, getdatabaseencoding() AS encoding',
    );
    this.connectionId = session?.id ?? 0;
    // SQL_ASCII stores any bytes, which may not be UTF-8.
    if (session?.encoding === 'SQL_ASCII') this.#encoding = session.encoding;
    const isReplica = await this.#query('SET session_replication_role = replica').then(
      () => true,
      () => false,
    );
    this.#writer = new RowWriter(this.#query, this.#encoding, isReplica);
  }

  execute(sql: string): Promise<unknown> {
    return this.#query(sql);
  }

  classifyError(error: unknown): 'lock' | 'constraint' | undefined {
    const code = error instanceof DatabaseError ? (error.code ?? '') : '';
    if (code === '55P03' || code === '40P01') return 'lock';
    return code.startsWith('23') ? 'constraint' : undefined;
  }

  async readClock(): Promise<{ now: number; serverStartedAt: number }> {
    const [clock] = await this.#query<{ now: number; start: number }>(
      `SELECT date_part('epoch', clock_timestamp()) * 1000 AS now,
        date_part('epoch', pg_postmaster_start_time()) * 1000 AS start`,
    );
    return { now: Number(clock?.now), serverStartedAt: Number(clock?.start) };
  }

  async acquireLock(): Promise<string | undefined> {
    try {
      // The backend of a process that was just killed may take a moment to exit.
      await this.#query(
        `SET LOCAL lock_timeout = '1s'; SELECT pg_advisory_lock(${LOCK_KEYS.join()})`,
      );
      return undefined;
    } catch (error) {
      if (this.classifyError(error) !== 'lock') throw error;
      const [holder] = await this.#query<{ pid: number }>(
        `SELECT pid FROM pg_locks JOIN pg_database d ON d.oid = database
         WHERE locktype = 'advisory' AND granted AND classid = $1 AND objid = $2 AND datname = current_database()`,
        LOCK_KEYS,
      );
      return holder ? `SELECT pg_terminate_backend(${holder.pid});` : this.acquireLock();
    }
  }

  async setLongLockWait(isLong: boolean): Promise<void> {
    await this.#query(isLong ? LONG_LOCK_WAIT_SQL : SHORT_LOCK_WAIT_SQL);
  }

  disconnect(): Promise<void> {
    return this.#client.end();
  }

  async readTables(): Promise<LoggedTable[]> {
    const tables = await readTables(this.#query, this.#defaultSchema);
    this.#tables = new Map(tables.map((table) => [table.id, table]));
    return tables;
  }

  findProblems(): Promise<string[]> {
    return findProblems(this.#query);
  }

  readSchema(): Promise<SchemaObject[]> {
    return readSchema(this.#query);
  }

  isInstalled(): Promise<boolean> {
    return isInstalled(this.#query);
  }

  install(): Promise<void> {
    return install(this.#query, [...this.#tables.values()]);
  }

  uninstall(): Promise<void> {
    return uninstall(this.#query);
  }

  async readLog(): Promise<LogEntry[]> {
    type Row = Omit<LogEntry, 'before' | 'after'> &
      Record<'before' | 'after', Buffer | null> & { location: string };
    const rows = await this.#query<Row>(`
      SELECT ctid AS id, connection_id AS "connectionId", client, table_id AS "tableId", location,
        date_part('epoch', started_at) * 1000 AS time,
        convert_to(before, '${this.#encoding}') AS before, convert_to(after, '${this.#encoding}') AS after
      FROM ${SCHEMA}.log`);
    return rows.map(({ location, ...row }) => {
      const after = row.after?.toString('latin1') ?? null;
      if (after !== null && !this.#tables.get(row.tableId)?.key)
        this.#writer.addLocation(row.tableId, after, location);
      return { ...row, before: row.before?.toString('latin1') ?? null, after };
    });
  }

  async deleteLog(entries: LogEntry[]): Promise<void> {
    if (entries.length === 0) return;
    await this.#query(`DELETE FROM ${SCHEMA}.log WHERE ctid IN (SELECT unnest($1::tid[]))`, [
      entries.map(({ id }) => id),
    ]);
  }

  async lockLog(): Promise<void> {
    await this.#query(`LOCK TABLE ${SCHEMA}.log IN EXCLUSIVE MODE`);
  }

  async readRecords(): Promise<Map<string, string>> {
    const rows = await this.#query<{ name: string; data: Buffer }>(`TABLE ${SCHEMA}.records`);
    return new Map(rows.map(({ name, data }) => [name, data.toString()]));
  }

  async writeRecord(name: string, text: string): Promise<void> {
    await this.#query(
      `INSERT INTO ${SCHEMA}.records VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET data = $2`,
      [name, Buffer.from(text)],
    );
  }

  async deleteRecords(names: string[]): Promise<void> {
    await this.#query(`DELETE FROM ${SCHEMA}.records WHERE name = ANY($1)`, [names]);
  }

  applyChanges(changes: ImageChange[], mode: ConstraintMode): Promise<void> {
    return this.#writer.write(groupByTable(changes, this.#tables), mode);
  }

  async lockRows(changes: ImageChange[]): Promise<void> {
    const names = [...groupByTable(changes, this.#tables).keys()].map(
      ({ sqlName }) => `ONLY ${sqlName}`,
    );
    if (names.length > 0) await this.#query(`LOCK TABLE ${names.join()} IN EXCLUSIVE MODE`);
  }

  async isBlocked(connectionId: number): Promise<boolean> {
    const sql = 'SELECT WHERE cardinality(pg_blocking_pids($1)) > 0';
    return (await this.#query(sql, [connectionId])).length > 0;
  }

  async terminateTransactions(connectionIds: number[]): Promise<void> {
    // Only a connection that the role may signal shows its xact_start.
    await this.#query(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
       WHERE pid = ANY($1) AND xact_start < now() - interval '2 s'`,
      [connectionIds],
    );
  }
}
