import { expect, test } from 'vitest';
import { abbreviateSql, foldStatements } from '../../protocol/interleaving-view.ts';
import { createPalette } from '../../server/report/terminal/colour.ts';
import { formatDatabaseLines } from '../../server/report/terminal/database-lines.ts';
import { classifyScript, createTable, updateRow } from '../database/classification/support.js';

const formatEvidence = (evidence) => formatDatabaseLines(evidence, createPalette(false)).join('\n');

test('the terminal shows two lanes, the window, the rows and the log', () => {
  const account = { id: 1, balance: 100 };
  const evidence = classifyScript({
    tables: [createTable('accounts', 'id balance'), createTable('users', 'id')],
    script: `A SELECT * FROM users
      ${'A SELECT 1\n'.repeat(10)}
      A SELECT balance FROM accounts WHERE id = $1 with [1]
      B SELECT * FROM users
      B UPDATE accounts SET balance = 110 WHERE id = 1
      A UPDATE accounts SET balance = 110 WHERE id = 1`,
    changes: [updateRow('accounts', account, { balance: 110 })],
    expectedChanges: [updateRow('accounts', account, { balance: 120 })],
  });
  evidence.interleaving.at(-1).isHeld = true;
  expect(`\n${formatEvidence({ ...evidence, appLog: 'paid \x1b[2J\n' })}`).toBe(String.raw`
  SQL             A is POST /a
                  B is POST /b
      A  … 11 other statements
    ┌ A  SELECT balance FROM accounts WHERE id = $1
    │      $1 = 1
    │    → 1 row; stale read
    │                 B  … 1 other statement
    │                 B  UPDATE accounts SET balance = 110 WHERE id = 1
    │                    → 1 row; conflict
    │ A  UPDATE accounts SET balance = 110 WHERE id = 1
    └    → 1 row; write; held until now
  Rows            the nearest order is B, then A
    accounts
      before          id = 1, balance = 100
      together      > id = 1, balance = 110
      one at a time   id = 1, balance = 120
  App log         1 line
    paid \u001b[2J`);
});

test("a long log is shown from its error's first line", () => {
  const appLog = `${'started\n'.repeat(30)}TypeError: no row\n${'  at frame\n'.repeat(30)}`;
  expect(formatEvidence({ appLog })).toMatch(/^ {2}App log +10 of 61 lines\n {4}TypeError/);
});

test('folding keeps every marked statement, and counts every other', () => {
  const statements = Array.from({ length: 100 }, (_, index) => ({
    lane: Number(index >= 50),
    sql: 'SELECT 1',
  }));
  statements[10].role = 'stale-read';
  Object.assign(statements[90], { role: 'write', omittedCount: 500 });
  const entries = foldStatements(statements, 14);
  expect(
    entries.map((entry) => [entry.statement?.role ?? entry.foldedCount, entry.isInWindow]),
  ).toEqual([
    [10, false],
    ['stale-read', true],
    [39, true],
    [540, true],
    ['write', true],
    [9, false],
  ]);
});

test('a long statement keeps its table and its condition', () => {
  const columns = Array.from({ length: 30 }, (_, index) => `"issues"."column${index}"`);
  const sql = `SELECT ${columns.join(',\n')} FROM "issues" WHERE "issues"."id" = $1`;
  expect(abbreviateSql(sql, 100)).toBe('SELECT … FROM "issues" WHERE "issues"."id" = $1');
});

test('the window reaches the COMMIT if the conflict came after the write', () => {
  const statements = [
    { lane: 0, sql: 'SELECT 1', role: 'stale-read' },
    { lane: 0, sql: 'INSERT', role: 'write' },
    { lane: 1, sql: 'DELETE', role: 'conflict' },
    { lane: 0, sql: 'COMMIT' },
    { lane: 1, sql: 'COMMIT' },
  ];
  const flags = foldStatements(statements, 14).map(({ isInWindow }) => isInWindow);
  expect(flags).toEqual([true, true, true, true, false]);
});
