// The cause and the fixes that the anomalies with a stale read share.
import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import { formatLane } from '../../../../protocol/interleaving.ts';
import { type Analysis, type Detection, type Fix, createRoles } from './analysis.ts';
import { SqlWriter } from './sql-writer.ts';
import { type TracedStatement, type Window, isSameTransaction, listEqualities } from './trace.ts';
import { getTable } from './rows.ts';

const UNLOCK_FUNCTIONS = [
  'pg_advisory_unlock',
  'pg_advisory_unlock_all',
  'release_lock',
  'release_all_locks',
];
const PAST_TENSES = {
  insert: 'inserted into',
  update: 'updated',
  delete: 'deleted from',
  select: 'read',
};
/** A longer read is not quoted in a fix. */
const MAX_QUOTED_SQL_LENGTH = 200;

type Explanation = Pick<Detection, 'cause' | 'fix' | 'roles'>;

function formatAction({ parsed, target, tables }: TracedStatement): string {
  // Only a deferred constraint makes a statement without a table part of a window.
  if (parsed.verb === 'other') return 'tried to commit';
  return `${PAST_TENSES[parsed.verb]} ${(target ?? tables[0])?.name ?? 'a table'}`;
}

/** `fix` applies unless the app has a lock that it only releases too early. */
export function explainWindow(
  analysis: Analysis,
  window: Window,
  fix: Fix | undefined,
): Explanation {
  const { read, conflict, write } = window;
  const [reader, other] = [read, conflict].map(({ lane }) => formatLane(lane));
  const roles = createRoles(window);
  const consequence = `${reader} then ${formatAction(write)} on the basis of that read.`;
  const unlock = analysis.trace
    .slice(conflict.index, read.index)
    .find(
      (each) =>
        isSameTransaction(each, conflict) &&
        each.isInTransaction &&
        each.parsed.tokens.some(({ syntax }) => UNLOCK_FUNCTIONS.includes(syntax)),
    );
  if (unlock) {
    const advice =
      analysis.race.dialect === 'postgres'
        ? ', or take it with pg_advisory_xact_lock, which lasts until then'
        : '';
    return {
      cause: `${other} released its lock before its COMMIT, so ${reader} took the lock and ${formatAction(read)} without ${other}'s change. ${consequence}`,
      fix: { text: `Release the lock after the COMMIT${advice}.` },
      roles: roles.set(unlock, 'conflict'),
    };
  }
  let timing = `before ${other} ${formatAction(conflict)}`;
  if (conflict.transactionEnd < read.index)
    timing = `in a transaction that began before ${other} committed`;
  else if (conflict.index < read.index)
    timing = `after ${other} ${formatAction(conflict)}, but before ${other} committed`;
  const basis =
    read.parsed.verb === 'select' ? consequence : `${reader} then ${formatAction(write)}.`;
  return { cause: `${reader} ${formatAction(read)} ${timing}. ${basis}`, fix, roles };
}

/** For an anomaly that the rows show, though the statements have no window for it. */
export function explainWithoutWindow(usualCause: string): Explanation {
  return { cause: usualCause, fix: undefined, roles: new Map() };
}

function formatScope({ read, write }: Window): string {
  return isSameTransaction(read, write) ? '' : ', and keep it in one transaction with the write';
}

/** A plain read in MySQL sees the snapshot of the transaction's first read, whatever it has locked since. */
export function createLockFirstFix(window: Window, what: string, sql: string): Fix {
  return {
    text: `Lock ${what} in the transaction's first statement, before the read${formatScope(window)}.`,
    sql,
  };
}

/** Makes the read wait for every other transaction that is about to change `row`. */
export function createRowLockFix(
  analysis: Analysis,
  window: Window,
  table: TableSchema,
  row: DatabaseRow,
): Fix | undefined {
  const { read } = window;
  const { isLockingRead, isAggregate, tokens, tables } = read.parsed;
  if (isLockingRead && !isSameTransaction(read, window.write))
    return {
      text: 'Put the locking read and the write in one transaction, since the lock ends with it.',
    };
  // Joining the tokens puts it on one line, and leaves out a comment that would swallow the suffix.
  const text = tokens
    .filter(({ syntax }) => syntax !== ';')
    .map(
      ({ start, end }, index, kept) =>
        `${index > 0 && kept[index - 1]?.end !== start ? ' ' : ''}${read.sql.slice(start, end)}`,
    )
    .join('');
  if (!isLockingRead && !isAggregate && tables.length === 1 && text.length <= MAX_QUOTED_SQL_LENGTH)
    return { text: `Lock the row in the read${formatScope(window)}.`, sql: `${text} FOR UPDATE;` };
  const writer = new SqlWriter(analysis);
  const condition = writer.formatKeyCondition(table, row);
  return condition === undefined
    ? undefined
    : createLockFirstFix(
        window,
        `the row of ${table.name}`,
        writer.formatLockingRead(table, condition),
      );
}

/** A row that does not exist yet cannot be locked, so this locks one that the new rows refer to. */
export function createParentLockFix(
  analysis: Analysis,
  window: Window,
  table: TableSchema,
  row: DatabaseRow,
): Fix {
  const writer = new SqlWriter(analysis);
  const pinnedColumns = listEqualities(window.read, table).map(({ column }) => column);
  const foreignKey = table.foreignKeys.find(({ columns }) =>
    columns.every((column) => pinnedColumns.includes(column) && row[column] !== null),
  );
  if (foreignKey) {
    const parent = getTable(analysis.race, foreignKey.referencedTable);
    const cells = foreignKey.referencedColumns.map(
      (column, index) => [column, row[foreignKey.columns[index] as string] ?? null] as const,
    );
    const sql = writer.formatLockingRead(
      parent,
      writer.formatCondition(parent, Object.fromEntries(cells)),
    );
    return createLockFirstFix(window, `the parent row in ${parent.name}`, sql);
  }
  const name = writer.formatLiteral(table.name);
  if (analysis.race.dialect === 'postgres')
    return {
      text: `No row exists yet that could be locked. Take an advisory lock before the read${formatScope(window)}.`,
      sql: `SELECT pg_advisory_xact_lock(hashtext(${name}));`,
    };
  return {
    text: 'No row exists yet that could be locked. Take a named lock before the transaction and its read, and call RELEASE_LOCK after the write has committed.',
    sql: `SELECT GET_LOCK(${name}, 10);`,
  };
}
