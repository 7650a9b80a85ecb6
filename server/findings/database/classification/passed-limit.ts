// Each request passed a check that the other's write would have failed.
import type { DatabaseRow, RowChange, TableSchema } from '../../../../protocol/database.ts';
import { CAUSES } from '../../classification/advice.ts';
import type { Analysis, Detection, Detector, Fix } from './analysis.ts';
import {
  createLockFirstFix,
  createParentLockFix,
  createRowLockFix,
  explainWindow,
  explainWithoutWindow,
} from './explain-window.ts';
import { formatCellChange, getChangeRatio, listChangedCells } from './lost-update.ts';
import { formatRowCount, getTable, listInsertedRows } from './rows.ts';
import { SqlWriter } from './sql-writer.ts';
import {
  type TracedStatement,
  type Window,
  isRead,
  isWrite,
  listConditions,
  listEqualities,
  listWindows,
  mayMatchRow,
} from './trace.ts';

/** Something that the race did more of than the nearest order. */
interface Excess {
  table: TableSchema;
  column?: string;
  description: string;
}

const MAX_CHANGES = 200;

function listExcesses(analysis: Analysis): Excess[] {
  const { race, pairs } = analysis;
  const expectedChanges = race.nearestOrder?.changes ?? [];
  const overshoots = listChangedCells(analysis)
    .filter((cell) => getChangeRatio(cell) > 1 && Number.isFinite(getChangeRatio(cell)))
    .map((cell) => ({
      table: cell.table,
      column: cell.column,
      description: formatCellChange(cell),
    }));
  const counts = [...new Set(pairs.map(({ table }) => table))].flatMap((table) => {
    const countRows = (changes: RowChange[]): [inserted: number, changed: number] => {
      const insertedCount = listInsertedRows(changes, table).length;
      return [
        insertedCount,
        changes.filter((change) => change.table === table.name).length - insertedCount,
      ];
    };
    const [[inserted, changed], [expectedInserted, expectedChanged]] = [
      countRows(race.changes),
      countRows(expectedChanges),
    ];
    if (inserted > expectedInserted)
      return {
        table,
        description: `${table.name} got ${formatRowCount(inserted)}. One at a time it gets ${expectedInserted}.`,
      };
    if (changed <= expectedChanged) return [];
    return {
      table,
      description: `${formatRowCount(changed)} of ${table.name} changed. One at a time it is ${expectedChanged}.`,
    };
  });
  return [...overshoots, ...counts];
}

/** The second write may leave the rows as one write does, as when both set a coupon to used. */
function listRepeatedWrites({ race, trace }: Analysis): Excess[] {
  // An UPDATE is kept, since MySQL counts no row whose values stay the same.
  const writes = trace.filter(({ parsed, rowCount }) => parsed.verb !== 'delete' || rowCount !== 0);
  return race.tables.flatMap((table) => {
    const laneCount = new Set(
      writes.filter(({ target }) => target === table).map(({ lane }) => lane),
    ).size;
    return laneCount > 1
      ? { table, description: `${laneCount} requests wrote to ${table.name} after the same check.` }
      : [];
  });
}

function describeExcess(
  { table, column, description }: Excess,
  isWriteSkew: boolean,
): Omit<Detection, 'cause' | 'fix' | 'roles'> {
  return {
    anomaly: isWriteSkew ? 'write-skew' : 'passed-limit',
    subject: column ? `${table.name}.${column}` : table.name,
    message: `${isWriteSkew ? 'Write skew' : 'A limit was passed'}: ${description}`,
    table,
    columns: column ? [column] : [],
  };
}

/** The row that `conflict` changed and `read` would have seen. */
function findSharedChange(
  { race }: Analysis,
  read: TracedStatement,
  conflict: TracedStatement,
): RowChange | undefined {
  const table = conflict.target as TableSchema;
  if (!read.tables.includes(table)) return undefined;
  return race.changes.slice(0, MAX_CHANGES).find(({ table: name, before, after }) => {
    if (name !== table.name || (before && !mayMatchRow(conflict, table, before))) return false;
    if (!before && conflict.parsed.verb !== 'insert') return false;
    return [before, after].some((row) => row && mayMatchRow(read, table, row));
  });
}

