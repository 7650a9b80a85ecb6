// A row that refers to one which the race deleted.
import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import { CAUSES } from '../../classification/advice.ts';
import type { Analysis, Detector, Fix } from './analysis.ts';
import { explainWindow, explainWithoutWindow } from './explain-window.ts';
import { formatColumns, formatRowName, getTable } from './rows.ts';
import { SqlWriter } from './sql-writer.ts';
import {
  type TracedStatement,
  type Window,
  isRead,
  isWrite,
  listEqualities,
  listWindows,
  mayMatchRow,
} from './trace.ts';

interface Link {
  child: TableSchema;
  childRow: DatabaseRow;
  column: string;
  parent: TableSchema;
  parentRow: DatabaseRow;
  deletion: TracedStatement | undefined;
  /** What the deleting request sent to `child` by this column. */
  cleanUps: TracedStatement[];
}

const MAX_DELETIONS = 200;
/** Small ids are often equal by chance, so a link needs more than that. */
const MIN_SCORE = 2;

export const detectOrphan: Detector = (analysis) => {
  const links = listLinks(analysis);
  const [link] = links
    .map((each) => ({ ...each, score: scoreLink(analysis, each, links) }))
    .filter(({ score }) => score >= MIN_SCORE)
    .filter((each) => !isLeftByOrder(analysis, each))
    .sort((a, b) => b.score - a.score);
  if (!link) return undefined;
  const { child, childRow, column, parent, parentRow } = link;
  const window = findWindow(analysis, link);
  const fix = createFix(analysis, link);
  return {
    anomaly: 'orphan',
    subject: `${child.name}.${column}`,
    message: `Orphan row: ${child.name} has a row with ${formatColumns(childRow, [column])}, but ${formatRowName(parent, parentRow)} was deleted. One at a time no such row is left.`,
    table: child,
    columns: [column],
    context: [{ table: parent, before: parentRow, after: null }],
    ...(window
      ? explainWindow(analysis, window, fix)
      : { ...explainWithoutWindow(CAUSES['inconsistent-state']), fix }),
  };
};

function listLinks({ race, trace, pairs }: Analysis): Link[] {
  const deletions = race.changes.filter(({ after }) => !after).slice(0, MAX_DELETIONS);
  return deletions.flatMap(({ table, before: parentRow }) => {
    const parent = getTable(race, table);
    const id = parent.primaryKey.length === 1 && parentRow?.[parent.primaryKey.join()];
    if (!id) return [];
    const deletion = trace.find(
      (each) =>
        each.parsed.verb === 'delete' &&
        isWrite(each, parent) &&
        mayMatchRow(each, parent, parentRow),
    );
    return pairs.flatMap(({ table: child, together: childRow, inTurn }) =>
      child.columns.flatMap(({ name: column, isAutoIncrement }): Link | [] => {
        if (isAutoIncrement || childRow?.[column] !== id || inTurn?.[column] === id) return [];
        const cleanUps = trace.filter(
          (each) =>
            each.lane === deletion?.lane &&
            mayMatchRow(each, child, childRow) &&
            listEqualities(each, child).some((condition) => condition.column === column),
        );
        return { child, childRow, column, parent, parentRow, deletion, cleanUps };
      }),
    );
  });
}

/** An audit log, for one, is meant to name a deleted row. */
function isLeftByOrder({ race }: Analysis, { child, column, parent }: Link): boolean {
  const changes = race.nearestOrder?.changes ?? [];
  const deletedIds = new Set(
    changes.flatMap(({ table, before, after }) =>
      table === parent.name && !after ? [before?.[parent.primaryKey.join()]] : [],
    ),
  );
  return changes.some(
    ({ table, after }) => table === child.name && after && deletedIds.has(after[column]),
  );
}

function scoreLink({ trace }: Analysis, link: Link, links: Link[]): number {
  const { child, column, parent, parentRow, deletion, cleanUps } = link;
  const foreignKey = child.foreignKeys.find(({ columns }) => columns.includes(column));
  if (foreignKey) return foreignKey.referencedTable === parent.name ? 8 : 0;
  const normalize = (name: string): string => name.toLowerCase().replaceAll('_', '');
  // Such as `issue_id` for `issues`, or `category_id` for `shop_categories`.
  const stem = normalize(column).replace(
    new RegExp(`y?${RegExp.escape(normalize(parent.primaryKey.join()))}$`),
    '',
  );
  const isNamedAlike =
    stem.length > 2 && new RegExp(`${RegExp.escape(stem)}.{0,3}$`).test(normalize(parent.name));
  const isParentRead = trace.some(
    (each) =>
      each.lane !== deletion?.lane &&
      isRead(each) &&
      listEqualities(each, parent).length > 0 &&
      mayMatchRow(each, parent, parentRow),
  );
  const isOnlyLink = links.filter(({ childRow }) => childRow === link.childRow).length === 1;
  return (
    (cleanUps.length > 0 ? 3 : 0) +
    (isNamedAlike ? 4 : 0) +
    (isParentRead ? 1 + Number(isOnlyLink) : 0)
  );
}

function findWindow(
  { trace }: Analysis,
  { child, parent, parentRow, deletion, cleanUps }: Link,
): Window | undefined {
  const isChildWrite = (each: TracedStatement): boolean =>
    each.lane !== deletion?.lane && isWrite(each, child);
  const isDeletion = (each: TracedStatement): boolean => each === deletion;
  const windows = [
    ...listWindows(trace, {
      read: (each) => isRead(each) && each.rowCount !== 0 && mayMatchRow(each, parent, parentRow),
      conflict: isDeletion,
      write: isChildWrite,
    }),
    ...listWindows(trace, {
      read: (each) => cleanUps.includes(each),
      conflict: isChildWrite,
      write: isDeletion,
    }),
  ];
  return (
    windows.find(
      ({ read, conflict, write }) => read.index < conflict.index && conflict.index < write.index,
    ) ?? windows[0]
  );
}

function createFix(
  analysis: Analysis,
  { child, column, parent, parentRow, cleanUps }: Link,
): Fix | undefined {
  if (child.foreignKeys.some(({ columns }) => columns.includes(column))) return undefined;
  const writer = new SqlWriter(analysis);
  // A second column in every clean-up names the parent's table, and a foreign key can have only one.
  if (cleanUps.length > 0 && cleanUps.every((each) => listEqualities(each, child).length > 1))
    return {
      text: `In both requests, lock the row of ${parent.name} in the transaction's first statement, and stop if it is gone.`,
      sql: writer.formatLockingRead(parent, writer.formatKeyCondition(parent, parentRow) ?? ''),
    };
  const isUnlinked = cleanUps.some(({ assignments }) =>
    assignments.some((each) => each.column === column && each.value?.text === null),
  );
  const isDeleted = cleanUps.some(({ parsed }) => parsed.verb === 'delete');
  const action = isUnlinked ? ' ON DELETE SET NULL' : isDeleted ? ' ON DELETE CASCADE' : '';
  const reference = `${writer.formatTable(parent)} (${writer.formatNames(parent.primaryKey)})`;
  return {
    text: `Add a foreign key, and answer its violation as you answer a missing row of ${parent.name}.`,
    sql: `ALTER TABLE ${writer.formatTable(child)} ADD FOREIGN KEY (${writer.formatName(column)}) REFERENCES ${reference}${action};`,
  };
}
