// Secrets in a finding's rows, SQL, parameters and app log.
import type { DatabaseDialect, DatabaseRow } from '../../protocol/database.ts';
import type { InterleavedStatement } from '../../protocol/interleaving.ts';
import type { Finding } from '../../protocol/report.ts';
import { parseStatement } from '../findings/database/sql/parse-statement.ts';
import type { Token } from '../findings/database/sql/tokenize.ts';
import { selectSecretCells } from './secret-cells.ts';
import { isRandom, isRecordId } from './value-shapes.ts';
import type { Vault } from './vault.ts';

/** The modular crypt format, as of bcrypt, Argon2 and phpass, and those of Django and Werkzeug. */
const PASSWORD_HASH =
  /(?:\$(?:wp\$)?(?:2[abxy]|argon2\w*|scrypt|pbkdf2[\w-]*|[156PHSy])|\b(?:pbkdf2|scrypt|argon2|bcrypt)[\w:]{0,40})\$[\w$./+=,-]{20,}/g;
const LONG_RUN = /[\w+/-]{20,}=*/g;
const COMPARISONS = new Set(['=', '<>', '!=', '<=>', 'like', 'in']);
const EXPRESSION_ENDS = new Set(
  ', ; and or where from limit order group returning on for'.split(' '),
);
/** How far after a column's name its values can be. */
const MAX_EXPRESSION_TOKENS = 2000;
/** Rails logs a statement's parameters as `[["name", "value"]]`. */
const LOGGED_PARAMETER = /\["(\w+)", "((?:[^"\\]|\\.)*)"\]/g;
const LOGGED_STATEMENT = /\b(?:select|insert|replace|update|delete)\s.*/gi;

type SqlText = Pick<InterleavedStatement, 'sql' | 'parameters'>;

/**
 * Learns the secrets of `finding`'s database evidence, and replaces them there. A value is replaced
 * by its position, since a search would pass over a password that is a plain word.
 */
export function redactDatabaseEvidence(finding: Finding, vault: Vault): Finding {
  const { interleaving, rows, appLog, fixSql, dialect = 'postgres', message, cause } = finding;
  if (!interleaving && !rows && appLog === undefined) return finding;
  learnLog(appLog ?? '', dialect, vault);
  const evidence: Partial<Finding> = {
    ...{ message, cause },
    ...(appLog !== undefined && { appLog }),
    ...(fixSql !== undefined && { fixSql: redactSql({ sql: fixSql }, dialect, vault).sql }),
    ...(interleaving && {
      interleaving: interleaving.map((each) => redactSql(each, dialect, vault)),
    }),
    ...(rows && {
      rows: rows.map(({ before, together, inTurn, ...rest }) => ({
        ...rest,
        before: redactRow(rest.table, before, vault),
        together: redactRow(rest.table, together, vault),
        inTurn: redactRow(rest.table, inTurn, vault),
      })),
    }),
  };
  mapStrings(evidence, (text) => {
    for (const [hash] of text.matchAll(PASSWORD_HASH)) vault.add(hash);
    vault.learnText(text, false);
    return text;
  });
  // A random value with no telling name may as well be an id, so it is hidden only here.
  const hideRandomRuns = (text: string): string =>
    text.replace(LONG_RUN, (run) =>
      isRandom(run) && !isRecordId(run) ? vault.fingerprint(run) : run,
    );
  return { ...finding, ...mapStrings(evidence, (text) => hideRandomRuns(vault.hide(text))) };
}

/** Unlike `mapTexts`, it reads nothing into a key, since a row's keys are the app's columns. */
function mapStrings<T>(value: T, map: (text: string) => string): T {
  if (typeof value === 'string') return map(value) as T;
  if (Array.isArray(value)) return value.map((item: unknown) => mapStrings(item, map)) as T;
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [key, mapStrings(field, map)]),
  ) as T;
}

/** Returns the fingerprint. The secret may also be written as either database escapes it. */
function learnValue(value: string, vault: Vault): string {
  vault.add(value, value.replaceAll("'", "''"));
  return vault.fingerprint(value);
}

function redactRow(table: string, row: DatabaseRow | null, vault: Vault): DatabaseRow | null {
  if (!row) return row;
  const cells = Object.entries(row).flatMap(([column, value]) =>
    value === null ? [] : { column, value },
  );
  const secrets = selectSecretCells([table], cells);
  return {
    ...row,
    ...Object.fromEntries(secrets.map(({ column, value }) => [column, learnValue(value, vault)])),
  };
}

function redactSql<T extends SqlText>(statement: T, dialect: DatabaseDialect, vault: Vault): T {
  const { tokens, tables, assignments } = parseStatement(statement, dialect);
  const parameters = statement.parameters?.slice();
  const cells = [...assignments, ...listComparisons(tokens)].flatMap(
    ({ column, tokens: expression }) =>
      expression.flatMap((token) => {
        const value = token.type === 'parameter' ? parameters?.[Number(token.value)] : token.value;
        const isValue = ['string', 'number', 'parameter'].includes(token.type);
        return isValue && typeof value === 'string' ? { column, value, token } : [];
      }),
  );
  const secrets = selectSecretCells(
    tables.map(({ path }) => path.at(-1) ?? ''),
    cells,
  );
  const valuesByToken = new Map(secrets.map(({ token, value }) => [token, value]));
  let { sql } = statement;
  for (const [token, value] of [...valuesByToken].sort(([a], [b]) => b.start - a.start)) {
    const fingerprint = learnValue(value, vault);
    if (token.type !== 'parameter')
      sql = `${sql.slice(0, token.start)}'${fingerprint}'${sql.slice(token.end)}`;
    else if (parameters) parameters[Number(token.value)] = fingerprint;
  }
  return { ...statement, sql, ...(parameters && { parameters }) };
}

/** Each name with the whole expression that follows it, as in `password = crypt($1, password)`. */
function listComparisons(tokens: Token[]): { column: string; tokens: Token[] }[] {
  return tokens.flatMap(({ type, value: column, syntax }, index) => {
    const next = tokens[index + 1];
    if (!next || (type !== 'word' && type !== 'identifier')) return [];
    // As in `IDENTIFIED BY 'x'` and `PASSWORD 'x'`.
    if (next.type === 'string')
      return { column: syntax === 'by' ? 'password' : column, tokens: [next] };
    if (!COMPARISONS.has(next.syntax)) return [];
    const expression: Token[] = [];
    for (let offset = 2, depth = 0; offset < MAX_EXPRESSION_TOKENS; offset++) {
      const token = tokens[index + offset];
      if (token?.syntax === '(') depth++;
      if (!token || (token.syntax === ')' && depth-- === 0)) break;
      if (token.syntax === 'select' || (depth === 0 && EXPRESSION_ENDS.has(token.syntax))) break;
      expression.push(token);
    }
    return { column, tokens: expression };
  });
}

/** The log may have statements that the interleaving lacks. */
function learnLog(log: string, dialect: DatabaseDialect, vault: Vault): void {
  for (const [sql] of log.matchAll(LOGGED_STATEMENT)) {
    const parameters = [...sql.matchAll(LOGGED_PARAMETER)].map(([, column = '', value = '']) => ({
      column,
      value,
    }));
    const tableNames = parseStatement({ sql }, dialect).tables.flatMap(({ path }) => path);
    for (const { value } of selectSecretCells(tableNames, parameters)) learnValue(value, vault);
    redactSql({ sql }, dialect, vault);
  }
}
