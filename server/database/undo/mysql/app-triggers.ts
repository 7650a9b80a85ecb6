// MySQL cannot disable a trigger. So while the undo log is installed, the body of each of the
// app's triggers is inside a condition that is false only on Startgate's own connection.
import { type Query, PREFIX, formatIsOwnSql } from './catalog.ts';
import { formatHex, quoteName } from './values.ts';

export const RESTORING_VARIABLE = `@${PREFIX}is_restoring`;
const BODY_PREFIX = ` BEGIN IF ${RESTORING_VARIABLE} IS NULL THEN`;
const BODY_SUFFIX = '\n; END IF; END';
/** MySQL stores a trigger's final semicolon if another statement followed it. */
const EMPTY_STATEMENT = '\nDO 0';
const HEADER_TOKEN =
  /`[^`]*`|"[^"]*"|'[^']*'|\/\*.*?\*\/|(?:--\s|#)[^\n]*|\b(FOR\s+EACH\s+ROW)\b/gis;
/** Holds a table's original triggers from before they are dropped until they exist again. */
const RECORD_NAME = 'triggers';

interface Trigger {
  name: string;
  /** Bytes in `charset`, one to a character. */
  sql: string;
  sqlMode: string;
  charset: string;
  collation: string;
}

export interface TriggerConnection {
  query: Query;
  /** Sends the bytes of `sql` unchanged, and gives each value of the first row as bytes. */
  queryBytes(sql: string): Promise<string[]>;
  resetSession(): Promise<void>;
  readRecords(name: string): Promise<Map<string, string>>;
  writeRecord(name: string, text: string): Promise<void>;
  deleteRecords(names: string[]): Promise<void>;
}

export function wrapAppTriggers(connection: TriggerConnection): Promise<void> {
  return rewriteTriggers(connection, (sql) => {
    const match = sql.matchAll(HEADER_TOKEN).find(([, keywords]) => keywords);
    if (!match) throw new Error('a trigger has no FOR EACH ROW clause');
    const bodyStart = match.index + match[0].length;
    return (
      sql.slice(0, bodyStart) + BODY_PREFIX + completeStatement(sql.slice(bodyStart)) + BODY_SUFFIX
    );
  });
}

export function unwrapAppTriggers(connection: TriggerConnection): Promise<void> {
  return rewriteTriggers(connection, (sql) => sql);
}

function removeWrapper(sql: string): string {
  if (!sql.includes(BODY_PREFIX) || !sql.endsWith(BODY_SUFFIX)) return sql;
  const inner = sql.replace(BODY_PREFIX, '').slice(0, -BODY_SUFFIX.length);
  return inner.endsWith(`;${EMPTY_STATEMENT}`) ? inner.slice(0, -EMPTY_STATEMENT.length) : inner;
}

function completeStatement(sql: string): string {
  return sql.endsWith(';') ? sql + EMPTY_STATEMENT : sql;
}

/** Re-creates all of a table's triggers, which keeps their order, under a lock that keeps out writers. */
async function rewriteTriggers(
  connection: TriggerConnection,
  rewrite: (sql: string) => string,
): Promise<void> {
  const { query } = connection;
  await createMissingTriggers(connection);
  for (const [tableName, rows] of Map.groupBy(await listTriggers(query), (row) => row.tableName)) {
    const triggers: Trigger[] = [];
    for (const { name } of rows) triggers.push(await readTrigger(connection, name));
    if (triggers.every(({ sql }) => rewrite(removeWrapper(sql)) === sql)) continue;
    const originals = triggers.map((trigger) => ({ ...trigger, sql: removeWrapper(trigger.sql) }));
    await connection.writeRecord(RECORD_NAME, JSON.stringify(originals));
    const table = quoteName(tableName);
    await query(`LOCK TABLES ${table} WRITE`);
    try {
      // Nothing is dropped unless this account may create a trigger for each definer.
      for (const definer of new Set(rows.map((row) => row.definer))) {
        const account = definer
          .replace(/@$/, '')
          .split(/@(?=[^@]*$)/)
          .map(quoteName)
          .join('@');
        await query(
          `CREATE DEFINER = ${account} TRIGGER ${PREFIX}probe AFTER INSERT ON ${table} FOR EACH ROW BEGIN END`,
        );
        await query(`DROP TRIGGER ${PREFIX}probe`);
      }
      for (const { name } of originals.toReversed()) await query(`DROP TRIGGER ${quoteName(name)}`);
      for (const trigger of originals)
        await createTrigger(connection, { ...trigger, sql: rewrite(trigger.sql) });
    } finally {
      await query('UNLOCK TABLES');
    }
    await connection.deleteRecords([RECORD_NAME]);
  }
}

async function createMissingTriggers(connection: TriggerConnection): Promise<void> {
  const text = (await connection.readRecords(RECORD_NAME)).get(RECORD_NAME);
  if (!text) return;
  const names = new Set((await listTriggers(connection.query)).map(({ name }) => name));
  for (const trigger of JSON.parse(text) as Trigger[])
    if (!names.has(trigger.name)) await createTrigger(connection, trigger);
  await connection.deleteRecords([RECORD_NAME]);
}

function listTriggers(
  query: Query,
): Promise<{ name: string; tableName: string; definer: string }[]> {
  return query(`
    SELECT TRIGGER_NAME AS name, EVENT_OBJECT_TABLE AS tableName, DEFINER AS definer
    FROM information_schema.TRIGGERS
    WHERE TRIGGER_SCHEMA = DATABASE() AND NOT ${formatIsOwnSql('TRIGGER_NAME')}
    ORDER BY ACTION_ORDER, EVENT_MANIPULATION, ACTION_TIMING`);
}

async function readTrigger(connection: TriggerConnection, name: string): Promise<Trigger> {
  await connection.query('SET character_set_results = NULL');
  try {
    const showSql = Buffer.from(`SHOW CREATE TRIGGER ${quoteName(name)}`).toString('latin1');
    const [, sqlMode = '', sql = '', charset = '', collation = ''] =
      await connection.queryBytes(showSql);
    return { name, sql, sqlMode, charset, collation };
  } finally {
    await connection.resetSession();
  }
}

/** A trigger keeps the SQL mode and character sets of the session that created it. */
async function createTrigger(connection: TriggerConnection, trigger: Trigger): Promise<void> {
  const [sqlMode, charset, collation] = [trigger.sqlMode, trigger.charset, trigger.collation].map(
    (value) => `_ascii ${formatHex(value)}`,
  );
  await connection.query(
    `SET character_set_client = ${charset}, collation_connection = ${collation}, sql_mode = ${sqlMode}`,
  );
  try {
    await connection.queryBytes(completeStatement(trigger.sql));
  } finally {
    await connection.resetSession();
  }
}
