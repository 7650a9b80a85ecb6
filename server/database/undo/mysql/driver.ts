import { setTimeout as sleep } from 'node:timers/promises';
import { type Connection, createConnection } from 'mysql2/promise';
import type { DatabaseUrl } from '../../url.ts';
import {
  type Driver,
  type ImageChange,
  type LogEntry,
  type LoggedTable,
  type SchemaObject,
  groupByTable,
} from '../driver.ts';
import { RESTORING_VARIABLE, type TriggerConnection } from './app-triggers.ts';
import { type CascadeEntry, mergeCascades } from './cascades.ts';
import { type MysqlTable, PREFIX, type Query, readTables } from './catalog.ts';
import { findProblems } from './problems.ts';
import { CHUNK_LENGTH, lockRows, writeRows } from './row-writer.ts';
import { readSchema } from './schema.ts';
import { guardTables } from './table-guard.ts';
import { install, isInstalled, uninstall } from './triggers.ts';
import { findTruncatedTables } from './truncate.ts';

const BINARY_CHARSET_NUMBER = 63;
/** A longer list may be turned into a scan, which would wait for uncommitted entries. */
const IDS_PER_DELETE = 200;
const LOCK_WAIT_RECHECK_MS = 25;
const LOCK_NAME_SQL = `CONCAT('${PREFIX}', LEFT(SHA2(DATABASE(), 256), 40))`;

// The lenient SQL mode accepts every value that some session could have stored.
const SESSION_SQL = `SET NAMES utf8mb4;
  SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', time_zone = '+00:00', autocommit = 1,
    foreign_key_checks = 0, unique_checks = 1, sql_safe_updates = 0, sql_auto_is_null = 0,
    sql_select_limit = 18446744073709551615, sql_quote_show_create = 1,
    innodb_lock_wait_timeout = 1, lock_wait_timeout = 1, ${RESTORING_VARIABLE} = 1
    /*M! , check_constraint_checks = 0, max_statement_time = 0 */;
  SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED`;

interface MysqlError {
  code?: string;
  errno?: number;
  sqlState?: string;
  fatal?: boolean;
}

export async function connectDriver(url: DatabaseUrl, hasProxy: boolean): Promise<MysqlDriver> {
  const { ca, cert, key, passphrase, rejectUnauthorized, checkServerIdentity } = url.tls ?? {};
  const files = { ca, cert, key } as Record<string, Buffer | undefined>;
  let connection: Connection;
  try {
    connection = await createConnection({
      host: url.host,
      port: url.port,
      socketPath: url.socketPath,
      user: url.user,
      password: url.password || process.env.MYSQL_PWD,
      database: url.database,
      ssl: url.tls && {
        ...files,
        passphrase,
        rejectUnauthorized,
        verifyIdentity: !checkServerIdentity,
      },
      // Without TLS, a key from across a network could be an impostor's.
      allowPublicKeyRetrieval:
        /^(localhost|127(\.\d+){3}|::1)$/.test(url.host) ||
        url.parameters.get('allowPublicKeyRetrieval') === 'true',
      multipleStatements: true,
      // IGNORE_SPACE would join the SQL mode, and so that of the app's re-created triggers.
      flags: ['-IGNORE_SPACE', '-LOCAL_FILES'],
    });
  } catch (error) {
    if (!url.tls || !url.isTlsOptional || (error as MysqlError).code !== 'HANDSHAKE_NO_SSL_SUPPORT')
      throw error;
    return connectDriver({ ...url, tls: undefined }, hasProxy);
  }
  const driver = new MysqlDriver(connection, url, hasProxy);
  await driver.resetSession().catch((error: unknown) => {
    connection.destroy();
    throw error;
  });
  return driver;
}

class MysqlDriver implements Driver, TriggerConnection {
  readonly connectionId: number;
  isConnectionLost = false;
  readonly #connection: Connection;
  readonly #url: DatabaseUrl;
  readonly #hasProxy: boolean;
  #tables = new Map<string, MysqlTable>();

  constructor(connection: Connection, url: DatabaseUrl, hasProxy: boolean) {
    this.#connection = connection.on('error', () => (this.isConnectionLost = true));
    this.connectionId = connection.threadId;
    this.#url = url;
    this.#hasProxy = hasProxy;
  }

