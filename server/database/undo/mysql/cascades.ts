// InnoDB's cascades fire no trigger. So a BEFORE trigger on the parent calls procedures that log
// what each foreign key is about to do, and that counts if the parent's AFTER trigger fires too.
import type { ImageChange, LogEntry } from '../driver.ts';
import { type MysqlForeignKey, type MysqlTable, PREFIX } from './catalog.ts';
import { formatSaveDocumentsSql } from './documents.ts';
import {
  type Column,
  formatImageSql,
  formatType,
  formatValueSql,
  joinImage,
  quoteName,
  splitImage,
} from './values.ts';

export type Operation = 'DELETE' | 'UPDATE';

/** What one foreign key does to its table on one operation on the parent. */
export interface Cascade {
  procedureName: string;
  operation: Operation;
  child: MysqlTable;
  key: MysqlForeignKey;
}

export interface CascadeEntry extends LogEntry {
  /** Shared by the change to a parent and its cascades. */
  eventId: string | null;
  /** The procedure call that logged a cascade. */
  callId: string | null;
}

/** Gives SQL for a column's value before or after a change. */
type GetReference = (columnName: string) => string;

/** InnoDB rejects a cascade more than 15 deep. */
export const MAX_CASCADE_DEPTH = 16;
const HASH_LENGTH = 64;

export function listCascades(tables: MysqlTable[]): Cascade[] {
  return tables.flatMap((child) =>
    child.foreignKeys.flatMap((key, index) =>
      (['DELETE', 'UPDATE'] as const)
        .filter((operation) => ['CASCADE', 'SET NULL'].includes(key.rules[operation]))
        .map((operation) => {
          const procedureName = `${PREFIX}${child.id}_${index}_${operation.toLowerCase()}`;
          return { procedureName, operation, child, key };
        }),
    ),
  );
}

/** Calls the procedure of each of `cascades` that `operation` on a row of `parent` starts. */
export function formatCalls(
  cascades: Cascade[],
  parent: MysqlTable,
  operation: Operation,
  change: { context: string; getOld: GetReference; getNew: GetReference },
): string[] {
  return filterCascades(cascades, parent, operation).map(
    ({ procedureName, key: { referencedColumns } }) => {
      const oldValues = referencedColumns.map(change.getOld);
      const newValues = operation === 'UPDATE' ? referencedColumns.map(change.getNew) : [];
      const callSql = `CALL ${procedureName}(${[change.context, ...oldValues, ...newValues].join()});`;
      if (operation === 'DELETE') return callSql;
      const isSame = findColumns(parent, referencedColumns).map((column) =>
        formatIsSameSql(column, change.getOld(column.name), change.getNew(column.name)),
      );
      return `IF NOT (${isSame.join(' AND ')}) THEN ${callSql} END IF;`;
    },
  );
}

/** Whether a deleted row of `parent` still has children. REPLACE in MySQL 9.6 does not cascade. */
export function formatHasChildrenSql(cascades: Cascade[], parent: MysqlTable): string {
  const conditions = filterCascades(cascades, parent, 'DELETE').map(({ child, key }) => {
    const matches = key.columns.map(
      (name, index) =>
        `child.${quoteName(name)} = OLD.${quoteName(key.referencedColumns[index] ?? '')}`,
    );
    return `EXISTS (SELECT 1 FROM ${child.sqlName} AS child WHERE ${matches.join(' AND ')} LOCK IN SHARE MODE)`;
  });
  return conditions.join(' OR ');
}

function filterCascades(cascades: Cascade[], parent: MysqlTable, operation: Operation): Cascade[] {
  return cascades.filter(
    (item) => item.operation === operation && item.key.referencedTable === parent.schema.name,
  );
}

