// Two rows where there should be one, or one value in two rows.
import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import { CAUSES } from '../../classification/advice.ts';
import type { Condition } from '../sql/parse-statement.ts';
import type { Analysis, Detection, Detector, Fix } from './analysis.ts';
import { createParentLockFix, explainWindow, explainWithoutWindow } from './explain-window.ts';
import {
  formatColumns,
  formatRowCount,
  listContentColumns,
  listInsertedRows,
  serializeColumns,
} from './rows.ts';
import { SqlWriter } from './sql-writer.ts';
import {
  type TracedStatement,
  type Window,
  isInsert,
  isRead,
  isWrite,
  listConditions,
  listEqualities,
  listWindows,
  mayMatchRow,
} from './trace.ts';

const MAX_NAMED_COLUMNS = 5;
const USUAL_CAUSE = 'Usually each request looks for the row, finds none and inserts it.';

/** A row that only the race inserted, in a table that got more rows than in the nearest order. */
function listSurplusRows({ pairs }: Analysis): { table: TableSchema; row: DatabaseRow }[] {
  return pairs.flatMap(({ table, before, together, inTurn }) =>
    together && !before && !inTurn ? { table, row: together } : [],
  );
}

function listTwins(
  { race }: Analysis,
  table: TableSchema,
  row: DatabaseRow,
  columns: string[],
): DatabaseRow[] {
  const key = serializeColumns(row, columns);
  return listInsertedRows(race.changes, table).filter(
    (other) => serializeColumns(other, columns) === key,
  );
}

function describeDuplicate(
  analysis: Analysis,
  table: TableSchema,
  row: DatabaseRow,
  columns: string[],
): Omit<Detection, 'cause' | 'fix' | 'roles'> {
  const twins = listTwins(analysis, table, row, columns);
  const surplus = listSurplusRows(analysis).filter((each) => twins.includes(each.row));
  const named = columns.filter((column) => row[column] !== null).slice(0, MAX_NAMED_COLUMNS);
  const content = named.length > 0 ? ` with ${formatColumns(row, named)}` : '';
  return {
    anomaly: 'duplicate',
    subject: table.name,
    message: `Duplicate row: ${table.name} got ${formatRowCount(twins.length)}${content}. One at a time it gets ${twins.length - surplus.length}.`,
    table,
    columns: named,
    context: twins
      .filter((twin) => !surplus.some((each) => each.row === twin))
      .map((after) => ({ table, before: null, after })),
  };
}

/** Each request looked for the row, and then inserted it. */
export const detectCheckedDuplicate: Detector = (analysis) => {
  for (const { table, row } of listSurplusRows(analysis)) {
    const contentColumns = listContentColumns(analysis.race, table);
    const windows = listWindows(analysis.trace, {
      read: (statement) => isRead(statement) && mayMatchRow(statement, table, row),
      conflict: (statement) => isInsert(statement, table),
      write: (statement) => isInsert(statement, table),
    });
    // The most specific check is the one that stands for uniqueness.
    const checks = windows
      .map((window) => ({ window, keys: listKeys(window.read, table) }))
      .filter(({ window, keys }) => mayCheckUniqueness(window.read, table, keys))
      .sort((a, b) => b.keys.length - a.keys.length);
    for (const { window, keys } of checks) {
      const isExistenceCheck =
        isExistenceQuery(window.read) &&
        !listConditions(window.read, table).some(({ operator }) => operator === 'range');
      // A count may check any limit, and a range an overlap, so only equal rows are duplicates then.
      const columns = isExistenceCheck ? keys.map(({ column }) => column) : contentColumns;
      if (listTwins(analysis, table, row, columns).length < 2) continue;
      const fix =
        createUniqueFix(analysis, window, table, keys) ??
        createParentLockFix(analysis, window, table, row);
      return {
        ...describeDuplicate(analysis, table, row, columns),
        ...explainWindow(analysis, window, fix),
      };
    }
  }
  return undefined;
};

/** Equal rows, with no statement that explains them. */
export const detectEqualRows: Detector = (analysis) => {
  for (const { table, row } of listSurplusRows(analysis)) {
    const columns = listContentColumns(analysis.race, table);
    const { nearestOrder } = analysis.race;
    const key = serializeColumns(row, columns);
    const expectedRows = listInsertedRows(nearestOrder?.changes ?? [], table).filter(
      (other) => serializeColumns(other, columns) === key,
    );
    // If the order repeats the row too, equal rows are normal in this table.
    if (expectedRows.length > 1 || listTwins(analysis, table, row, columns).length < 2) continue;
    return {
      ...describeDuplicate(analysis, table, row, columns),
      ...explainWithoutWindow(USUAL_CAUSE),
    };
  }
  return undefined;
};