  readonly query: Query = async <Row>(sql: string, values?: unknown[]) =>
    (await this.#detectLoss(this.#connection.query(sql, values)))[0] as Row[];

  async queryBytes(sql: string): Promise<string[]> {
    // mysql2 encodes a statement by this setting, and has no other way to send bytes.
    const { config } = this.#connection;
    const { charsetNumber } = config;
    config.charsetNumber = BINARY_CHARSET_NUMBER;
    try {
      const [rows] = await this.#detectLoss(
        this.#connection.query({
          sql,
          rowsAsArray: true,
          typeCast: (field) => field.buffer()?.toString('latin1'),
        }),
      );
      return (rows as unknown as string[][])[0] ?? [];
    } finally {
      config.charsetNumber = charsetNumber;
    }
  }

  async resetSession(): Promise<void> {
    await this.query(SESSION_SQL);
  }

  execute(sql: string): Promise<unknown> {
    return this.query(sql);
  }

  classifyError(error: unknown): 'lock' | 'constraint' | undefined {
    const { code, sqlState } = error as MysqlError;
    if (code === 'ER_LOCK_WAIT_TIMEOUT' || code === 'ER_LOCK_DEADLOCK') return 'lock';
    return sqlState?.startsWith('23') ? 'constraint' : undefined;
  }

  async readClock(): Promise<{ now: number; serverStartedAt: number }> {
    const [[clock] = [], [uptime] = []] = await this.query<Record<string, string>[]>(
      "SELECT @@timestamp AS now; SHOW GLOBAL STATUS LIKE 'Uptime'",
    );
    const now = Number(clock?.now) * 1000;
    return { now, serverStartedAt: now - Number(uptime?.Value) * 1000 };
  }

  async acquireLock(): Promise<string | undefined> {
    // The thread of a process that was just killed may be in a lock wait of one second.
    const [lock] = await this.query<{ holder: number | null }>(
      `SELECT IF(GET_LOCK(${LOCK_NAME_SQL}, 2), 0, IS_USED_LOCK(${LOCK_NAME_SQL})) AS holder`,
    );
    if (lock?.holder === null) return this.acquireLock();
    return Number(lock?.holder) === 0 ? undefined : `KILL ${lock?.holder};`;
  }

  async disconnect(): Promise<void> {
    if (!this.isConnectionLost) await this.#connection.end().catch(() => undefined);
    this.#connection.destroy();
  }

  async readTables(): Promise<LoggedTable[]> {
    const tables = await readTables(this.query);
    this.#tables = new Map(tables.map((table) => [table.id, table]));
    return tables;
  }

  findProblems(): Promise<string[]> {
    return findProblems(this.query);
  }

  readSchema(): Promise<SchemaObject[]> {
    return readSchema(this.query);
  }

  isInstalled(): Promise<boolean> {
    return isInstalled(this.query);
  }

  install(): Promise<void> {
    return install(this, [...this.#tables.values()], this.#hasProxy);
  }

  uninstall(): Promise<void> {
    return uninstall(this);
  }

  async guardTables(onRefusal: (command: string) => void): Promise<AsyncDisposable> {
    const holder = await connectDriver(this.#url, this.#hasProxy);
    const prober = await connectDriver(this.#url, this.#hasProxy).catch(async (error: unknown) => {
      await holder.disconnect();
      throw error;
    });
    return guardTables(
      { holder, prober },
      this.#url.database,
      [...this.#tables.values()],
      onRefusal,
    );
  }

  async readLog(): Promise<LogEntry[]> {
    type Row = Omit<CascadeEntry, 'before' | 'after'> &
      Record<'beforeImage' | 'afterImage', Buffer | null>;
    const rows = await this.query<Row>(`
      SELECT CAST(id AS CHAR) AS id, connection_id AS connectionId, client, started_at * 1000 AS time,
        table_id AS tableId, before_image AS beforeImage, after_image AS afterImage,
        CAST(event_id AS CHAR) AS eventId, CAST(call_id AS CHAR) AS callId
      FROM ${PREFIX}log`);
    return mergeCascades(
      rows.map(({ beforeImage, afterImage, ...row }) => ({
        ...row,
        before: beforeImage?.toString('latin1') ?? null,
        after: afterImage?.toString('latin1') ?? null,
      })),
    );
  }

  async deleteLog(entries: LogEntry[]): Promise<void> {
    for (let start = 0; start < entries.length; start += IDS_PER_DELETE) {
      const ids = entries.slice(start, start + IDS_PER_DELETE).map(({ id }) => BigInt(id));
      await this.query(
        `DELETE ${PREFIX}log FROM ${PREFIX}log FORCE INDEX (PRIMARY) WHERE id IN (${ids.join()})`,
      );
    }
  }

  async lockLog(): Promise<void> {
    await this.query(`SELECT id FROM ${PREFIX}log FOR UPDATE`);
  }

  async readRecords(name?: string): Promise<Map<string, string>> {
    const rows = await this.query<{ name: string; data: Buffer }>(
      `SELECT name, data FROM ${PREFIX}records WHERE name LIKE ? ORDER BY name, part`,
      [name ?? '%'],
    );
    const records = [...Map.groupBy(rows, (row) => row.name)];
    return new Map(
      records.map(([key, parts]) => [key, Buffer.concat(parts.map(({ data }) => data)).toString()]),
    );
  }

  /** A record of more than one part needs the caller's transaction to be atomic. */
  async writeRecord(name: string, text: string): Promise<void> {
    const data = Buffer.from(text);
    let part = 0;
    for (let start = 0; start < data.length; start += CHUNK_LENGTH) {
      const values = [name, part++, data.subarray(start, start + CHUNK_LENGTH)];
      await this.query(`REPLACE INTO ${PREFIX}records VALUES (?)`, [values]);
    }
    await this.query(`DELETE FROM ${PREFIX}records WHERE name = ? AND part >= ?`, [name, part]);
  }

  async deleteRecords(names: string[]): Promise<void> {
    await this.query(`DELETE FROM ${PREFIX}records WHERE name IN (?)`, [names]);
  }

  applyChanges(changes: ImageChange[]): Promise<void> {
    return writeRows(this.query, groupByTable(changes, this.#tables));
  }

  lockRows(changes: ImageChange[]): Promise<void> {
    return lockRows(this.query, groupByTable(changes, this.#tables));
  }

  // INNODB_TRX would be simpler, but its cache is never refreshed while it is polled.
  async isBlocked(connectionId: number, isRecheck = false): Promise<boolean> {
    const [[thread] = [], [waits] = []] = await this.query<Record<string, string | null>[]>(
      `SELECT COMMAND AS command, STATE AS state FROM information_schema.PROCESSLIST WHERE ID = ?;
       SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'`,
      [connectionId],
    );
    if (/^User lock|^Waiting for .* lock/.test(thread?.state ?? '')) return true;
    if (thread?.command === 'Sleep' || Number(waits?.Value) === 0) return false;
    const transactions = await this.#readTransactions();
    if (transactions) return transactions.get(connectionId)?.isWaiting === true;
    // Without the PROCESS privilege, it is enough that the thread stays busy while some thread waits.
    if (isRecheck || !thread) return thread !== undefined;
    await sleep(LOCK_WAIT_RECHECK_MS);
    return this.isBlocked(connectionId, true);
  }

  async terminateTransactions(connectionIds: number[]): Promise<void> {
    const transactions = await this.#readTransactions();
    for (const id of connectionIds.filter((id) => transactions?.has(id) ?? true)) {
      // It may have ended, or belong to another user.
      await this.query('KILL ?', [id]).catch(() => undefined);
    }
  }

  prepareForStatement(sql: string): (() => Promise<void>) | undefined {
    const tables = findTruncatedTables(sql, this.#url.database).flatMap(
      (name) =>
        this.#tables.values().find(({ schema }) => schema.name === name) ??
        this.#tables.values().find(({ schema }) => schema.name === name.toLowerCase()) ??
        [],
    );
    if (tables.length === 0) return undefined;
    return () =>
      this.execute(tables.map(({ sqlName }) => `DELETE FROM ${sqlName}`).join(';')).then();
  }

  /** The open transactions by thread id, or undefined without the PROCESS privilege. */
  async #readTransactions(): Promise<Map<number, { isWaiting: boolean }> | undefined> {
    const [row] = await this.query<{ Status: string }>('SHOW ENGINE INNODB STATUS').catch(
      (error: unknown) => {
        if (this.isConnectionLost) throw error;
        return [];
      },
    );
    if (!row) return undefined;
    const matches = row.Status.matchAll(
      /^---TRANSACTION .*ACTIVE.*\n((?:[^-].*\n){0,3}?)(?:MySQL|MariaDB) thread id (\d+)/gm,
    );
    return new Map(
      matches.map(([, lines = '', id]) => [Number(id), { isWaiting: lines.includes('LOCK WAIT') }]),
    );
  }

  async #detectLoss<T>(result: Promise<T>): Promise<T> {
    try {
      return await result;
    } catch (error) {
      const { fatal, sqlState, errno } = error as MysqlError;
      const isFatal = fatal ?? (errno === undefined || /^(08|70100)/.test(sqlState ?? ''));
      if (isFatal) this.isConnectionLost = true;
      throw error;
    }
  }
}
