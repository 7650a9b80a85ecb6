// Which rows a request changed, and which its statements could have matched.
import type {
  DatabaseRow,
  RowChange,
  SqlStatement,
  TableSchema,
} from '../../../protocol/database.ts';
import type { DatabaseContext } from '../../findings/index.ts';
import { parseStatement } from '../../findings/database/sql/parse-statement.ts';
import { getAccess } from '../../findings/database/statement-access.ts';
import type { Activity } from '../record/recorded-write.ts';

/** The rows of one table that a statement reads or writes: each column has one of its values. */
export interface Predicate {
  schema: TableSchema;
  equalities: [column: string, values: (string | null)[]][];
  /** How many conflicts a match counts as. */
  weight: number;
  isExistenceCheck?: boolean;
}

export interface Footprint {
  changesByTable: Map<string, RowChange[]>;
  predicates: Predicate[];
}

/** With fewer conflicts, every interleaving of two requests is equivalent to a sequential order. */
export const MIN_CONFLICTS = 2;

/** Values of other types, such as booleans and dates, have several spellings. */
const INTEGER_TYPE = /int|serial/i;
const TEXT_TYPE = /char|text|uuid/i;

export function createFootprint(
  { statements, changes }: Activity,
  database: DatabaseContext,
): Footprint {
  const findSchema = (table: string): TableSchema[] =>
    database.tables.filter(({ name }) => name === table);
  const changesByTable = Map.groupBy(changes, ({ table }) => table);
  const predicates = statements.flatMap((statement) => listPredicates(statement, database));
  // A function or a view may read any row, and without a proxy so may every statement.
  const isOpaque = statements.some((statement) => getAccess(statement, database).kind === 'opaque');
  for (const [table, tableChanges] of changesByTable) {
    for (const schema of findSchema(table)) {
      const isNamed = statements.some((each) => getAccess(each, database).writes.includes(table));
      if (!database.hasProxy || (isOpaque && !isNamed))
        predicates.push({ schema, equalities: [], weight: MIN_CONFLICTS });
      for (const change of tableChanges)
        predicates.push(...listConstraintChecks(change, schema, findSchema));
    }
  }
  return { changesByTable, predicates };
}

/** How many of each request's statements could match a row that the other changed. */
export function countConflicts(a: Footprint, b: Footprint): number {
  return countMatches(a, b) + countMatches(b, a);
}

export function countMatches({ predicates }: Footprint, { changesByTable }: Footprint): number {
  let count = 0;
  for (const predicate of predicates) {
    const isMatch = changesByTable.get(predicate.schema.name)?.some(({ before, after }) =>
      // A foreign key's check is not affected by an update of the row that it finds.
      predicate.isExistenceCheck && before && after
        ? false
        : matchesRow(predicate, before) || matchesRow(predicate, after),
    );
    if (isMatch) count += predicate.weight;
  }
  return count;
}

/** Whether the result of a read could depend on a row of `changes`. */
export function mayReadChanges(
  statement: SqlStatement,
  changes: RowChange[],
  database: DatabaseContext,
): boolean {
  // As in `SHOW COLUMNS FROM orders`, which reads no row.
  if (/^\s*show\b/i.test(statement.sql)) return false;
  const { reads } = getAccess(statement, database);
  const predicates = Map.groupBy(listPredicates(statement, database), ({ schema }) => schema.name);
  return changes.some(
    ({ table, before, after }) =>
      reads.includes(table) &&
      // A table that the parser did not find may be read whole.
      (predicates.get(table)?.some((each) => matchesRow(each, before) || matchesRow(each, after)) ??
        true),
  );
}

export function matchesRow({ schema, equalities }: Predicate, row: DatabaseRow | null): boolean {
  return (
    row !== null &&
    equalities.every(([column, values]) => {
      const type = schema.columns.find(({ name }) => name === column)?.type ?? '';
      return values.some((value) => mayEqual(value, row[column] ?? null, type));
    })
  );
}

function mayEqual(a: string | null, b: string | null, type: string): boolean {
  if (a === null || b === null) return a === b;
  if (INTEGER_TYPE.test(type)) return !/^-?\d+$/.test(a) || Number(a) === Number(b);
  const normalize = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
  // An array parameter, as in `= ANY($1)`, is one value in braces.
  return !TEXT_TYPE.test(type) || a.startsWith('{') || normalize(a) === normalize(b);
}

function listPredicates(statement: SqlStatement, database: DatabaseContext): Predicate[] {
  const { verb, tables, target, conditions, assignments } = parseStatement(
    statement,
    database.dialect,
  );
  return tables.flatMap((reference): Predicate[] => {
    const tableName = reference.path.at(-1)?.toLowerCase();
    const qualifier = (reference.alias ?? tableName)?.toLowerCase();
    const schemas = database.tables.filter(
      ({ name }) => name.slice(name.indexOf('.') + 1).toLowerCase() === tableName,
    );
    // The conditions of a subquery on the same table cannot be told from the outer ones.
    const isAmbiguous =
      tables.filter(({ path, alias }) => (alias ?? path.at(-1))?.toLowerCase() === qualifier)
        .length > 1;
    return schemas.flatMap((schema) => {
      const findColumn = (written: string): string | undefined =>
        schema.columns.find(({ name }) => name.toLowerCase() === written.toLowerCase())?.name;
      if (verb === 'insert' && reference === target) {
        // An insert that failed, or did nothing, still looked for its unique keys.
        const getValues = (column: string): (string | null)[] =>
          assignments.flatMap((each) =>
            each.value && findColumn(each.column) === column ? [each.value.text] : [],
          );
        return listUniqueChecks(schema, getValues);
      }
      const equalities = conditions.flatMap((condition): Predicate['equalities'] => {
        const column = findColumn(condition.column);
        const isOwn = condition.qualifier
          ? condition.qualifier.toLowerCase() === qualifier
          : tables.length === 1;
        const { operator, isRequired, wrapper, values } = condition;
        if (!column || !isOwn || isAmbiguous || operator !== '=' || !isRequired || wrapper)
          return [];
        return [[column, values.map(({ text }) => text)]];
      });
      return { schema, equalities, weight: 1 };
    });
  });
}

function listUniqueChecks(
  schema: TableSchema,
  getValues: (column: string) => (string | null)[],
): Predicate[] {
  return [schema.primaryKey, ...schema.uniqueKeys].flatMap((key) => {
    const equalities = key.map((column): Predicate['equalities'][number] => [
      column,
      getValues(column).filter((value) => value !== null),
    ]);
    const isComplete = key.length > 0 && equalities.every(([, values]) => values.length > 0);
    return isComplete ? { schema, equalities, weight: MIN_CONFLICTS } : [];
  });
}

/** The rows that the database itself looks up for a change: its key, and its parents. */
function listConstraintChecks(
  { before, after }: RowChange,
  schema: TableSchema,
  findSchema: (table: string) => TableSchema[],
): Predicate[] {
  const getValues = (column: string): (string | null)[] => [(after ?? before)?.[column] ?? null];
  const parents = schema.foreignKeys
    .filter(({ columns }) => after && columns.some((column) => before?.[column] !== after[column]))
    .flatMap(({ columns, referencedTable, referencedColumns }) =>
      findSchema(referencedTable).map((parent): Predicate => ({
        schema: parent,
        equalities: referencedColumns.map((column, index) => [
          column,
          getValues(columns[index] ?? ''),
        ]),
        weight: MIN_CONFLICTS,
        isExistenceCheck: true,
      })),
    );
  return [...listUniqueChecks(schema, getValues), ...parents];
}