/** Two new rows got the same number, such as the highest so far plus one. */
export const detectDuplicateValue: Detector = (analysis) => {
  const { race, trace, pairs } = analysis;
  for (const { table, before, together: row, differingColumns } of pairs) {
    if (before || !row) continue;
    const expectedRows = listInsertedRows(race.nearestOrder?.changes ?? [], table);
    for (const column of differingColumns) {
      const twins = listTwins(analysis, table, row, [column]);
      const isDistinctInOrder =
        new Set(expectedRows.map((each) => each[column])).size === expectedRows.length;
      if (row[column] === null || twins.length < 2 || !isDistinctInOrder) continue;
      const [window] = listWindows(trace, {
        read: (statement) =>
          isRead(statement) &&
          mayMatchRow(statement, table, row) &&
          (isExtremeQuery(statement, column) || isValueCheck(statement, table, column)),
        conflict: (statement) => isWrite(statement, table),
        write: (statement) => isWrite(statement, table),
      });
      return {
        anomaly: 'duplicate',
        subject: `${table.name}.${column}`,
        message: `Duplicate value: ${twins.length} new rows of ${table.name} have ${formatColumns(row, [column])}. One at a time each gets its own.`,
        table,
        columns: [column],
        context: twins
          .filter((twin) => !pairs.some(({ together }) => together === twin))
          .map((after) => ({ table, before: null, after })),
        ...(window
          ? explainWindow(
              analysis,
              window,
              (isValueCheck(window.read, table, column)
                ? createUniqueFix(analysis, window, table, listKeys(window.read, table))
                : undefined) ?? createParentLockFix(analysis, window, table, row),
            )
          : explainWithoutWindow(CAUSES['duplicate-value'])),
      };
    }
  }
  return undefined;
};

function mayCheckUniqueness(
  read: TracedStatement,
  table: TableSchema,
  [key, otherKey]: Condition[],
): boolean {
  if (!key || isExistenceQuery(read)) return key !== undefined;
  // A count of the rows that share one parent checks a quota.
  const isReference =
    table.foreignKeys.some(({ columns }) => columns.includes(key.column)) ||
    /int|uuid/i.test(table.columns.find(({ name }) => name === key.column)?.type ?? '');
  return read.parsed.isAggregate && (otherKey !== undefined || !isReference);
}

function hasSyntax({ parsed }: TracedStatement, ...words: string[]): boolean {
  return parsed.tokens.some(({ syntax }) => words.includes(syntax));
}

/** Whether any matching row would have changed the answer from "none" to "some". */
export function isExistenceQuery(read: TracedStatement): boolean {
  if (read.parsed.isAggregate) return read.parsed.tokens[1]?.syntax === 'exists';
  return read.rowCount === 0;
}

/** Whether it found a value of `column` unused, as before a slug is taken. */
function isValueCheck(read: TracedStatement, table: TableSchema, column: string): boolean {
  return (
    isExistenceQuery(read) && listEqualities(read, table).some((each) => each.column === column)
  );
}

/** Whether it reads the highest value of `column`, or a count from which that could be made. */
function isExtremeQuery(read: TracedStatement, column: string): boolean {
  const isNamed = read.parsed.tokens.some(
    ({ value }) => value.toLowerCase() === column.toLowerCase(),
  );
  return isNamed ? hasSyntax(read, 'max', 'min', 'order') : hasSyntax(read, 'count');
}

/**
 * The equalities of a check that vary from request to request. The others, such as
 * `deleted_at IS NULL`, or a literal among parameters, only narrow the rows that count.
 */
function listKeys(read: TracedStatement, table: TableSchema): Condition[] {
  const equalities = listEqualities(read, table).filter(
    ({ values }) => values.length === 1 && values[0]?.text !== null && !values[0]?.token.syntax,
  );
  const parameters = equalities.filter(({ values }) => values[0]?.token.type === 'parameter');
  return [
    ...new Map(
      (parameters.length > 0 ? parameters : equalities).map((each) => [each.column, each]),
    ).values(),
  ];
}

/** Undefined if no index says exactly what the check does. */
function createUniqueFix(
  analysis: Analysis,
  { read }: Window,
  table: TableSchema,
  keys: Condition[],
): Fix | undefined {
  const writer = new SqlWriter(analysis);
  const filters = listConditions(read, table).filter(
    ({ column }) => !keys.some((key) => key.column === column),
  );
  const isPlainFilter = ({ operator, isRequired, wrapper }: Condition): boolean =>
    isRequired && !wrapper && (operator === '=' || operator === '<>');
  if (read.parsed.tables.length > 1 || !filters.every(isPlainFilter)) return undefined;
  if (keys.some(({ wrapper }) => wrapper && !['lower', 'upper'].includes(wrapper)))
    return undefined;
  // MariaDB has neither partial nor functional indexes, and MySQL indexes only a prefix of long text.
  const isLongText = ({ column }: Condition): boolean =>
    /text|blob|json/i.test(table.columns.find(({ name }) => name === column)?.type ?? '');
  if (
    !writer.isPostgres &&
    (filters.length > 0 || keys.some((key) => key.wrapper || isLongText(key)))
  )
    return undefined;
  const predicate = filters.map((filter) => writer.formatComparison(table, filter)).join(' AND ');
  const advice =
    'a unique index, and answer its violation as you answer a row that the check finds.';
  return {
    text: isExistenceQuery(read)
      ? `Add ${advice}`
      : `If only one such row may exist, add ${advice}`,
    sql: writer.formatUniqueIndex(table, keys, predicate),
  };
}
