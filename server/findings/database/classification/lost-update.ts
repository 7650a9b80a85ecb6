// One request wrote its stale copy of a value over another's change.
import type { DatabaseRow } from '../../../../protocol/database.ts';
import { CAUSES } from '../../classification/advice.ts';
import type { Analysis, Detection, Detector, Fix } from './analysis.ts';
import { createRowLockFix, explainWindow, explainWithoutWindow } from './explain-window.ts';
import { type RowPair, formatRowName, formatValue, isSameValue, subtractDecimals } from './rows.ts';
import { SqlWriter } from './sql-writer.ts';
import {
  type TracedStatement,
  type Window,
  isRead,
  isRelative,
  isWrite,
  listWindows,
  mayMatchRow,
} from './trace.ts';

/** A column of an existing row that differs. */
export interface ChangedCell extends RowPair {
  before: DatabaseRow;
  together: DatabaseRow;
  inTurn: DatabaseRow;
  column: string;
}

export function listChangedCells({ pairs }: Analysis): ChangedCell[] {
  return pairs.flatMap((pair) => {
    const { before, together, inTurn } = pair;
    return before && together && inTurn
      ? pair.differingColumns.map((column) => ({ ...pair, before, together, inTurn, column }))
      : [];
  });
}

/** How far the race moved a number, as a multiple of how far the nearest order does. NaN for text. */
export function getChangeRatio({ before, together, inTurn, column }: ChangedCell): number {
  const [actual, expected] = [together, inTurn].map((row) =>
    Number(subtractDecimals(row[column], before[column])),
  );
  return (actual as number) / (expected as number);
}

export function formatCellChange({ table, before, together, inTurn, column }: ChangedCell): string {
  const [start, actual, expected] = [before, together, inTurn].map((row) =>
    formatValue(row[column]),
  );
  const change =
    together[column] === before[column] ? `stayed ${start}` : `went from ${start} to ${actual}`;
  return `${column} of ${formatRowName(table, before)} ${change}. One at a time it ends as ${expected}.`;
}

function describeLostUpdate(cell: ChangedCell): Omit<Detection, 'cause' | 'fix' | 'roles'> {
  const { table, column } = cell;
  return {
    anomaly: 'lost-update',
    subject: `${table.name}.${column}`,
    message: `Lost update: ${formatCellChange(cell)}`,
    table,
    columns: [column],
  };
}

export const detectLostUpdate: Detector = (analysis) => {
  for (const cell of listChangedCells(analysis)) {
    const { table, before, column } = cell;
    const isAssigning = (each: TracedStatement): boolean =>
      isWrite(each, table) &&
      mayMatchRow(each, table, before) &&
      each.assignments.some((assignment) => assignment.column === column);
    const isOverwriting = (each: TracedStatement): boolean =>
      isAssigning(each) &&
      !each.assignments.some(
        (assignment) => assignment.column === column && isRelative(assignment),
      );
    const window = listWindows(analysis.trace, {
      read: (each) =>
        isRead(each) && mayMatchRow(each, table, before) && maySelectColumn(each, column),
      conflict: isAssigning,
      write: isOverwriting,
    }).find(({ conflict, write }) => conflict.index < write.index);
    // The value may be a total of another table, as a cached count of comments is.
    const recount = listWindows(analysis.trace, {
      read: (each) => isRead(each) && each.parsed.isAggregate && !each.tables.includes(table),
      conflict: (each) => isWrite(each),
      write: isOverwriting,
      isRelated: (read, conflict) => read.tables.some((each) => each === conflict.target),
    }).find(({ read }) => read.index > (window?.read.index ?? -1));
    const fix = recount
      ? createRowLockFix(analysis, recount, table, before)
      : window && createFix(analysis, window, cell);
    const shownWindow = recount ?? window;
    if (shownWindow)
      return { ...describeLostUpdate(cell), ...explainWindow(analysis, shownWindow, fix) };
  }
  return undefined;
};

function maySelectColumn({ parsed }: TracedStatement, column: string): boolean {
  return parsed.tokens.some(
    ({ value }) => value === '*' || value.toLowerCase() === column.toLowerCase(),
  );
}

/** A number that moved too little, with no statement that explains it. */
export const detectShortfall: Detector = (analysis) => {
  const cell = listChangedCells(analysis).find(
    (each) => getChangeRatio(each) > 0 && getChangeRatio(each) < 1,
  );
  return cell && { ...describeLostUpdate(cell), ...explainWithoutWindow(CAUSES['lost-update']) };
};

function createFix(
  analysis: Analysis,
  window: Window,
  { table, before, inTurn, column }: ChangedCell,
): Fix | undefined {
  const [written, overwritten] = [window.write, window.conflict].map(
    ({ assignments }) => assignments.find((each) => each.column === column)?.value?.text,
  );
  if (written !== undefined && isSameValue(written, before[column]))
    return {
      text: `Update only the columns that the request changes: it wrote ${column} back as it had read it.`,
    };
  const step = subtractDecimals(written, before[column]);
  const writer = new SqlWriter(analysis);
  const condition = writer.formatKeyCondition(table, before);
  // The value is a counter if the order's result is this step on top of the other request's value.
  if (step === undefined || !condition || step !== subtractDecimals(inTurn[column], overwritten))
    return createRowLockFix(analysis, window, table, before);
  const name = writer.formatName(column);
  const operation = step.startsWith('-') ? `- ${step.slice(1)}` : `+ ${step}`;
  return {
    text: 'Let the database do the arithmetic, with any check of the value in the WHERE clause.',
    sql: `UPDATE ${writer.formatTable(table)} SET ${name} = ${name} ${operation} WHERE ${condition};`,
  };
}
