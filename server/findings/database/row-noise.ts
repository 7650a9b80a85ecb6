// Learns from repeated controls which values of changed rows are generated, and which are links.
import { hash } from 'node:crypto';
import type { DatabaseRow, RowChange, TableSchema } from '../../../protocol/database.ts';
import type { DatabaseTrial } from '../../../protocol/database-trial.ts';
import { listChangedColumns } from './background-writes.ts';
import { listTokens } from './value-tokens.ts';

export interface ColumnReference {
  table: string;
  column: string;
}

export const formatColumn = (table: string, column: string): string => `${table}.${column}`;

/** The columns that say which row a change is about. */
export function listKeyColumns(change: RowChange, schema: TableSchema | undefined): string[] {
  if (!change.before) return [];
  return schema?.primaryKey.length ? schema.primaryKey : Object.keys(change.before);
}

export function listInsertedRows(trial: DatabaseTrial): { table: string; row: DatabaseRow }[] {
  return [...trial.setupChanges, ...(trial.changes ?? [])].flatMap(({ table, before, after }) =>
    after && !before ? { table, row: after } : [],
  );
}

export class RowNoise {
  /** For each column that differs between two controls in one order: the tokens that do not. */
  readonly stableTokens = new Map<string, Set<string>>();
  /** Equal for two instances that mask alike. */
  readonly signature: string;
  private readonly schemas: Map<string, TableSchema>;
  /** The noisy columns that always hold the id of a new row, though no foreign key says so. */
  private readonly inferredLinks = new Map<string, ColumnReference>();

  /** Each of `repeats` has two or more controls in one order. */
  constructor(repeats: DatabaseTrial[][], schemas: Map<string, TableSchema>) {
    this.schemas = schemas;
    const stable = new Map<string, Set<string>>();
    const noisyColumns = new Set<string>();
    for (const trials of repeats) {
      const samples = trials.map((trial) => this.collectTokens(trial));
      for (const column of new Set(samples.flatMap((sample) => [...sample.keys()]))) {
        const sets = samples.map((sample) => sample.get(column) ?? new Set<string>());
        const common = sets.reduce((a, b) => a.intersection(b));
        stable.set(column, common.union(stable.get(column) ?? new Set()));
        if (sets.some(({ size }) => size > common.size)) noisyColumns.add(column);
      }
    }
    for (const column of noisyColumns)
      this.stableTokens.set(column, stable.get(column) ?? new Set());
    this.inferLinks(repeats.flat());
    const masks = [...this.stableTokens].map(([column, tokens]) => [column, ...tokens]);
    this.signature = hash('sha256', JSON.stringify([masks, [...this.inferredLinks]]));
  }

  /** Whether a new row's value in this column is generated. */
  isGenerated({ table, column }: ColumnReference): boolean {
    const definition = this.schemas.get(table)?.columns.find(({ name }) => name === column);
    return (
      definition?.isAutoIncrement === true || this.stableTokens.has(formatColumn(table, column))
    );
  }

  /** The column of the row that a value of this column identifies, which may be this column itself. */
  findLinkTarget(table: string, column: string): ColumnReference | undefined {
    const schema = this.schemas.get(table);
    for (const { columns, referencedTable, referencedColumns } of schema?.foreignKeys ?? []) {
      const referenced = referencedColumns[columns.indexOf(column)];
      if (referenced !== undefined) return { table: referencedTable, column: referenced };
    }
    const isOwnId =
      schema?.primaryKey.join() === column ||
      schema?.columns.some(({ name, isAutoIncrement }) => name === column && isAutoIncrement);
    return isOwnId ? { table, column } : this.inferredLinks.get(formatColumn(table, column));
  }

  /** The values that a trial wrote, and the keys of the rows that it changed. */
  private *listCells(trial: DatabaseTrial): Generator<[column: string, value: string]> {
    for (const change of [...trial.setupChanges, ...(trial.changes ?? [])]) {
      const { table, before, after } = change;
      const keyColumns = listKeyColumns(change, this.schemas.get(table));
      for (const [row, columns] of [
        [before, keyColumns],
        [after, listChangedColumns(change)],
      ] as const) {
        for (const column of columns) {
          const value = row?.[column];
          if (typeof value === 'string') yield [formatColumn(table, column), value];
        }
      }
    }
  }

  private collectTokens(trial: DatabaseTrial): Map<string, Set<string>> {
    const tokens = new Map<string, Set<string>>();
    for (const [column, value] of this.listCells(trial)) {
      const columnTokens = tokens.getOrInsertComputed(column, () => new Set());
      for (const token of listTokens(value, trial)) columnTokens.add(token);
    }
    return tokens;
  }

  /** Two sequences may advance in step, so a column that fits two tables is linked to neither. */
  private inferLinks(trials: DatabaseTrial[]): void {
    const targets = new Map<string, Set<string>>();
    for (const trial of trials) {
      const tablesById = new Map<string, Set<string>>();
      for (const { table, row } of listInsertedRows(trial)) {
        const [column, other] = this.schemas.get(table)?.primaryKey ?? [];
        const id = column !== undefined && other === undefined ? row[column] : undefined;
        if (typeof id === 'string') tablesById.getOrInsert(id, new Set()).add(table);
      }
      for (const [column, value] of this.listCells(trial)) {
        if (this.stableTokens.get(column)?.has(value) !== false) continue;
        const tables = tablesById.get(value) ?? new Set<string>();
        targets.set(column, targets.get(column)?.intersection(tables) ?? tables);
      }
    }
    for (const [source, [table, other]] of targets) {
      const column = this.schemas.get(table ?? '')?.primaryKey[0];
      if (table && column && other === undefined) this.inferredLinks.set(source, { table, column });
    }
  }
}
