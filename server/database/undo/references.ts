// Finds the changes that would break a foreign key of rows that must stay as they are.
import type { DatabaseRow, ForeignKey } from '../../../protocol/database.ts';
import type { Delta } from './delta.ts';
import type { ImageChange, LoggedTable, RowImage } from './driver.ts';

type Tables = ReadonlyMap<string, LoggedTable>;

/** The changes that delete a parent of a row added by `fixed`, or add a child of one it removed. */
export function findBrokenReferences(
  changes: ImageChange[],
  fixed: Delta,
  tables: Tables,
): ImageChange[] {
  if (fixed.isEmpty) return [];
  const schemas = new Set(tables.values().map(({ schema }) => schema));
  const foreignKeys = [...schemas].flatMap(({ name, foreignKeys }) =>
    foreignKeys.map((key) => ({ ...key, table: name })),
  );
  const listKeys = (
    tableId: string,
    image: RowImage | null,
    side: 'child' | 'parent',
  ): string[] => {
    const table = tables.get(tableId);
    if (!table || image === null) return [];
    const row = table.decodeRow(image);
    return foreignKeys.flatMap((key, index) =>
      (side === 'child' ? key.table : key.referencedTable) === table.schema.name
        ? formatKey(index, row, side === 'child' ? key.columns : key.referencedColumns)
        : [],
    );
  };

  const referencedKeys = new Set<string>();
  const parentCounts = new Map<string, number>();
  for (const [tableId, image, count] of fixed) {
    if (count > 0) for (const key of listKeys(tableId, image, 'child')) referencedKeys.add(key);
    for (const key of listKeys(tableId, image, 'parent'))
      parentCounts.set(key, (parentCounts.get(key) ?? 0) + count);
  }
  const restoredKeys = new Set(
    changes.flatMap(({ tableId, after }) => listKeys(tableId, after, 'parent')),
  );
  const isReferenced = (key: string): boolean => referencedKeys.has(key) && !restoredKeys.has(key);
  const isMissing = (key: string): boolean =>
    (parentCounts.get(key) ?? 0) < 0 && !restoredKeys.has(key);
  return changes.filter(
    ({ tableId, before, after }) =>
      listKeys(tableId, before, 'parent').some(isReferenced) ||
      listKeys(tableId, after, 'child').some(isMissing),
  );
}

/** A key with a null column references nothing. */
function formatKey(index: number, row: DatabaseRow, columns: ForeignKey['columns']): string[] {
  const values = columns.map((column) => row[column] ?? null);
  return values.includes(null) ? [] : [JSON.stringify([index, values])];
}