export const detectPassedLimit: Detector = (analysis) => {
  const excesses = listExcesses(analysis);
  if (excesses.length === 0 && analysis.race.isOverrun)
    excesses.push(...listRepeatedWrites(analysis));
  const windows = listWindows(analysis.trace, {
    read: isRead,
    conflict: (each) => isWrite(each),
    write: (each) => !each.error && excesses.some(({ table }) => each.target === table),
    isRelated: (read, conflict) => findSharedChange(analysis, read, conflict) !== undefined,
  }).map((window) => ({
    window,
    change: findSharedChange(analysis, window.read, window.conflict) as RowChange,
  }));
  // A row that is only touched, as a session is by every request, decides no check.
  const isMeaningful = ({ table, before, after }: RowChange): boolean =>
    !before ||
    !after ||
    Object.keys(after).some(
      (column) => after[column] !== before[column] && !analysis.race.isMasked(table, column),
    );
  // A read of one row by its key is the likeliest check, and the simplest to lock.
  const isByKey = ({ window: { read, conflict } }: (typeof windows)[number]): number =>
    Number(
      listEqualities(read, conflict.target as TableSchema).some(({ column }) =>
        conflict.target?.primaryKey.includes(column),
      ),
    );
  const [match] = windows
    .filter(({ change }) => isMeaningful(change))
    .sort((a, b) => isByKey(b) - isByKey(a));
  if (!match) return undefined;
  const { window, change } = match;
  const table = getTable(analysis.race, change.table);
  const excess =
    excesses.find((each) => each.table === table) ??
    excesses.find((each) => each.table === window.write.target);
  if (!excess) return undefined;
  const row = (change.before ?? change.after) as DatabaseRow;
  if (!change.before) {
    const isOverlap =
      window.read.rowCount === 0 &&
      listConditions(window.read, table).some(({ operator }) => operator !== '=');
    return {
      ...describeExcess(excess, isOverlap),
      ...explainWindow(analysis, window, createParentLockFix(analysis, window, table, row)),
    };
  }
  // In a write skew, each request reads the row that the other writes, and writes another one.
  const isWriteSkew =
    window.write.target === table &&
    window.write.parsed.verb !== 'insert' &&
    !mayMatchRow(window.write, table, row);
  const fix = isWriteSkew
    ? createRangeLockFix(analysis, window, table)
    : createRowLockFix(analysis, window, table, row);
  return {
    ...describeExcess(excess, isWriteSkew),
    ...explainWindow(analysis, window, fix),
    context: analysis.race.extraChanges.includes(change) ? [] : [{ ...change, table }],
  };
};

/** A number that moved too far, with no statement that explains it. */
export const detectOvershoot: Detector = (analysis) => {
  const excess = listExcesses(analysis).find(({ column }) => column !== undefined);
  return excess && { ...describeExcess(excess, false), ...explainWithoutWindow(CAUSES.overrun) };
};

/** Locks every row that the check covers. */
function createRangeLockFix(analysis: Analysis, window: Window, table: TableSchema): Fix {
  const { read, write } = window;
  const equalities = listEqualities(read, table).filter(({ wrapper }) => !wrapper);
  // A read of the other's row alone would make each request lock what the other needs.
  if (
    equalities.some(
      ({ column, values }) => values.length === 1 && table.primaryKey.includes(column),
    )
  )
    return {
      text: 'Run both requests as SERIALIZABLE transactions, and retry one that fails with SQLSTATE 40001.',
    };
  const writer = new SqlWriter(analysis);
  // A row that the other request takes out of the range must stay locked.
  const condition = equalities
    .filter(({ column }) => !write.assignments.some((assignment) => assignment.column === column))
    .map((each) => writer.formatComparison(table, each))
    .join(' AND ');
  return createLockFirstFix(
    window,
    'all the rows that the check covers',
    writer.formatLockingRead(table, condition, true),
  );
}
