// Installs and removes the undo log in MySQL. Each statement commits, so both can be resumed.
import { type TriggerConnection, unwrapAppTriggers, wrapAppTriggers } from './app-triggers.ts';
import {
  type Cascade,
  MAX_CASCADE_DEPTH,
  findColumns,
  formatCalls,
  formatHasChildrenSql,
  formatLogSql,
  formatProcedure,
  listCascades,
} from './cascades.ts';
import { type MysqlTable, PREFIX, type Query, formatIsOwnSql } from './catalog.ts';
import { DOCUMENTS_TABLE_SQL, formatSaveDocumentsSql, listDocumentColumns } from './documents.ts';
import { formatImageSql, formatType, getValueKind, quoteName } from './values.ts';

/** Created first and dropped last. */
const RECORDS_TABLE = `${PREFIX}records`;

const TABLES_SQL = `
  CREATE TABLE IF NOT EXISTS ${RECORDS_TABLE} (
    name varchar(64), part int, data longblob, PRIMARY KEY (name, part)) ENGINE = InnoDB CHARSET = ascii;
  CREATE TABLE IF NOT EXISTS ${PREFIX}log (
    id bigint unsigned PRIMARY KEY, connection_id bigint unsigned, client text, started_at double,
    table_id char(16), before_image longblob, after_image longblob,
    event_id bigint unsigned, call_id bigint unsigned) ENGINE = InnoDB CHARSET = utf8mb4`;

export async function isInstalled(query: Query): Promise<boolean> {
  return (await listOwnObjects(query, 'TABLE')).includes(RECORDS_TABLE);
}

export async function install(
  connection: TriggerConnection,
  tables: MysqlTable[],
  hasProxy: boolean,
): Promise<void> {
  const { query } = connection;
  await query(TABLES_SQL);
  if (tables.some((table) => listDocumentColumns(table).length > 0))
    await query(DOCUMENTS_TABLE_SQL);
  // This comes first, since our BEFORE triggers must see what the app's have done.
  await wrapAppTriggers(connection);
  const cascades = listCascades(tables);
  // From MySQL 9.6 the SQL layer runs cascades, and from 9.7 a session may have them fire triggers.
  const variables = await query<{ Variable_name: string; Value: string }>(
    "SHOW VARIABLES WHERE Variable_name IN ('innodb_native_foreign_keys', 'enable_cascade_triggers')",
  );
  const settings = new Map(variables.map((row) => [row.Variable_name, row.Value]));
  const isInnoDb = settings.get('innodb_native_foreign_keys') !== 'OFF';
  const canFireTriggers = !isInnoDb && settings.has('enable_cascade_triggers');
  const isSilentSql = `@@foreign_key_checks${canFireTriggers ? ' AND NOT @@enable_cascade_triggers' : ''}`;
  const statements = new Map([
    ...cascades.map(
      (item) => [item.procedureName, formatProcedure(item, cascades, isInnoDb)] as const,
    ),
    ...tables.flatMap((table) => formatTriggers(table, cascades, isSilentSql)),
    ...tables.filter((table) => !hasProxy && table.isReferenceable).map(formatTruncateGuard),
  ]);
  for (const kind of ['TABLE', 'TRIGGER', 'ROUTINE'] as const)
    for (const name of await listOwnObjects(query, kind)) statements.delete(name);
  // In strict mode, a row too large to log fails its statement, and is not lost.
  await query("SET sql_mode = 'STRICT_ALL_TABLES,ALLOW_INVALID_DATES'");
  try {
    for (const sql of statements.values()) await query(sql);
  } finally {
    await connection.resetSession();
  }
}

export async function uninstall(connection: TriggerConnection): Promise<void> {
  const { query } = connection;
  for (const name of await listOwnObjects(query, 'TRIGGER'))
    await query(`DROP TRIGGER ${quoteName(name)}`);
  await unwrapAppTriggers(connection);
  for (const name of await listOwnObjects(query, 'ROUTINE'))
    await query(`DROP PROCEDURE ${quoteName(name)}`);
  for (const name of await listOwnObjects(query, 'TABLE'))
    if (name !== RECORDS_TABLE) await query(`DROP TABLE ${quoteName(name)}`);
  await query(`DROP TABLE ${RECORDS_TABLE}`);
}

