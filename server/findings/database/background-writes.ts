import type { RowChange, TableSchema } from '../../../protocol/database.ts';

/** The columns whose values differ before and after an update. */
export function listChangedColumns({ before, after }: RowChange): string[] {
  return Object.keys(after ?? {}).filter((column) => before?.[column] !== after?.[column]);
}

/** What the app writes while no request is open, such as a heartbeat. */
export class BackgroundWrites {
  private readonly primaryKeys: Map<string, string[]>;
  /** The tables that gain or lose rows. */
  private readonly churningTables = new Set<string>();
  /** The updated columns, by table and primary key. */
  private readonly updatedColumns = new Map<string, Set<string>>();

  constructor(tables: TableSchema[]) {
    this.primaryKeys = new Map(tables.map(({ name, primaryKey }) => [name, primaryKey]));
  }

  add(idleChanges: RowChange[]): void {
    for (const change of idleChanges) {
      if (!change.before || !change.after) this.churningTables.add(change.table);
      else {
        const columns = this.updatedColumns.getOrInsert(this.getRowKey(change), new Set());
        for (const column of listChangedColumns(change)) columns.add(column);
      }
    }
  }

  /** `changes` without the rows and columns that change by themselves. */
  omitFrom(changes: RowChange[]): RowChange[] {
    return changes.flatMap((change) => {
      const { before, after, table } = change;
      if (!before || !after) return this.churningTables.has(table) ? [] : change;
      const columns = this.updatedColumns.get(this.getRowKey(change));
      if (!columns) return change;
      const unchanged = Object.entries(before).filter(([column]) => columns.has(column));
      const rest = { table, before, after: { ...after, ...Object.fromEntries(unchanged) } };
      return listChangedColumns(rest).length > 0 ? rest : [];
    });
  }

  private getRowKey({ table, before }: RowChange): string {
    const key = this.primaryKeys.get(table)?.map((column) => before?.[column]);
    return JSON.stringify([table, key]);
  }
}