/** `ancestors` has a hash for each row that led here, which ends a cycle in the data. */
export function formatProcedure(cascade: Cascade, cascades: Cascade[], isInnoDb: boolean): string {
  const { procedureName, operation, child, key } = cascade;
  const keyColumns = findColumns(child, key.columns);
  const isDeleted = operation === 'DELETE' && key.rules.DELETE === 'CASCADE';
  const formatNewValue = (column: Column, oldValue: string): string => {
    const index = keyColumns.indexOf(column);
    if (index < 0) return oldValue;
    if (key.rules[operation] === 'SET NULL') return 'NULL';
    if (!isInnoDb) return `new${index}`;
    // InnoDB copies only the parts of the key that changed. The others may differ in letter case.
    return `IF(${formatIsSameSql(column, `old${index}`, `new${index}`)}, ${oldValue}, new${index})`;
  };
  const formatColumn = ({ name }: Column): string => `child.${quoteName(name)}`;
  const beforeSql = formatImageSql(child.imageColumns, formatColumn);
  const afterSql = isDeleted
    ? 'NULL'
    : formatImageSql(child.imageColumns, (column) => formatNewValue(column, formatColumn(column)));

  const fetchedColumns: Column[] = [];
  const getOld: GetReference = (name) =>
    `value${fetchedColumns.push(...findColumns(child, [name])) - 1}`;
  const getNew: GetReference = (name) =>
    findColumns(child, [name])
      .map((column) => formatNewValue(column, getOld(name)))
      .join();
  const context = 'event_id, CONCAT(ancestors, row_hash)';
  const calls = formatCalls(cascades, child, isDeleted ? 'DELETE' : 'UPDATE', {
    context,
    getOld,
    getNew,
  });
  const saveDocumentsSql = formatSaveDocumentsSql(child, 'before_row', getOld);
  const declare = (prefix: string, columns: Column[]): string[] =>
    columns.map((column, index) => `${prefix}${index} ${formatType(column)}`);
  const parameters = [
    ...declare('old', keyColumns),
    ...declare('new', operation === 'UPDATE' ? keyColumns : []),
  ];

  // FOR UPDATE is an error in a trigger whose statement uses the same table.
  return `CREATE PROCEDURE ${procedureName}(event_id bigint unsigned, ancestors blob, ${parameters.join()})
    BEGIN
      DECLARE call_id bigint unsigned DEFAULT UUID_SHORT();
      DECLARE is_done boolean DEFAULT false;
      DECLARE before_row, after_row, row_hash longblob;
      ${declare('DECLARE value', fetchedColumns)
        .map((sql) => `${sql};`)
        .join(' ')}
      DECLARE children CURSOR FOR SELECT ${[beforeSql, afterSql, ...fetchedColumns.map(formatColumn)].join()}
        FROM ${child.sqlName} AS child
        WHERE ${keyColumns.map((column, index) => `${formatColumn(column)} = old${index}`).join(' AND ')}
        LOCK IN SHARE MODE;
      DECLARE CONTINUE HANDLER FOR NOT FOUND SET is_done = true;
      OPEN children;
      each_child: LOOP
        FETCH children INTO ${['before_row', 'after_row', ...fetchedColumns.map((_, index) => `value${index}`)].join()};
        IF is_done THEN LEAVE each_child; END IF;
        ${formatLogSql(child, 'before_row', 'after_row', 'event_id', 'call_id')};
        ${saveDocumentsSql}
        SET row_hash = SHA2(CONCAT('${procedureName}', before_row), 256);
        IF LOCATE(row_hash, ancestors) = 0 AND LENGTH(ancestors) < ${MAX_CASCADE_DEPTH * HASH_LENGTH} THEN
          BEGIN ${calls.join(' ')} END;
        END IF;
      END LOOP;
    END`;
}

/** The id is no AUTO_INCREMENT, which the app could see as its insert id. */
export function formatLogSql(
  table: MysqlTable,
  before: string,
  after: string,
  eventId = 'NULL',
  callId = 'NULL',
): string {
  return `INSERT INTO ${PREFIX}log VALUES (UUID_SHORT(), CONNECTION_ID(), USER(), @@timestamp,
    '${table.id}', ${before}, ${after}, ${eventId}, ${callId})`;
}

/** Leaves one change for each row that an event reached, and none for a parent that IGNORE skipped. */
export function mergeCascades(entries: CascadeEntry[]): LogEntry[] {
  return [...Map.groupBy(entries, ({ id, eventId }) => eventId ?? id).values()].flatMap((event) => {
    const hasHappened = event.some(({ callId }) => callId === null);
    const rows = Map.groupBy(event, ({ tableId, before }) => tableId + before);
    return [...rows.values()].flatMap((sameRows) => {
      // One call logs identical rows once each, and two calls log the same rows twice.
      const calls = [...Map.groupBy(sameRows, ({ callId }) => callId).values()];
      const rowCount = hasHappened
        ? calls.reduce((max, { length }) => Math.max(max, length), 0)
        : 0;
      const after = sameRows.reduce(mergeChanges).after;
      return sameRows.map((entry, index) =>
        index < rowCount ? { ...entry, after } : { ...entry, before: null, after: null },
      );
    });
  });
}

function mergeChanges<Change extends ImageChange>(left: Change, right: Change): Change {
  if (left.before === null || left.after === null || right.after === null)
    return { ...left, after: null };
  const [oldValues, rightValues] = [splitImage(left.before), splitImage(right.after)];
  const values = splitImage(left.after).map((value, index) =>
    value === oldValues[index] ? (rightValues[index] ?? null) : value,
  );
  return { ...left, after: joinImage(values) };
}

/** InnoDB compares bytes, so a change of letter case cascades. */
function formatIsSameSql(column: Column, left: string, right: string): string {
  return `${formatValueSql(column, left)} <=> ${formatValueSql(column, right)}`;
}

export function findColumns({ columns }: MysqlTable, names: string[]): Column[] {
  return names.flatMap((name) => columns.find((column) => column.name === name) ?? []);
}
