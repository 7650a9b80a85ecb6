// The statements and rows that a finding shows, within bounds.
import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import type {
  DatabaseEvidence,
  InterleavedStatement,
  RowComparison,
} from '../../../../protocol/interleaving.ts';
import type { Analysis, Detection } from './analysis.ts';
import { type RowPair, listContentColumns } from './rows.ts';
import type { TracedStatement } from './trace.ts';

const MAX_STATEMENTS = 400;
const MAX_SQL_LENGTH = 8000;
const MAX_PARAMETERS = 100;
const MAX_VALUE_LENGTH = 2000;
const MAX_ROWS = 20;
const MAX_SHOWN_COLUMNS = 6;

export function createEvidence(
  analysis: Analysis,
  detection: Detection | undefined,
): DatabaseEvidence {
  const rows = listRows(analysis, detection);
  const interleaving = listStatements(analysis, detection, rows);
  const lanes = analysis.race.nearestOrder?.lanes;
  return {
    dialect: analysis.race.dialect,
    ...(detection && { anomaly: detection.anomaly, subject: detection.subject }),
    ...(interleaving.length > 0 && { interleaving }),
    ...(rows.length > 0 && { rows, ...(lanes && { nearestOrder: lanes }) }),
    ...(detection?.fix?.sql !== undefined && { fixSql: detection.fix.sql }),
  };
}

/** Cuts between two words, since a secret that is cut in two could not be redacted. */
function truncateText(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, Math.max(0, text.lastIndexOf(' ', maxLength)))} …`;
}

function truncateValue(value: string | null): string | null {
  return value === null ? null : truncateText(value, MAX_VALUE_LENGTH);
}

function listRows({ race, pairs }: Analysis, detection: Detection | undefined): RowComparison[] {
  const context = (detection?.context ?? []).map(({ table, before, after }): RowPair => ({
    table,
    before,
    together: after,
    inTurn: after,
    differingColumns: [],
  }));
  const isMain = ({ table }: RowPair): number => Number(table === detection?.table);
  const truncateRow = (row: DatabaseRow | null): DatabaseRow | null =>
    row &&
    Object.fromEntries(
      Object.entries(row).map(([column, value]) => [column, truncateValue(value)]),
    );
  return [...context.slice(0, MAX_ROWS / 2), ...pairs]
    .sort((a, b) => isMain(b) - isMain(a))
    .slice(0, MAX_ROWS)
    .map((pair) => {
      const { table, before, together, inTurn, differingColumns } = pair;
      const row = together ?? inTurn ?? before ?? {};
      const written = listContentColumns(race, table).filter((column) =>
        before && together
          ? together[column] !== before[column]
          : row[column] !== null && row[column] !== '',
      );
      const main = [...((isMain(pair) && detection?.columns) || []), ...differingColumns];
      // A new row's generated key says nothing, and differs from the order's.
      const key = before ? table.primaryKey : [];
      const columns = [
        ...new Set([...key, ...main, ...(differingColumns.length > 0 && before ? [] : written)]),
      ];
      return {
        table: table.name,
        before: truncateRow(before),
        together: truncateRow(together),
        inTurn: truncateRow(inTurn),
        columns: columns.slice(0, Math.max(MAX_SHOWN_COLUMNS, new Set([...key, ...main]).size)),
      };
    });
}

function listStatements(
  { race, trace }: Analysis,
  detection: Detection | undefined,
  rows: RowComparison[],
): InterleavedStatement[] {
  const roles = detection?.roles ?? new Map<TracedStatement, undefined>();
  const tables = new Set<TableSchema | undefined>(
    roles.size > 0
      ? [...roles.keys()].map((statement) => statement.target ?? statement.tables[0])
      : trace.flatMap(({ target }) =>
          target && (rows.length === 0 || rows.some(({ table }) => table === target.name))
            ? target
            : [],
        ),
  );
  const isMarked = (statement: TracedStatement): boolean =>
    roles.has(statement) || Boolean(statement.isHeld || statement.isBlocked || statement.error);
  const isOnTable = (statement: TracedStatement): boolean =>
    statement.tables.some((table) => tables.has(table));
  // BEGIN and COMMIT say when the other request could see a write.
  const boundaries = new Set(
    trace
      .filter((each) => (roles.size > 0 ? isMarked(each) : isOnTable(each)))
      .flatMap((each) => [each.transactionStart, each.transactionEnd]),
  );
  const getPriority = (statement: TracedStatement): number => {
    if (isMarked(statement)) return 2;
    return Number(isOnTable(statement) || boundaries.has(statement.index));
  };
  const kept = trace
    .toSorted((a, b) => getPriority(b) - getPriority(a))
    .slice(0, MAX_STATEMENTS)
    .sort((a, b) => a.index - b.index);
  return kept.map((statement, keptIndex) => {
    const { lane, sql, parameters, rowCount, error, isHeld, isBlocked, index } = statement;
    const role = roles.get(statement);
    const omittedCount = index - (kept[keptIndex - 1]?.index ?? -1) - 1;
    return {
      lane,
      request: race.requests[lane] ?? '',
      sql: truncateText(sql, MAX_SQL_LENGTH),
      ...(parameters && { parameters: parameters.slice(0, MAX_PARAMETERS).map(truncateValue) }),
      ...(rowCount !== undefined && { rowCount }),
      ...(error && { error }),
      ...(isHeld && { isHeld }),
      ...(isBlocked && { isBlocked }),
      ...(role && { role }),
      ...(getPriority(statement) === 0 && { isUnrelated: true }),
      ...(omittedCount > 0 && { omittedCount }),
    };
  });
}
