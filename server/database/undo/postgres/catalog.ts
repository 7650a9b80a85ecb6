// Reads PostgreSQL's tables, and what would prevent their rollback.
import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import { type LoggedTable, type RowImage, type SchemaObject, computeTableId } from '../driver.ts';

export const SCHEMA = '_startgate';

export type Query = <Row>(sql: string, values?: unknown[]) => Promise<Row[]>;

/** Statements that turn off something that would alter or reject a restored row, and on again. */
export interface Suspension {
  suspendSql: string;
  resumeSql: string;
}

interface Column {
  name: string;
  type: string;
  isAutoIncrement: boolean;
  /** `attidentity` and `attgenerated`. */
  identity: '' | 'a' | 'd';
  generated: '' | 's' | 'v';
  isNotNull: boolean;
}

interface UniqueIndex {
  isPrimary: boolean;
  columns: string[];
  /** The schema of each column's equality operator, which may be outside the search path. */
  operatorSchemas: string[];
}

interface CatalogTable {
  oid: string;
  rootOid: string;
  kind: 'r' | 'p';
  name: string;
  sqlName: string;
  columns: Column[];
  uniqueIndexes: UniqueIndex[];
  foreignKeys: { columns: string[]; referencedOid: string; referencedColumns: string[] }[];
  /** `firesOn` is `tgenabled`: origin, replica or always. */
  suspensions: (Suspension & { firesOn: 'O' | 'R' | 'A' })[];
}

export interface PostgresTable extends LoggedTable, Omit<CatalogTable, 'name'> {
  key?: UniqueIndex;
}

// An extension's tables that the role does not own, such as PostGIS's, are not the app's.
const IS_APP_RELATION = `
  n.nspname !~ '^pg_' AND n.nspname NOT IN ('information_schema', '${SCHEMA}')
  AND (pg_has_role(c.relowner, 'USAGE') OR NOT EXISTS (
    SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e'))`;

const selectColumnNames = (table: string, numbers: string): string => `ARRAY(
  SELECT attname FROM unnest(${numbers}) WITH ORDINALITY AS k (number, position)
  JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY position)`;

const TABLES_SQL = `
  SELECT c.oid::text, coalesce(pg_partition_root(c.oid)::oid, c.oid)::text AS "rootOid", c.relkind AS kind,
    CASE WHEN n.nspname = coalesce($1, current_schema()) THEN c.relname::text
      ELSE n.nspname || '.' || c.relname END AS name,
    format('%I.%I', n.nspname, c.relname) AS "sqlName",
    array_to_json(ARRAY(
      SELECT json_build_object(
        'name', attname, 'type', format_type(atttypid, atttypmod), 'isNotNull', attnotnull,
        'identity', attidentity, 'generated', attgenerated,
        'isAutoIncrement', attidentity <> '' OR coalesce(pg_get_expr(adbin, adrelid) ~ '^nextval', false))
      FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
      WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)) AS columns,
    array_to_json(ARRAY(
      SELECT json_build_object(
        'isPrimary', indisprimary,
        'columns', ${selectColumnNames('c.oid', '(indkey::int2[])[:indnkeyatts - 1]')},
        'operatorSchemas', ARRAY(
          SELECT opcnamespace::regnamespace::text
          FROM unnest(indclass::oid[]) WITH ORDINALITY AS k (class, position)
          JOIN pg_opclass ON pg_opclass.oid = class ORDER BY position))
      FROM pg_index
      WHERE indrelid = c.oid AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
      ORDER BY indisprimary DESC, indexrelid)) AS "uniqueIndexes",
    array_to_json(ARRAY(
      SELECT json_build_object(
        'columns', ${selectColumnNames('conrelid', 'conkey')},
        'referencedOid', coalesce(pg_partition_root(confrelid)::oid, confrelid)::text,
        'referencedColumns', ${selectColumnNames('confrelid', 'confkey')})
      FROM pg_constraint WHERE conrelid = c.oid AND contype = 'f' AND conparentid = 0
      ORDER BY conname)) AS "foreignKeys",
    array_to_json(ARRAY(
      SELECT json_build_object('firesOn', fires_on, 'suspendSql', suspend, 'resumeSql', resume) FROM (
        SELECT fires_on, 'DISABLE ' || object,
          'ENABLE ' || CASE fires_on WHEN 'A' THEN 'ALWAYS ' WHEN 'R' THEN 'REPLICA ' ELSE '' END || object
        FROM (
          SELECT tgenabled::text, format('TRIGGER %I', tgname) FROM pg_trigger
          WHERE tgrelid = c.oid AND NOT tgisinternal AND NOT starts_with(tgname, '${SCHEMA}_')
          UNION ALL
          SELECT ev_enabled::text, format('RULE %I', rulename) FROM pg_rewrite WHERE ev_class = c.oid
        ) AS objects (fires_on, object) WHERE fires_on <> 'D'
        UNION ALL
        SELECT 'A', 'NO FORCE ROW LEVEL SECURITY', 'FORCE ROW LEVEL SECURITY'
        WHERE c.relforcerowsecurity AND row_security_active(c.oid)
      ) AS actions (fires_on, suspend, resume))) AS suspensions
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p') AND ${IS_APP_RELATION}
  ORDER BY n.nspname, c.relname`;