function formatTriggers(
  table: MysqlTable,
  cascades: Cascade[],
  isSilentSql: string,
): [name: string, sql: string][] {
  const formatTrigger = (event: string, body: string): [string, string] => {
    const name = `${PREFIX}${table.id}_${event.toLowerCase().replace(' ', '_')}`;
    return [name, `CREATE TRIGGER ${name} ${event} ON ${table.sqlName} FOR EACH ROW ${body}`];
  };
  const getOld = (name: string): string => `OLD.${quoteName(name)}`;
  const getNew = (name: string): string => `NEW.${quoteName(name)}`;
  const oldSql = formatImageSql(table.imageColumns, ({ name }) => getOld(name));
  const newSql = formatImageSql(table.imageColumns, ({ name }) => getNew(name));
  // After the BEFORE triggers, a lenient SQL mode turns a null in a NOT NULL column into 0 or ''.
  const getStored = (name: string): string => {
    const [column] = findColumns(table, [name]);
    if (!column || column.isNullable) return getNew(name);
    return `IFNULL(${getNew(name)}, ${getValueKind(column) === 'integer' ? 0 : "''"})`;
  };
  const eventVariable = `@${PREFIX}event_${table.id}`;
  const triggers = [formatTrigger('AFTER INSERT', formatLogSql(table, 'NULL', newSql))];
  for (const operation of ['UPDATE', 'DELETE'] as const) {
    const calls = formatCalls(cascades, table, operation, {
      context: `${eventVariable}, ''`,
      getOld,
      getNew: getStored,
    });
    const beforeBody = `BEGIN
      DECLARE max_depth int DEFAULT @@max_sp_recursion_depth;
      SET ${eventVariable} = UUID_SHORT();
      IF ${isSilentSql} THEN
        SET max_sp_recursion_depth = ${MAX_CASCADE_DEPTH + 1};
        ${calls.join(' ')}
        SET max_sp_recursion_depth = max_depth;
      END IF;
    END`;
    if (calls.length > 0) triggers.push(formatTrigger(`BEFORE ${operation}`, beforeBody));
    const afterSql = operation === 'UPDATE' ? newSql : 'NULL';
    const eventSql =
      operation === 'DELETE'
        ? `IF(${formatHasChildrenSql(cascades, table)}, NULL, ${eventVariable})`
        : eventVariable;
    const logSql = formatLogSql(table, oldSql, afterSql, calls.length > 0 ? eventSql : 'NULL');
    const saveSql = formatSaveDocumentsSql(table, oldSql, getOld);
    triggers.push(formatTrigger(`AFTER ${operation}`, `BEGIN ${logSql}; ${saveSql} END`));
  }
  return triggers;
}

/** An empty table that references `table` also stops a TRUNCATE that `guardTables` may not cancel. */
function formatTruncateGuard(table: MysqlTable): [name: string, sql: string] {
  const name = `${PREFIX}truncate_needs_proxy_${table.id}`;
  const columns = findColumns(table, table.keyColumns).map(
    (column) => `${quoteName(column.name)} ${formatType(column)}`,
  );
  const key = table.keyColumns.map(quoteName).join();
  const keySql = `PRIMARY KEY (${key}), FOREIGN KEY (${key}) REFERENCES ${table.sqlName} (${key})`;
  return [name, `CREATE TABLE ${name} (${columns.join()}, ${keySql}) ENGINE = InnoDB`];
}

async function listOwnObjects(
  query: Query,
  kind: 'TABLE' | 'TRIGGER' | 'ROUTINE',
): Promise<string[]> {
  const rows = await query<{ name: string }>(`
    SELECT ${kind}_NAME AS name FROM information_schema.${kind}S
    WHERE ${kind}_SCHEMA = DATABASE() AND ${formatIsOwnSql(`${kind}_NAME`)}`);
  return rows.map(({ name }) => name);
}
