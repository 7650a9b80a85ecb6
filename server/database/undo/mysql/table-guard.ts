// With no proxy, nothing announces a TRUNCATE, which fires no trigger. So a connection of its own
// holds a shared metadata lock on each table, and cancels such a statement while it waits for one.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Driver } from '../driver.ts';
import type { MysqlTable, Query } from './catalog.ts';
import { findTruncatedTables } from './truncate.ts';

const POLL_INTERVAL_MS = 20;
const POLLS_PER_PROBE = 20;
const DESTRUCTIVE_DDL = /^\s*(DROP|ALTER|RENAME)\s+(TABLE|DATABASE|SCHEMA)\b/i;
/** Those that need an exclusive lock. Others only queue behind one of these. */
const LOCKING_STATEMENT =
  /\b(?:LOCK\s+TABLES?|CREATE|DROP|ALTER|RENAME|FLUSH|OPTIMIZE|TRUNCATE)\b/i;

// It shows the threads of another account only with the PROCESS privilege.
const WAITERS_SQL = `SELECT ID AS id, DB = DATABASE() AS isInDatabase, INFO AS \`sql\`
  FROM information_schema.PROCESSLIST WHERE STATE = 'Waiting for table metadata lock' AND INFO IS NOT NULL`;

interface Waiter {
  id: number;
  isInDatabase: number | null;
  sql: string;
}

type Connection = Driver & { query: Query };

const formatLockSql = ({ sqlName }: MysqlTable): string => `SELECT 1 FROM ${sqlName} LIMIT 0`;

/** Disposing the result releases the locks, and disconnects `holder` and `prober`. */
export async function guardTables(
  { holder, prober }: { holder: Connection; prober: Connection },
  databaseName: string,
  tables: MysqlTable[],
  onRefusal: (command: string) => void,
): Promise<AsyncDisposable> {
  const { query } = holder;
  let unlockedTables = tables;
  let isStopped = false;

  /** A table that another connection has locked is tried again by the next poll. */
  async function lockTables(): Promise<void> {
    const failedTables: MysqlTable[] = [];
    for (const table of unlockedTables)
      await query(formatLockSql(table)).catch(() => failedTables.push(table));
    unlockedTables = failedTables;
  }

  function findRefusedCommand({ isInDatabase, sql }: Waiter): string | undefined {
    const isQualified = sql.toLowerCase().includes(databaseName.toLowerCase());
    if ((isInDatabase || isQualified) && findTruncatedTables(sql, databaseName).length > 0)
      return 'TRUNCATE';
    if (!isInDatabase) return undefined;
    return DESTRUCTIVE_DDL.exec(sql)?.slice(1).join(' ').toUpperCase();
  }

  /** A read queues behind a statement that waits for an exclusive lock, even an invisible one. */
  function isAnyTableBlocked(): Promise<boolean> {
    return prober.query(tables.map(formatLockSql).join(';')).then(
      () => false,
      (error: unknown) => prober.classifyError(error) === 'lock',
    );
  }

  async function poll(isProbing: boolean): Promise<void> {
    const isBlocked = isProbing && (await isAnyTableBlocked());
    const waiters = await query<Waiter>(WAITERS_SQL);
    for (const waiter of waiters) {
      const command = findRefusedCommand(waiter);
      // The thread may have ended, or belong to another account.
      if (command && (await query('KILL QUERY ?', [waiter.id]).catch(() => undefined)))
        return onRefusal(command);
    }
    // Lets through LOCK TABLES, DDL that loses no row, and what cannot be cancelled.
    if (isBlocked || waiters.some(({ sql }) => LOCKING_STATEMENT.test(sql))) {
      await query('COMMIT AND CHAIN');
      unlockedTables = tables;
    }
    await lockTables();
  }

  await prober.query('SET lock_wait_timeout = 0');
  await query('SET lock_wait_timeout = 0; START TRANSACTION READ ONLY');
  await lockTables();
  const polling = (async () => {
    for (let count = 1; !isStopped && !holder.isConnectionLost; count++) {
      await sleep(POLL_INTERVAL_MS);
      // The main connection reports a server that has gone.
      await poll(count % POLLS_PER_PROBE === 0).catch(() => undefined);
    }
  })();
  return {
    async [Symbol.asyncDispose]() {
      isStopped = true;
      await polling;
      await Promise.all([holder.disconnect(), prober.disconnect()]);
    },
  };
}
