// Which tables a statement may touch. It errs towards more, since a conflict only costs a trial.
import type { SqlStatement, TableSchema } from '../../../protocol/database.ts';
import type { DatabaseContext } from '../context.ts';
import { getStatementShape, isTransactionEnd } from './statement-shape.ts';

export interface Access {
  /** `opaque` names no table, yet may touch any: a function, a procedure or a view. */
  kind: 'tables' | 'opaque' | 'transaction-end' | 'neutral';
  reads: string[];
  /** Includes the tables that it only locks. */
  writes: string[];
}

const WRITE_KEYWORD = /\b(?:insert|update|delete|merge|truncate|lock|for share)\b|^replace\b/;
const PLAIN_INSERT = /^insert (?!.*\b(?:select|conflict|duplicate)\b)/;
const SESSION_COMMAND = /^(?:begin|start|set|show|savepoint|release|rollback|deallocate|discard)\b/;

const cache = new WeakMap<SqlStatement, Access>();

export function getAccess(statement: SqlStatement, { dialect, tables }: DatabaseContext): Access {
  return cache.getOrInsertComputed(statement, ({ sql }) =>
    readAccess(getStatementShape(sql, dialect), tables),
  );
}

function readAccess(shape: string, tables: TableSchema[]): Access {
  if (isTransactionEnd(shape)) return { kind: 'transaction-end', reads: [], writes: [] };
  const words = [...shape.matchAll(/"([^"]*)"|`([^`]*)`|[\p{L}\p{N}_$]+/gu)];
  const names = new Set(words.map(([word, quoted, backticked]) => quoted ?? backticked ?? word));
  const schemas = tables.filter(({ name }) =>
    names.has(name.slice(name.indexOf('.') + 1).toLowerCase()),
  );
  if (schemas.length === 0) {
    const isOpaque = !SESSION_COMMAND.test(shape) && /\(|\b(?:from|call|into|set)\b/.test(shape);
    return { kind: isOpaque ? 'opaque' : 'neutral', reads: [], writes: [] };
  }
  const named = schemas.map(({ name }) => name);
  if (!WRITE_KEYWORD.test(shape)) return { kind: 'tables', reads: named, writes: [] };
  // A write checks and locks the rows that its foreign keys refer to.
  const parents = schemas.flatMap(({ foreignKeys }) =>
    foreignKeys.map(({ referencedTable }) => referencedTable),
  );
  const reads = PLAIN_INSERT.test(shape) ? parents : [...named, ...parents];
  return { kind: 'tables', reads, writes: named };
}

/** Whether it may matter that `b` runs before `a` and not after it. */
export function isConflict(a: Access, b: Access): boolean {
  if (a.kind === 'opaque') return true;
  if (b.kind === 'opaque') return a.kind === 'tables';
  return (
    a.writes.some((table) => b.reads.includes(table) || b.writes.includes(table)) ||
    b.writes.some((table) => a.reads.includes(table))
  );
}
