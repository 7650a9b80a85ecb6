// Writes a trial's changed rows in a form that is equal for trials that did the same.
import { hash } from 'node:crypto';
import type { DatabaseRow, RowChange, TableSchema } from '../../../protocol/database.ts';
import type { DatabaseTrial } from '../../../protocol/database-trial.ts';
import { listChangedColumns } from './background-writes.ts';
import { formatColumn, listInsertedRows, listKeyColumns, type RowNoise } from './row-noise.ts';
import { MASK, maskTokens } from './value-tokens.ts';

export type Operation = 'insert' | 'update' | 'delete';
type Cell = [column: string, value: string | null];

export interface MaskedChange {
  table: string;
  operation: Operation;
  /** The row's key, and the values that were written. */
  cells: Cell[];
  /** The table, the operation and the cells, as text. */
  key: string;
  /** The same, with the content of each new row that it refers to. */
  linkedKey: string;
  change: RowChange;
}

export function getOperation({ before, after }: RowChange): Operation {
  return before ? (after ? 'update' : 'delete') : 'insert';
}

export function maskChanges(
  trial: DatabaseTrial,
  noise: RowNoise,
  schemas: Map<string, TableSchema>,
): MaskedChange[] {
  const newRows = new Map<string, { table: string; row: DatabaseRow }>();
  for (const { table, row } of listInsertedRows(trial)) {
    for (const [column, value] of Object.entries(row))
      if (value !== null && noise.isGenerated({ table, column }))
        newRows.set(JSON.stringify([table, column, value]), { table, row });
  }
  const findLinkedRow = (table: string, [column, value]: Cell): ReturnType<typeof newRows.get> => {
    const target = noise.findLinkTarget(table, column);
    return target && newRows.get(JSON.stringify([target.table, target.column, value]));
  };
  const maskCell = (table: string, cell: Cell): Cell => {
    const [column, value] = cell;
    if (value === null) return cell;
    if (findLinkedRow(table, cell)) return [column, MASK];
    return [column, maskTokens(value, trial, noise.stableTokens.get(formatColumn(table, column)))];
  };

  const labels = new Map<DatabaseRow, string>();
  /** A new row's id differs in every trial, so a link names the row by its content. */
  const listLinks = (table: string, cells: Cell[]): string[] =>
    cells.flatMap((cell) => {
      const linked = findLinkedRow(table, cell);
      if (!linked) return [];
      const label = labels.getOrInsertComputed(linked.row, (row) => {
        const content = Object.entries(row).map((each) => maskCell(linked.table, each));
        return hash('sha256', JSON.stringify(content));
      });
      return `${cell[0]} ${label}`;
    });

  return (trial.changes ?? []).flatMap((change): MaskedChange[] => {
    const { table, before, after } = change;
    const operation = getOperation(change);
    const getCell = (row: DatabaseRow | null, column: string): Cell => [
      column,
      row?.[column] ?? null,
    ];
    // One time or token replacing another is no change. Replacing NULL is, as in a soft delete.
    const isReplacedNoise = (cell: Cell): boolean => {
      const [[, oldValue], [, newValue]] = [getCell(before, cell[0]), cell].map((each) =>
        maskCell(table, each),
      ) as [Cell, Cell];
      if (oldValue === null || findLinkedRow(table, cell)) return false;
      return newValue === MASK || newValue === oldValue;
    };
    const written = listChangedColumns(change)
      .map((column) => getCell(after, column))
      .filter((cell) => !isReplacedNoise(cell));
    if (operation === 'update' && written.length === 0) return [];
    const keyCells = listKeyColumns(change, schemas.get(table)).map((column) =>
      getCell(before, column),
    );
    const cells = [...keyCells, ...written].map((cell) => maskCell(table, cell));
    const key = JSON.stringify([table, operation, cells]);
    const linkedKey = key + listLinks(table, [...keyCells, ...written]).join();
    return [{ table, operation, cells, key, linkedKey, change }];
  });
}

/** The items of `items` that `others` lacks, counting repeats. */
export function subtractMultiset<T>(items: T[], others: T[], getKey: (item: T) => string): T[] {
  const available = Map.groupBy(others, getKey);
  return items.filter((item) => available.get(getKey(item))?.pop() === undefined);
}