const PROBLEMS_SQL = `
  SELECT 'The server is read-only. Use the URL of the primary server.' AS problem
  WHERE current_setting('transaction_read_only')::boolean
  UNION ALL
  SELECT format('The undo log needs a schema of its own. Run: GRANT CREATE ON DATABASE %I TO %I;',
    current_database(), current_user)
  WHERE NOT has_database_privilege(current_database(), 'CREATE')
  UNION ALL
  SELECT format('Only its owner can add and remove triggers on %s%s. Connect as %3$I, or run: GRANT %3$I TO %4$I;',
    min(c.oid::regclass::text), CASE WHEN count(*) > 1 THEN format(' and %s more', count(*) - 1) END,
    pg_get_userbyid(c.relowner), current_user)
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind = 'r' AND ${IS_APP_RELATION} AND NOT pg_has_role(c.relowner, 'USAGE')
  GROUP BY c.relowner
  UNION ALL
  SELECT DISTINCT format('The schema %1$I cannot be read. Run: GRANT USAGE ON SCHEMA %1$I TO %2$I;',
    n.nspname, current_user)
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind = 'r' AND ${IS_APP_RELATION} AND NOT has_schema_privilege(n.oid, 'USAGE')
  UNION ALL
  SELECT format('%1$s cannot be restored. Run: GRANT %2$s ON %1$s TO %3$I;',
    c.oid::regclass, string_agg(privilege, ', '), current_user)
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace,
    unnest('{SELECT,INSERT,UPDATE,DELETE,TRIGGER}'::text[]) AS privilege
  WHERE c.relkind = 'r' AND ${IS_APP_RELATION} AND pg_has_role(c.relowner, 'USAGE')
    AND NOT has_table_privilege(c.oid, privilege)
  GROUP BY c.oid
  UNION ALL
  SELECT format('%1$s is a writable foreign table. Make it read-only: ALTER FOREIGN TABLE %1$s OPTIONS (updatable ''false'');',
    c.oid::regclass)
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE CASE WHEN c.relkind = 'f' THEN pg_relation_is_updatable(c.oid, false) <> 0 END AND ${IS_APP_RELATION}
  UNION ALL
  SELECT 'It has large objects, whose changes fire no trigger. Use a copy without them.'
  WHERE EXISTS (SELECT FROM pg_largeobject_metadata)`;

