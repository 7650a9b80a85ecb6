// Finds what would prevent logging or rolling back a MySQL database.
import { type Query, formatIsOwnSql } from './catalog.ts';
import { quoteName } from './values.ts';

const REQUIRED_PRIVILEGES = [
  ...['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'CREATE', 'DROP', 'REFERENCES', 'TRIGGER'],
  ...['LOCK TABLES', 'CREATE ROUTINE', 'ALTER ROUTINE', 'EXECUTE'],
];
const GRANT = /^GRANT (?<list>.+?) ON (?:\*|`(?<pattern>(?:[^`]|``)+)`)\.\* TO /s;
const ER_OPTION_PREVENTS_STATEMENT = 1290;

interface Session {
  databaseName: string;
  account: string;
  version: string;
  isReadOnly: number;
  needsSuper: number;
}

export async function findProblems(query: Query): Promise<string[]> {
  const [session] = await query<Session>(`
    SELECT DATABASE() AS databaseName, CURRENT_USER() AS account, VERSION() AS version,
      @@read_only <> 0 AS isReadOnly, @@log_bin AND NOT @@log_bin_trust_function_creators AS needsSuper`);
  if (!session) return [];
  const problems = await findMissingPrivileges(query, session);
  if (session.isReadOnly)
    problems.push('The server is read-only. Use the URL of the primary server.');

  const tables = await query<{ name: string; type: string; engine: string }>(`
    SELECT TABLE_NAME AS name, TABLE_TYPE AS type, ENGINE AS engine FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = DATABASE()
      AND (TABLE_TYPE = 'SYSTEM VERSIONED' OR TABLE_TYPE = 'BASE TABLE' AND ENGINE <> 'InnoDB')`);
  for (const { name, type, engine } of tables) {
    const alterSql = `ALTER TABLE ${quoteName(name)}`;
    problems.push(
      type === 'BASE TABLE'
        ? `${name} uses the ${engine} engine, and only InnoDB commits together with the undo log. Run: ${alterSql} ENGINE = InnoDB;`
        : `${name} keeps a history of its rows, which cannot be restored. On a copy, run: ${alterSql} DROP SYSTEM VERSIONING;`,
    );
  }

  const foreignKeys = await query<{ name: string }>(`
    SELECT CONCAT(CONSTRAINT_NAME, ' of ', CONSTRAINT_SCHEMA, '.', TABLE_NAME) AS name
    FROM information_schema.REFERENTIAL_CONSTRAINTS
    WHERE (CONSTRAINT_SCHEMA = DATABASE()) <> (UNIQUE_CONSTRAINT_SCHEMA = DATABASE())
      AND CONCAT(DELETE_RULE, UPDATE_RULE) REGEXP 'CASCADE|SET'`);
  for (const { name } of foreignKeys)
    problems.push(
      `The foreign key ${name} cascades between databases, and only one is logged. Drop it on a copy.`,
    );

  const routines = await query<{ name: string; body: string | null }>(`
    SELECT ROUTINE_NAME AS name, ROUTINE_DEFINITION AS body FROM information_schema.ROUTINES
    WHERE ROUTINE_SCHEMA = DATABASE()`);
  for (const { name } of routines.filter(({ body }) => /\bTRUNCATE\s+[^\s(]/i.test(body ?? '')))
    problems.push(`The procedure ${name} runs TRUNCATE, which fires no trigger. Use DELETE in it.`);
  return problems;
}

async function findMissingPrivileges(query: Query, session: Session): Promise<string[]> {
  const privileges = await readPrivileges(query, session.databaseName);
  const hasPrivilege = (name: string): boolean => privileges.has(name) || privileges.has('ALL');
  const account = session.account
    .split(/@(?=[^@]*$)/)
    .map(quoteName)
    .join('@');
  const problems: string[] = [];
  const missing = REQUIRED_PRIVILEGES.filter((name) => !hasPrivilege(name));
  if (missing.length > 0) {
    const grantSql = `GRANT ${missing.join(', ')} ON ${quoteName(session.databaseName)}.* TO ${account};`;
    problems.push(`The undo log needs more privileges. Run: ${grantSql}`);
  }
  if (privileges.has('SUPER')) return problems;
  if (session.needsSuper) {
    problems.push(
      'With the binary log on, only a superuser may create triggers. Connect as one, or run: SET GLOBAL log_bin_trust_function_creators = 1;',
    );
  }
  const triggers = await query<{ name: string; definer: string }>(`
    SELECT TRIGGER_NAME AS name, DEFINER AS definer FROM information_schema.TRIGGERS
    WHERE TRIGGER_SCHEMA = DATABASE() AND NOT ${formatIsOwnSql('TRIGGER_NAME')}`);
  const trigger = triggers.find(({ definer }) => definer !== session.account);
  const definerPrivilege = session.version.includes('MariaDB')
    ? 'SET USER'
    : /^8\.[01]\./.test(session.version)
      ? 'SET_USER_ID'
      : 'SET_ANY_DEFINER';
  if (trigger && !privileges.has(definerPrivilege)) {
    problems.push(
      `The trigger ${trigger.name} must be re-created to keep it from firing in a rollback, and belongs to ${trigger.definer}. Connect as that user, or run: GRANT ${definerPrivilege} ON *.* TO ${account};`,
    );
  }
  return problems;
}

/** The privileges on the whole of `databaseName`, including those of active roles. */
async function readPrivileges(query: Query, databaseName: string): Promise<Set<string>> {
  const rows = await query<Record<string, string>>('SHOW GRANTS').catch((error: unknown) => {
    if ((error as { errno?: number }).errno !== ER_OPTION_PREVENTS_STATEMENT) throw error;
    // The server runs with --skip-grant-tables.
    return [{ grant: 'GRANT ALL PRIVILEGES ON *.* TO ' }];
  });
  const privileges = new Set<string>();
  for (const row of rows) {
    const { list, pattern } = GRANT.exec(Object.values(row).join())?.groups ?? {};
    if (!list || (pattern && !matchesPattern(databaseName, pattern.replaceAll('``', '`'))))
      continue;
    for (const name of list.split(/, ?/)) privileges.add(name.replace(' PRIVILEGES', ''));
    if (!pattern && list.startsWith('ALL')) privileges.add('SUPER');
  }
  return privileges;
}

function matchesPattern(name: string, likePattern: string): boolean {
  const source = likePattern.replaceAll(/\\?./gs, (token) =>
    token === '%' ? '.*' : token === '_' ? '.' : RegExp.escape(token.slice(-1)),
  );
  return new RegExp(`^${source}$`, 'si').test(name);
}
