// Installs and removes the undo log in PostgreSQL.
import { escapeIdentifier, escapeLiteral } from 'pg';
import { type PostgresTable, type Query, SCHEMA } from './catalog.ts';

/** Every setting that changes a value's text, which must not depend on the writer's session. */
export const OUTPUT_SETTINGS = [
  "DateStyle = 'ISO, YMD'",
  "IntervalStyle = 'postgres'",
  "TimeZone = 'UTC'",
  'extra_float_digits = 3',
  "bytea_output = 'hex'",
  "lc_monetary = 'C'",
  'quote_all_identifiers = off',
  // Raises an error where a policy would hide rows.
  'row_security = off',
].map((setting) => `SET ${setting}`);

/** Each table takes an entry of the shared lock table until its transaction ends. */
const TABLES_PER_TRANSACTION = 50;

// It runs as its owner, so the app's role needs no privilege.
const FUNCTION_OPTIONS = `RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
  SET search_path FROM CURRENT ${OUTPUT_SETTINGS.join(' ')}`;

// The log has no sequence, which would change the app's lastval(), and no index to contend on.
const INSTALL_SQL = `
  CREATE SCHEMA ${SCHEMA};
  CREATE TABLE ${SCHEMA}.log (
    connection_id integer DEFAULT pg_backend_pid(),
    client text DEFAULT format('%s@%s (%s)', session_user, coalesce(host(inet_client_addr()), 'socket'),
      current_setting('application_name')),
    started_at timestamptz DEFAULT statement_timestamp(),
    table_id text, before text, after text, location tid);
  ALTER TABLE ${SCHEMA}.log REPLICA IDENTITY FULL;
  CREATE TABLE ${SCHEMA}.records (name text PRIMARY KEY, data bytea);
  CREATE TABLE ${SCHEMA}.sequences (id regclass, last_value bigint);

  CREATE FUNCTION ${SCHEMA}.log_row() ${FUNCTION_OPTIONS} AS $$ BEGIN
    INSERT INTO ${SCHEMA}.log (table_id, before, after, location) VALUES (TG_ARGV[0],
      CASE WHEN TG_OP <> 'INSERT' THEN OLD::text END,
      CASE WHEN TG_OP <> 'DELETE' THEN NEW::text END,
      CASE WHEN TG_OP <> 'DELETE' THEN NEW.ctid END);
    RETURN NULL;
  END $$;

  CREATE FUNCTION ${SCHEMA}.log_truncate() ${FUNCTION_OPTIONS} AS $$ BEGIN
    EXECUTE format('INSERT INTO ${SCHEMA}.log (table_id, before) SELECT $1, %s FROM ONLY %s AS target',
      TG_ARGV[1], TG_RELID::regclass) USING TG_ARGV[0];
    INSERT INTO ${SCHEMA}.sequences
      SELECT seqrelid, pg_sequence_last_value(seqrelid) FROM pg_depend JOIN pg_sequence ON seqrelid = objid
      WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass AND deptype IN ('a', 'i')
        AND refobjid IN (SELECT TG_RELID UNION SELECT relid::oid FROM pg_partition_ancestors(TG_RELID));
    RETURN NULL;
  END $$`;

/** After TRUNCATE ... RESTART IDENTITY, a sequence would repeat the ids of the restored rows. */
export const RESTORE_SEQUENCES_SQL = `
  SELECT setval(id, position) FROM (
    SELECT id, sign(seqincrement) AS direction,
      CASE WHEN seqincrement > 0 THEN max(last_value) ELSE min(last_value) END AS position
    FROM ${SCHEMA}.sequences JOIN pg_sequence ON seqrelid = id GROUP BY id, seqincrement
  ) AS saved
  WHERE position IS NOT NULL AND coalesce(sign(position - pg_sequence_last_value(id)) = direction, true)`;

/** The image of the row `target`, as a row trigger sees it: with virtual columns null. */
export function formatImageSql({ columns }: PostgresTable): string {
  const values = columns.map(({ name, generated }) =>
    generated === 'v' ? 'NULL' : `target.${escapeIdentifier(name)}`,
  );
  return `ROW(${values.join(', ')})::text`;
}

export async function isInstalled(query: Query): Promise<boolean> {
  const rows = await query(`SELECT FROM pg_proc JOIN pg_namespace n ON n.oid = pronamespace
    WHERE nspname = '${SCHEMA}' AND proname = 'log_row'`);
  return rows.length > 0;
}

export async function install(query: Query, tables: PostgresTable[]): Promise<void> {
  if (!(await isInstalled(query))) await query(INSTALL_SQL);
  const loggedOids = new Set((await readTriggers(query)).map(({ oid }) => oid));
  const statements = tables
    .filter(({ oid }) => !loggedOids.has(oid))
    .map(
      // ALWAYS also logs a session whose session_replication_role is replica.
      (table) => `
        CREATE TRIGGER ${SCHEMA}_row AFTER INSERT OR UPDATE OR DELETE ON ${table.sqlName}
          FOR EACH ROW EXECUTE FUNCTION ${SCHEMA}.log_row('${table.id}');
        CREATE TRIGGER ${SCHEMA}_truncate BEFORE TRUNCATE ON ${table.sqlName}
          EXECUTE FUNCTION ${SCHEMA}.log_truncate('${table.id}', ${escapeLiteral(formatImageSql(table))});
        ALTER TABLE ONLY ${table.sqlName}
          ENABLE ALWAYS TRIGGER ${SCHEMA}_row, ENABLE ALWAYS TRIGGER ${SCHEMA}_truncate`,
    );
  await executeInBatches(query, statements);
}

export async function uninstall(query: Query): Promise<void> {
  const statements = (await readTriggers(query)).map(({ dropSql }) => dropSql);
  await executeInBatches(query, [...statements, `DROP SCHEMA IF EXISTS ${SCHEMA} CASCADE`]);
}

function readTriggers(query: Query): Promise<{ oid: string; dropSql: string }[]> {
  return query(`
    SELECT tgrelid::text AS oid,
      string_agg(format('DROP TRIGGER %I ON %s', tgname, tgrelid::regclass), ';') AS "dropSql"
    FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid JOIN pg_namespace n ON n.oid = pronamespace
    WHERE nspname = '${SCHEMA}' GROUP BY tgrelid`);
}

async function executeInBatches(query: Query, statements: string[]): Promise<void> {
  for (let start = 0; start < statements.length; start += TABLES_PER_TRANSACTION)
    await query(statements.slice(start, start + TABLES_PER_TRANSACTION).join(';'));
}
