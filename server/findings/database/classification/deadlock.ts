// Two transactions each waited for a lock that the other held.
import type { TableSchema } from '../../../../protocol/database.ts';
import { formatLane } from '../../../../protocol/interleaving.ts';
import type { Analysis, Detection, Detector, Fix } from './analysis.ts';
import { formatColumns } from './rows.ts';
import { SqlWriter } from './sql-writer.ts';
import { type TracedStatement, isSameTransaction, listEqualities } from './trace.ts';

const RETRY_ADVICE = 'Retry the transaction when the database reports a deadlock.';

/** MySQL gives a deadlock the SQLSTATE that PostgreSQL gives a serialization failure. */
function isDeadlock({ race }: Analysis, { error }: TracedStatement): boolean {
  return error?.code === (race.dialect === 'postgres' ? '40P01' : '40001');
}

function getLockedTable({ target, parsed, tables }: TracedStatement): TableSchema | undefined {
  return target ?? (parsed.isLockingRead ? tables[0] : undefined);
}

/** The single values that a statement's WHERE clause gives to the columns of the table that it locks. */
function getPinnedCells(statement: TracedStatement): Record<string, string | null> {
  const table = getLockedTable(statement);
  const equalities = table ? listEqualities(statement, table) : [];
  return Object.fromEntries(
    equalities.flatMap(({ column, values: [value, other] }) =>
      value && !other ? [[column, value.text]] : [],
    ),
  );
}

function maySelectSameRow(a: TracedStatement, b: TracedStatement): boolean {
  const [cells, otherCells] = [getPinnedCells(a), getPinnedCells(b)];
  return (
    getLockedTable(a) !== undefined &&
    getLockedTable(a) === getLockedTable(b) &&
    Object.entries(cells).every(
      ([column, value]) => !(column in otherCells) || otherCells[column] === value,
    )
  );
}

function formatResource(statement: TracedStatement): string {
  const cells = getPinnedCells(statement);
  const name = getLockedTable(statement)?.name ?? 'a lock';
  return Object.keys(cells).length > 0
    ? `${name} (${formatColumns(cells, Object.keys(cells))})`
    : name;
}

/** The statement of `victim`'s rival that was waiting, and the two locks that they waited for. */
interface Cycle {
  victim: TracedStatement;
  victimLock: TracedStatement;
  rival: TracedStatement;
  rivalLock: TracedStatement;
}

function listRivals({ trace }: Analysis, victim: TracedStatement): TracedStatement[] {
  return trace
    .filter(
      (each) =>
        each.lane !== victim.lane &&
        getLockedTable(each) &&
        each.transactionStart < victim.index &&
        each.transactionEnd > victim.transactionStart,
    )
    .sort(
      (a, b) =>
        Number(b.isBlocked ?? 0) - Number(a.isBlocked ?? 0) ||
        Math.abs(a.index - victim.index) - Math.abs(b.index - victim.index),
    );
}

function findCycle(analysis: Analysis, victim: TracedStatement): Cycle | undefined {
  const findLock = (
    holder: TracedStatement,
    waiter: TracedStatement,
  ): TracedStatement | undefined =>
    analysis.trace
      .slice(holder.transactionStart, holder.index)
      .find((each) => isSameTransaction(each, holder) && maySelectSameRow(each, waiter));
  for (const rival of listRivals(analysis, victim)) {
    const [victimLock, rivalLock] = [findLock(victim, rival), findLock(rival, victim)];
    if (victimLock && rivalLock) return { victim, victimLock, rival, rivalLock };
  }
  return undefined;
}

export const detectDeadlock: Detector = (analysis) => {
  const victim = analysis.trace.findLast((each) => isDeadlock(analysis, each));
  if (!victim) return undefined;
  const cycle = findCycle(analysis, victim);
  const rival = cycle?.rival ?? listRivals(analysis, victim).find(({ isBlocked }) => isBlocked);
  const tableNames = [victim, rival].flatMap((each) => (each && getLockedTable(each)?.name) ?? []);
  const roles: Detection['roles'] = new Map([[victim, 'wait']]);
  if (rival) roles.set(rival, 'wait');
  const description = {
    anomaly: 'deadlock',
    subject: [...new Set(tableNames)].sort().join('+') || 'deadlock',
    message: `Deadlock: the database aborted ${formatLane(victim.lane)}, ${analysis.race.requests[victim.lane]}, which was waiting for ${formatResource(victim)}.`,
    roles,
  } as const;
  if (!cycle)
    return {
      ...description,
      cause: 'Each transaction waited for a lock that the other held.',
      fix: { text: RETRY_ADVICE },
    };
  roles.set(cycle.victimLock, 'lock').set(cycle.rivalLock, 'lock');
  const cause = [
    { lock: cycle.victimLock, wait: victim },
    { lock: cycle.rivalLock, wait: cycle.rival },
  ]
    .sort((a, b) => a.lock.index - b.lock.index)
    .map(
      ({ lock, wait }) =>
        `${formatLane(lock.lane)} locked ${formatResource(lock)} and then needed ${formatResource(wait)}.`,
    )
    .join(' ');
  return { ...description, cause, fix: createOrderFix(analysis, cycle) };
};

function createOrderFix(analysis: Analysis, { victim, rival }: Cycle): Fix {
  const [table, otherTable] = [victim, rival].map(getLockedTable) as [TableSchema, TableSchema];
  if (table !== otherTable) {
    const [first, second] = [table.name, otherTable.name].sort();
    return {
      text: `Take the locks in one order in every request, such as ${first} before ${second}.`,
    };
  }
  // Two inserts wait on gap locks or unique keys, which no SELECT can put in order.
  if ([victim, rival].some(({ parsed }) => parsed.verb === 'insert')) return { text: RETRY_ADVICE };
  const [cells, otherCells] = [getPinnedCells(victim), getPinnedCells(rival)];
  const column = Object.keys(cells).find(
    (name) => name in otherCells && cells[name] !== otherCells[name],
  );
  if (column === undefined) return { text: RETRY_ADVICE };
  const writer = new SqlWriter(analysis);
  const values = [cells, otherCells]
    .map((each) => writer.formatColumnValue(table, column, each[column] ?? null))
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  return {
    text: "Lock both rows in the order of their key, in the transaction's first statement.",
    sql: writer.formatLockingRead(
      table,
      `${writer.formatName(column)} IN (${values.join(', ')})`,
      true,
    ),
  };
}
