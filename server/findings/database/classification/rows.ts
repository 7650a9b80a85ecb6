// Sets each row of a race beside the same row of the nearest order.
import type { DatabaseRow, RowChange, TableSchema } from '../../../../protocol/database.ts';
import type { DatabaseRace } from './types.ts';

/** One row that differs. Each version is null where there is no such row. */
export interface RowPair {
  table: TableSchema;
  before: DatabaseRow | null;
  together: DatabaseRow | null;
  inTurn: DatabaseRow | null;
  /** The unmasked columns in which two existing versions differ. */
  differingColumns: string[];
}

/** More would only repeat the same anomaly, and pairing new rows takes quadratic time. */
const MAX_CHANGES = 200;
const MAX_QUOTED_LENGTH = 60;
const NUMBER = /^-?\d+(?:\.\d+)?$/;
const BOOLEANS: Record<string, string> = { t: '1', true: '1', f: '0', false: '0' };
const DATE_TIME = /^\d{4}-\d\d-\d\d[t ]\d\d:/;

export function getTable({ tables }: DatabaseRace, name: string): TableSchema {
  const table = tables.find((each) => each.name === name);
  return table ?? { name, columns: [], primaryKey: [], uniqueKeys: [], foreignKeys: [] };
}

/** The columns whose values are not generated. */
export function listContentColumns(race: DatabaseRace, table: TableSchema): string[] {
  return table.columns.flatMap(({ name, isAutoIncrement }) =>
    isAutoIncrement || race.isMasked(table.name, name) ? [] : name,
  );
}

export function listInsertedRows(changes: RowChange[], table: TableSchema): DatabaseRow[] {
  return changes.flatMap((change) =>
    change.table === table.name && !change.before && change.after ? [change.after] : [],
  );
}

export function serializeColumns(row: DatabaseRow, columns: string[]): string {
  return JSON.stringify(columns.map((column) => row[column]));
}

export function pairRows(race: DatabaseRace): RowPair[] {
  const unpaired = new Set(race.missingChanges.slice(0, MAX_CHANGES));
  const listDifferences = (
    table: TableSchema,
    a: DatabaseRow | null,
    b: DatabaseRow | null,
  ): string[] =>
    a && b ? listContentColumns(race, table).filter((column) => a[column] !== b[column]) : [];
  const takePartner = (table: TableSchema, { before, after }: RowChange): RowChange | undefined => {
    const countDifferences = (change: RowChange): number =>
      listDifferences(table, after, change.after).length;
    const [partner] = [...unpaired]
      .filter((other) => other.table === table.name && isSameRow(table, before, other.before))
      .sort((a, b) => countDifferences(a) - countDifferences(b));
    if (partner) unpaired.delete(partner);
    return partner;
  };
  const createPair = (
    change: RowChange,
    together: DatabaseRow | null,
    inTurn: DatabaseRow | null,
  ): RowPair => {
    const table = getTable(race, change.table);
    const differingColumns = listDifferences(table, together, inTurn);
    return { table, before: change.before, together, inTurn, differingColumns };
  };
  const extraPairs = race.extraChanges.slice(0, MAX_CHANGES).map((change) => {
    const partner = takePartner(getTable(race, change.table), change);
    return createPair(change, change.after, partner ? partner.after : change.before);
  });
  return [
    ...extraPairs,
    ...[...unpaired].map((change) => createPair(change, change.before, change.after)),
  ];
}

/** Two nulls are both new rows. */
function isSameRow(table: TableSchema, a: DatabaseRow | null, b: DatabaseRow | null): boolean {
  if (!a || !b) return a === b;
  const columns = table.primaryKey.length > 0 ? table.primaryKey : Object.keys(a);
  return serializeColumns(a, columns) === serializeColumns(b, columns);
}

/** Whether a value in a statement may be the one that the database prints as `stored`. */
export function isSameValue(written: string | null, stored: string | null | undefined): boolean {
  if (written === null || stored === null || stored === undefined) return written === stored;
  const [a, b] = [written, stored].map((text) => {
    const lowerCase = text.toLowerCase();
    return Object.hasOwn(BOOLEANS, lowerCase) ? BOOLEANS[lowerCase] : lowerCase;
  }) as [string, string];
  // The two may be in different time zones.
  if (DATE_TIME.test(a) || DATE_TIME.test(b))
    return Math.abs(Date.parse(a.slice(0, 10)) - Date.parse(b.slice(0, 10))) <= 86_400_000;
  return a === b || subtractDecimals(a, b) === '0';
}

/** Exact. Undefined unless both are decimal numbers. */
export function subtractDecimals(
  a: string | null | undefined,
  b: string | null | undefined,
): string | undefined {
  if (!a || !b || !NUMBER.test(a) || !NUMBER.test(b)) return undefined;
  const scale = Math.max(...[a, b].map((text) => text.split('.')[1]?.length ?? 0));
  const toUnits = (text: string): bigint => {
    const [integer, fraction = ''] = text.split('.');
    return BigInt(integer + fraction.padEnd(scale, '0'));
  };
  const units = toUnits(a) - toUnits(b);
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  const fraction = digits.slice(digits.length - scale).replace(/0+$/, '');
  return `${units < 0n ? '-' : ''}${digits.slice(0, digits.length - scale)}${fraction && '.'}${fraction}`;
}

/** A long value is left out whole, since a secret that is cut in two could not be redacted. */
export function formatValue(value: string | null | undefined): string {
  if (value === null || value === undefined) return 'NULL';
  if (value.length > MAX_QUOTED_LENGTH || /[\n\r]/.test(value))
    return `a text of ${value.length} characters`;
  return NUMBER.test(value) ? value : `'${value}'`;
}

/** Such as `user_id = 2, issue_id = 7`. */
export function formatColumns(row: DatabaseRow, columns: string[]): string {
  return columns.map((column) => `${column} = ${formatValue(row[column])}`).join(', ');
}

/** Such as `accounts (id = 1)`. */
export function formatRowName(table: TableSchema, row: DatabaseRow): string {
  return table.primaryKey.length > 0
    ? `${table.name} (${formatColumns(row, table.primaryKey)})`
    : table.name;
}

export function formatRowCount(count: number): string {
  return `${count} ${count === 1 ? 'row' : 'rows'}`;
}
