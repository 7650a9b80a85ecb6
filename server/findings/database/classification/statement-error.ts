// The database kept the data right by refusing a statement, and the app did not handle that.
import type { TableSchema } from '../../../../protocol/database.ts';
import { formatLane } from '../../../../protocol/interleaving.ts';
import type { Analysis, Detector, Fix } from './analysis.ts';
import { isExistenceQuery } from './duplicate.ts';
import { explainWindow } from './explain-window.ts';
import { SqlWriter } from './sql-writer.ts';
import {
  type TracedStatement,
  type Window,
  isInsert,
  isRead,
  isSameTransaction,
  isWrite,
  listEqualities,
  listWindows,
} from './trace.ts';

const INTEGRITY_CLASS = '23';
const SERIALIZATION_FAILURE = '40001';

export const detectConstraintError: Detector = (analysis) => {
  const failed = analysis.trace.findLast(({ error }) => error?.code.startsWith(INTEGRITY_CLASS));
  if (!failed) return undefined;
  const [window] = listWindows(analysis.trace, {
    read: isRead,
    conflict: (each) => isWrite(each) && isConstrainedBy(failed, each.target as TableSchema),
    write: (each) => each === failed,
    isRelated: (read, conflict) => read.tables.includes(conflict.target as TableSchema),
  });
  // Without a stale read the error may be one that the request gets one at a time too.
  if (!window) return undefined;
  return {
    anomaly: 'constraint-error',
    subject: (failed.target ?? window.conflict.target)?.name ?? 'commit',
    message: `Constraint violation: the database refused a statement of ${formatRequest(analysis, failed)}: ${failed.error?.message}.`,
    ...explainWindow(analysis, window, createConstraintFix(analysis, window)),
  };
};

export const detectSerializationFailure: Detector = (analysis) => {
  const failed = analysis.trace.findLast(({ error }) => error?.code === SERIALIZATION_FAILURE);
  if (!failed) return undefined;
  return {
    anomaly: 'serialization-failure',
    subject:
      analysis.trace.findLast((each) => each.target && isSameTransaction(each, failed))?.target
        ?.name ?? 'commit',
    message: `Serialization failure: the database aborted ${formatRequest(analysis, failed)}: ${failed.error?.message}.`,
    cause:
      'At this isolation level the database aborts one of two conflicting transactions, and expects the app to run it again.',
    fix: {
      text: `Retry the whole transaction on SQLSTATE ${SERIALIZATION_FAILURE}, or answer 409.`,
    },
    roles: new Map([[failed, 'write']]),
  };
};

function formatRequest({ race }: Analysis, { lane }: TracedStatement): string {
  return `${formatLane(lane)}, ${race.requests[lane]}`;
}

function isConstrainedBy({ target, error }: TracedStatement, table: TableSchema): boolean {
  // A deferred constraint fails at the COMMIT, and only its message has the tables.
  if (!target) return error?.message.includes(table.name.split('.').at(-1) ?? '') === true;
  const refersTo = (child: TableSchema, parent: TableSchema): boolean =>
    child.foreignKeys.some(({ referencedTable }) => referencedTable === parent.name);
  return target === table || refersTo(target, table) || refersTo(table, target);
}

function createConstraintFix(analysis: Analysis, { read, conflict, write }: Window): Fix {
  const text = 'Catch the violation, and answer as the request does one at a time.';
  const table = write.target;
  if (
    !table ||
    write.parsed.verb !== 'insert' ||
    !isInsert(conflict, table) ||
    !isExistenceQuery(read)
  )
    return { text };
  const checkedColumns = listEqualities(read, table).map(({ column }) => column);
  const key = [table.primaryKey, ...table.uniqueKeys].find(
    (columns) => columns.length > 0 && columns.every((column) => checkedColumns.includes(column)),
  );
  if (!key) return { text };
  const writer = new SqlWriter(analysis);
  const name = writer.formatName(key[0] as string);
  return {
    text: `${text} Or end the INSERT with this clause, and read the row afterwards.`,
    sql: writer.isPostgres
      ? `ON CONFLICT (${writer.formatNames(key)}) DO NOTHING`
      : `ON DUPLICATE KEY UPDATE ${name} = ${name}`,
  };
}
