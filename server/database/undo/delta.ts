import type { ImageChange, LoggedTable, RowImage } from './driver.ts';

type Count = [tableId: string, image: RowImage, count: number];

/**
 * A signed multiset of rows: how many copies of each were added or removed. Addition commutes, so
 * the order in which transactions logged or committed their writes does not matter.
 */
export class Delta {
  readonly #counts = new Map<string, Map<RowImage, number>>();

  static fromChanges(changes: ImageChange[]): Delta {
    const delta = new Delta();
    for (const { tableId, before, after } of changes) {
      if (before !== null) delta.#addRow(tableId, before, -1);
      if (after !== null) delta.#addRow(tableId, after, 1);
    }
    return delta;
  }

  static parse(text: string): Delta {
    return new Delta().add(JSON.parse(text) as Count[]);
  }

  get isEmpty(): boolean {
    return this.#counts.size === 0;
  }

  add(other: Iterable<Count>, sign = 1): this {
    for (const [tableId, image, count] of other) this.#addRow(tableId, image, count * sign);
    return this;
  }

  serialize(): string {
    return JSON.stringify([...this]);
  }

  /** A removed and an added row with the same key become one update. */
  toChanges(tables: ReadonlyMap<string, LoggedTable>): ImageChange[] {
    return [...this.#counts].flatMap(([tableId, counts]) => {
      const table = tables.get(tableId);
      const groups = Map.groupBy(counts, ([image]) => getRowKey(table, image));
      return [...groups.values()].flatMap((group) => {
        const listImages = (sign: number): RowImage[] =>
          group.flatMap(([image, count]) => Array<RowImage>(Math.max(0, count * sign)).fill(image));
        const [removed, added] = [listImages(-1), listImages(1)];
        return Array.from({ length: Math.max(removed.length, added.length) }, (_, index) => ({
          tableId,
          before: removed[index] ?? null,
          after: added[index] ?? null,
        }));
      });
    });
  }

  *[Symbol.iterator](): Generator<Count> {
    for (const [tableId, counts] of this.#counts)
      for (const [image, count] of counts) yield [tableId, image, count];
  }

  #addRow(tableId: string, image: RowImage, count: number): void {
    const counts = this.#counts.getOrInsertComputed(tableId, () => new Map());
    const total = (counts.get(image) ?? 0) + count;
    if (total === 0) counts.delete(image);
    else counts.set(image, total);
    if (counts.size === 0) this.#counts.delete(tableId);
  }
}

function getRowKey(table: LoggedTable | undefined, image: RowImage): string {
  if (!table?.keyColumns.length) return image;
  const row = table.decodeRow(image);
  return JSON.stringify(table.keyColumns.map((column) => row[column]));
}
