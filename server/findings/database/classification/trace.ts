// A race's statements, with their names resolved against the schema, and the windows among them.
import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import {
  type Assignment,
  type Condition,
  type ParsedStatement,
  type TableReference,
  parseStatement,
} from '../sql/parse-statement.ts';
import { isSameValue } from './rows.ts';
import type { DatabaseRace, LaneStatement } from './types.ts';

export interface TracedStatement extends LaneStatement {
  index: number;
  parsed: ParsedStatement;
  tables: TableSchema[];
  /** The table that it writes. */
  target: TableSchema | undefined;
  /** Each `column` is spelt as in the schema, here and in `assignments`. */
  conditions: (Condition & { table: TableSchema })[];
  assignments: Assignment[];
  /** The indexes of the first and last statement of its transaction. Its own, outside one. */
  transactionStart: number;
  transactionEnd: number;
}

/** `read` did not see `conflict`, which another request sent, and `write` followed from it. */
export interface Window {
  read: TracedStatement;
  conflict: TracedStatement;
  write: TracedStatement;
}

export function traceStatements({ statements, tables, dialect }: DatabaseRace): TracedStatement[] {
  const tablesByName = new Map(tables.map((table) => [table.name.toLowerCase(), table]));
  const findTable = ({ path }: TableReference): TableSchema | undefined =>
    tablesByName.get(path.join('.').toLowerCase()) ??
    tablesByName.get(path.at(-1)?.toLowerCase() ?? '');
  const openTransactions = new Map<number, TracedStatement[]>();
  const trace = statements.map((statement, index): TracedStatement => {
    const parsed = parseStatement(statement, dialect);
    const target = parsed.target && findTable(parsed.target);
    const conditions = parsed.conditions.flatMap((condition) => {
      const qualifier = condition.qualifier?.toLowerCase();
      for (const reference of parsed.tables) {
        if (qualifier && qualifier !== (reference.alias ?? reference.path.at(-1))?.toLowerCase())
          continue;
        const table = findTable(reference);
        const column = findColumn(table, condition.column);
        if (table && column) return { ...condition, table, column };
      }
      return [];
    });
    return {
      ...statement,
      index,
      parsed,
      tables: [...new Set(parsed.tables.flatMap((reference) => findTable(reference) ?? []))],
      target,
      conditions,
      assignments: parsed.assignments.map((assignment) => ({
        ...assignment,
        column: findColumn(target, assignment.column) ?? assignment.column,
      })),
      transactionStart: index,
      transactionEnd: statements.length,
    };
  });
  for (const statement of trace) {
    const members = openTransactions.getOrInsert(statement.connectionId, []);
    members.push(statement);
    statement.transactionStart = members[0]?.index ?? statement.index;
    if (statement.isInTransaction) continue;
    for (const member of members.splice(0)) member.transactionEnd = statement.index;
  }
  return trace;
}

function findColumn(table: TableSchema | undefined, name: string): string | undefined {
  return table?.columns.find((column) => column.name.toLowerCase() === name.toLowerCase())?.name;
}

export function listConditions({ conditions }: TracedStatement, table: TableSchema): Condition[] {
  return conditions.filter((condition) => condition.table === table);
}

/** The conditions that pin a column of `table` to one value, or to a list. */
export function listEqualities(statement: TracedStatement, table: TableSchema): Condition[] {
  return listConditions(statement, table).filter(
    ({ operator, isRequired }) => isRequired && operator === '=',
  );
}

/** False only if an equality in the statement rules `row` out. */
export function mayMatchRow(
  statement: TracedStatement,
  table: TableSchema,
  row: DatabaseRow,
): boolean {
  return (
    statement.tables.includes(table) &&
    listEqualities(statement, table).every(
      ({ column, values, wrapper }) =>
        (wrapper !== undefined && !['lower', 'upper'].includes(wrapper)) ||
        values.some(({ text }) => isSameValue(text, row[column])),
    )
  );
}

export function isRead({ parsed, error }: TracedStatement): boolean {
  return parsed.verb === 'select' && !error;
}

/** Whether it changed a row, of `table` if that is given. */
export function isWrite({ target, error, rowCount }: TracedStatement, table = target): boolean {
  return target !== undefined && target === table && !error && rowCount !== 0;
}

export function isInsert(statement: TracedStatement, table: TableSchema): boolean {
  return isWrite(statement, table) && statement.parsed.verb === 'insert';
}

export function isSameTransaction(a: TracedStatement, b: TracedStatement): boolean {
  return a.transactionStart === b.transactionStart;
}

/** Whether the new value is computed from the column's current one, as in `count = count + 1`. */
export function isRelative({ column, tokens }: Assignment): boolean {
  return tokens.some(
    ({ type, value }) =>
      (type === 'word' || type === 'identifier') && value.toLowerCase() === column.toLowerCase(),
  );
}

export type WindowCriteria = Record<keyof Window, (statement: TracedStatement) => boolean> & {
  /** Whether `conflict` can change what `read` returns. */
  isRelated?: (read: TracedStatement, conflict: TracedStatement) => boolean;
};

/** Limits the search, which takes cubic time. */
const MAX_CANDIDATES = 100;

/**
 * The windows that fit `criteria`, best first: one that has the conflict inside it, and then one
 * whose read is nearest to its write.
 */
export function listWindows(trace: TracedStatement[], criteria: WindowCriteria): Window[] {
  const select = (role: keyof Window): TracedStatement[] =>
    trace.filter(criteria[role]).slice(-MAX_CANDIDATES);
  const [writes, conflicts] = [select('write'), select('conflict')];
  const windows = select('read').flatMap((read) => {
    const write = writes.find(({ lane, index }) => lane === read.lane && index > read.index);
    if (!write) return [];
    // Such a read waits for the other transaction, and then sees its rows.
    if (read.parsed.isLockingRead && read.rowCount !== 0 && isSameTransaction(read, write))
      return [];
    return conflicts
      .filter(({ lane, index }) => lane !== read.lane && index < write.transactionEnd)
      .filter((conflict) => conflict.transactionEnd > read.transactionStart)
      .filter((conflict) => criteria.isRelated?.(read, conflict) ?? true)
      .map((conflict) => ({ read, conflict, write }));
  });
  const getRank = ({ read, conflict, write }: Window): number => {
    // It is stale only under a snapshot that its transaction took earlier.
    if (conflict.transactionEnd < read.index) return 2;
    return read.index < conflict.index && conflict.index < write.index ? 0 : 1;
  };
  const getDistance = ({ read, write }: Window): number => write.index - read.index;
  return windows.sort((a, b) => getRank(a) - getRank(b) || getDistance(a) - getDistance(b));
}
