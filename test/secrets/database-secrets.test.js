// Plants secrets in rows, SQL, parameters and the app's log, and searches the redacted finding.
import { hash } from 'node:crypto';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { createRedactor } from '../../server/secrets/index.ts';
import { classifyScript, createTable, insertRow } from '../database/classification/support.js';
import { findLeaks } from './outputs.js';

/** A table, its secret column, the other cells, and the form of the value around its secret part. */
const LOCATIONS = [
  ['users', 'password', {}, (secret, suffix) => secret + suffix],
  ['users', 'hashedPassword', {}, String],
  ['users', 'salt', {}, String],
  ['users', 'kennwort', {}, (secret) => `$2y$10$${secret}/abcdefghijklmnop.qrstuv`],
  ['users', 'kennwort', {}, (secret) => `pbkdf2_sha256$600000$${secret}$abcdefghijklmnopqrst=`],
  ['users', 'api_token', {}, String],
  ['users', 'settings', {}, (secret) => JSON.stringify({ theme: 'dark', refresh_token: secret })],
  ['users', 'feed', {}, (secret) => `${secret}9Zq8Xw7Kj6`],
  ['users', 'source', {}, (secret) => `postgres://app:${secret}@db/app`],
  ['tokens', 'value', {}, String],
  ['app_session', 'data', {}, (secret, suffix) => `user|i:7;cart|s:12:"${secret}"${suffix}`],
  [
    'user_meta',
    'meta_value',
    { meta_key: 'session_tokens' },
    (secret) => `a:1:{s:12:"${secret}";i:1;}`,
  ],
];
/** Each writes the secret's column. `cells` has the SQL of every column's value. */
const STATEMENTS = {
  insert: (table, cells) =>
    `INSERT INTO ${table} (${Object.keys(cells)}) VALUES (${Object.values(cells)})`,
  update: (table, cells) =>
    `UPDATE ${table} SET ${Object.entries(cells).map((cell) => cell.join(' = '))}`,
  select: (table, cells) =>
    `SELECT 1 FROM ${table} WHERE ${Object.entries(cells)
      .map(([column, value]) => `${table}.${column} IN (trim(${value}))`)
      .join(' AND ')}`,
};

const plantingArbitrary = fc.record({
  seed: fc.nat(),
  location: fc.constantFrom(...LOCATIONS),
  suffix: fc.string({ unit: fc.constantFrom(...' %;\'"\\é'), maxLength: 3 }),
  dialect: fc.constantFrom('postgres', 'mysql'),
  verb: fc.constantFrom(...Object.keys(STATEMENTS)),
  source: fc.constantFrom('row', 'literal', 'parameter', 'log'),
});

/** The secret's column is named in one `source` alone. The app's log repeats the bare value. */
function createFinding({ seed, location, suffix, dialect, verb, source }) {
  const [table, column, otherCells, formatValue] = location;
  const secret = `K7${hash('sha256', String(seed), 'base64').replace(/\W/g, '').slice(0, 10)}`;
  const value = formatValue(secret, suffix);
  const cells = { ...otherCells, [column]: value };
  const formatCell = (text, index) => {
    if (source === 'parameter') return dialect === 'mysql' ? '?' : `$${index + 1}`;
    return `'${dialect === 'mysql' ? text.replace(/['"\\]/g, '\\$&') : text.replaceAll("'", "''")}'`;
  };
  const sqlCells = Object.entries(cells).map(([name, text], index) => [
    name,
    formatCell(text, index),
  ]);
  const sql = STATEMENTS[verb](table, Object.fromEntries(sqlCells));
  const parameters = source === 'parameter' ? Object.values(cells) : undefined;
  const error = { code: '23000', message: `Duplicate entry '${value}'` };
  const rows = [1, 2].map((id) => insertRow(table, { id, ...cells }));
  const diagnosis = classifyScript({
    dialect,
    tables: [createTable(table, `id ${Object.keys(cells).join(' ')}`)],
    statements: ['literal', 'parameter'].includes(source)
      ? [{ lane: 0, sql, parameters, error }]
      : [],
    changes: source === 'row' ? rows : [],
  });
  const appLog = `${source === 'log' ? sql : ''}\nsaved ${value}\n`;
  const finding = {
    id: 'x',
    message: '',
    cause: '',
    users: [],
    evidence: [],
    ...diagnosis,
    appLog,
  };
  return { secret, finding };
}

const redactFinding = (finding, keep = false) =>
  createRedactor({ secrets: [], keep }).findings([finding])[0];

test('no secret of a row, a statement or the log is in a redacted finding', async () => {
  const property = fc.property(plantingArbitrary, (planting) => {
    const { secret, finding } = createFinding(planting);
    const search = (keep) =>
      findLeaks({ secret }, { finding: JSON.stringify(redactFinding(finding, keep)) });
    expect(search(true)).toEqual(['secret in finding']);
    expect(search(false)).toEqual([]);
  });
  const seed = Number(process.env.SECRETS_SEED ?? 34);
  await fc.assert(property, { seed, numRuns: 100 * Number(process.env.SECRETS_RUNS ?? 2) });
});

const redactEvidence = (evidence) =>
  redactFinding({ id: 'x', message: '', cause: '', users: [], evidence: [], ...evidence });

test('a password that is a plain word is hidden by its position', () => {
  const interleaving = [
    { sql: "INSERT INTO users (password, name) VALUES (crypt('summer', gen_salt($1)), 'ann')" },
    { sql: "CREATE USER bob IDENTIFIED BY 'winter'" },
  ];
  const appLog = 'UPDATE "users" SET "password" = $1  [["password", "autumn"], ["id", 1]]';
  expect(JSON.stringify(redactEvidence({ interleaving, appLog }))).not.toMatch(
    /summer|winter|autumn/,
  );
});

test('ordinary values beside a secret stay readable', () => {
  const together = {
    id: '0f8fad5b-d9cb-469f-a165-70867728950e',
    login: 'ann',
    mail: 'ann.example@example.test',
    must_change_passwd: 'f',
    passwd_changed_on: '2026-03-01 10:00:00.123',
    balance: '1234567.50',
    action: 'session',
  };
  const sql = `SELECT * FROM "tokens" WHERE "user_id" = 1042 AND "action" = 'autologin' AND "value" IS NULL`;
  const evidence = {
    rows: [{ table: 'users', before: null, together, inTurn: null, columns: ['login'] }],
    interleaving: [{ sql }],
    appLog:
      "/usr/lib/ruby/gems/3.1.0/active_record/connection_adapters/postgresql_adapter.rb:672:in `exec'",
  };
  expect(redactEvidence(evidence)).toMatchObject(evidence);
});