// It takes no table lock. A rollback may add a constraint again, so its oid is left out.
const SCHEMA_SQL = `
  SELECT c.oid::regclass::text AS name, md5(ROW(c.oid, c.relrowsecurity,
    CASE WHEN c.relkind = 'm' THEN c.relfilenode END,
    ARRAY(SELECT ROW(attname, atttypid, atttypmod, attnotnull) FROM pg_attribute
      WHERE attrelid = c.oid AND attnum > 0 ORDER BY attnum),
    ARRAY(SELECT oid FROM pg_attrdef WHERE adrelid = c.oid ORDER BY 1),
    ARRAY(SELECT ROW(conname, contype, conkey, confrelid) FROM pg_constraint
      WHERE conrelid = c.oid AND conparentid = 0 AND coninhcount = 0 ORDER BY conname),
    ARRAY(SELECT ROW(oid, tgenabled) FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal ORDER BY oid),
    ARRAY(SELECT ev_action::text FROM pg_rewrite WHERE ev_class = c.oid ORDER BY oid))::text) AS definition
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE ${IS_APP_RELATION}
  UNION ALL
  SELECT proname::text, p.oid::text || md5(prosrc) FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
  WHERE nspname !~ '^pg_' AND nspname <> 'information_schema'
  UNION ALL
  SELECT enumtypid::regtype::text, enumlabel::text FROM pg_enum
  UNION ALL
  SELECT nspname::text, oid::text FROM pg_namespace WHERE nspname !~ '^pg_'`;

export function readSchema(query: Query): Promise<SchemaObject[]> {
  return query(SCHEMA_SQL);
}

export async function readTables(
  query: Query,
  defaultSchema: string | null,
): Promise<PostgresTable[]> {
  const rows = await query<CatalogTable>(TABLES_SQL, [defaultSchema]);
  const names = new Map(rows.map(({ oid, name }) => [oid, name]));
  return [...Map.groupBy(rows, ({ rootOid }) => rootOid)].flatMap(([rootOid, family]) => {
    const root = family.find(({ oid }) => oid === rootOid);
    if (!root) return [];
    const schema: TableSchema = {
      name: root.name,
      columns: root.columns.map(({ name, type, isAutoIncrement }) => ({
        name,
        type,
        isAutoIncrement,
      })),
      primaryKey: root.uniqueIndexes.find(({ isPrimary }) => isPrimary)?.columns ?? [],
      uniqueKeys: root.uniqueIndexes
        .filter(({ isPrimary }) => !isPrimary)
        .map(({ columns }) => columns),
      foreignKeys: family
        .flatMap(({ foreignKeys }) => foreignKeys)
        .map(({ referencedOid, ...key }) => ({
          ...key,
          referencedTable: names.get(referencedOid) ?? '',
        })),
    };
    return family.filter(({ kind }) => kind === 'r').map((table) => createTable(table, schema));
  });
}

export async function findProblems(query: Query): Promise<string[]> {
  return (await query<{ problem: string }>(PROBLEMS_SQL)).map(({ problem }) => problem);
}

function createTable(table: CatalogTable, schema: TableSchema): PostgresTable {
  const { sqlName, columns, uniqueIndexes } = table;
  const notNullNames = columns.filter(({ isNotNull }) => isNotNull).map(({ name }) => name);
  const key = uniqueIndexes.find((index) =>
    index.columns.every((name) => notNullNames.includes(name)),
  );
  const decodeRow = (image: RowImage): DatabaseRow => {
    const values = parseRecord(Buffer.from(image, 'latin1').toString());
    return Object.fromEntries(columns.map(({ name }, index) => [name, values[index] ?? null]));
  };
  const id = computeTableId([sqlName, columns.map(({ name }) => name)]);
  return { ...table, id, schema, key, keyColumns: key?.columns ?? [], decodeRow };
}

/** Splits the output of `record_out`, which doubles quotes and backslashes, and omits a null. */
function parseRecord(text: string): (string | null)[] {
  const values: (string | null)[] = [];
  for (let start = 1, end; start < text.length; start = end + 1) {
    if (text[start] === '"') {
      end = text.indexOf('"', start + 1) + 1;
      while (text[end] === '"') end = text.indexOf('"', end + 1) + 1;
      values.push(text.slice(start + 1, end - 1).replaceAll(/(["\\])\1/g, '$1'));
    } else {
      end = text.indexOf(',', start);
      if (end < 0) end = text.length - 1;
      values.push(text.slice(start, end) || null);
    }
  }
  return values;
}
