import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseStatement } from '../../../server/findings/database/sql/parse-statement.ts';
import { classifyScript, createTable, deleteRow, insertRow, updateRow } from './support.js';

/** A reads, B runs both statements, and A writes. */
const interleave = (read, write, otherWrite = write) =>
  `A ${read}\nB ${read}\nB ${otherWrite}\nA ${write}`;
const WINDOW = ['0 stale-read', '2 conflict', '3 write'];

describe('a check and then an insert', () => {
  const tables = [
    createTable('polls', 'id'),
    createTable('votes', 'id poll_id>polls voter:varchar note:text state:varchar deleted_at'),
  ];
  const createVote = (id, cells) =>
    insertRow('votes', {
      id,
      poll_id: 7,
      voter: 'ann',
      note: 'hi',
      state: 'open',
      deleted_at: null,
      ...cells,
    });
  const classifyCheck = (read, { second, ...options } = {}) =>
    classifyScript({
      tables,
      script: interleave(read, 'INSERT INTO votes (poll_id) VALUES (7)'),
      changes: [createVote(11), createVote(12, second)],
      expectedChanges: [createVote(9)],
      ...options,
    });

  test('is a duplicate on the columns of the check', () => {
    const read = 'SELECT id FROM votes WHERE poll_id = $1 AND voter = $2 with [7, "ann"] -> 0';
    expect(classifyCheck(read, { second: { note: 'other' } })).toMatchObject({
      anomaly: 'duplicate',
      kind: 'duplicate-value',
      subject: 'votes',
      message:
        "Duplicate row: votes got 2 rows with poll_id = 7, voter = 'ann'. One at a time it gets 1.",
      cause:
        'A read votes before B inserted into votes. A then inserted into votes on the basis of that read.',
      fixSql: 'CREATE UNIQUE INDEX votes_poll_id_voter_key ON votes (poll_id, voter);',
      roles: WINDOW,
      rows: [{ inTurn: { id: '11' } }, { together: { id: '12' }, inTurn: null }],
    });
  });

  test.for([
    [
      'postgres',
      `SELECT 1 FROM "votes" WHERE LOWER("votes"."voter") = LOWER($1) AND deleted_at IS NULL AND state <> 'void' LIMIT $2 with ["Ann", 1] -> 0`,
      `CREATE UNIQUE INDEX "votes_voter_key" ON "votes" (lower("voter")) WHERE "deleted_at" IS NULL AND "state" <> 'void';`,
    ],
    [
      'mysql',
      'SELECT * FROM `votes` v WHERE v.poll_id = ? AND v.voter = ? with [7, "ann"] -> 0',
      'CREATE UNIQUE INDEX `votes_poll_id_voter_key` ON `votes` (`poll_id`, `voter`);',
    ],
    [
      'postgres',
      "SELECT EXISTS (SELECT 1 FROM votes WHERE voter = 'ann')",
      'CREATE UNIQUE INDEX votes_voter_key ON votes (voter);',
    ],
  ])('gets an index that says what the check does: %s %s', ([dialect, read, fixSql]) => {
    expect(classifyCheck(read, { dialect }).fixSql).toBe(fixSql);
  });

  test.for([
    ['mysql', "SELECT id FROM votes WHERE poll_id = 7 AND note = 'hi' -> 0"],
    ['mysql', "SELECT id FROM votes WHERE poll_id = 7 AND state != 'void' -> 0"],
    ['postgres', "SELECT id FROM votes WHERE poll_id = 7 AND (voter = 'ann' OR note = 'x') -> 0"],
  ])('gets a lock where no index can: %s %s', ([dialect, read]) => {
    expect(classifyCheck(read, { dialect }).fixSql).toBe(
      'SELECT 1 FROM polls WHERE id = 7 FOR UPDATE;',
    );
  });

  test('is a passed limit if it counts rows that differ', () => {
    const read = 'SELECT count(*) FROM votes WHERE poll_id = 7';
    expect(classifyCheck(read, { second: { voter: 'bob' } })).toMatchObject({
      kind: 'overrun',
      message: 'A limit was passed: votes got 2 rows. One at a time it gets 1.',
      fixSql: 'SELECT 1 FROM polls WHERE id = 7 FOR UPDATE;',
    });
  });

  test('is a passed limit if it counts the rows of one parent, though they are equal', () => {
    expect(classifyCheck('SELECT count(*) FROM votes WHERE poll_id = 7').anomaly).toBe(
      'passed-limit',
    );
  });

  test('is a duplicate value if both find a name unused', () => {
    const read = "SELECT id FROM votes WHERE voter = 'ann' -> 0";
    const expectedChanges = [createVote(8), createVote(9, { voter: 'ann-2' })];
    expect(classifyCheck(read, { expectedChanges })).toMatchObject({
      subject: 'votes.voter',
      fixSql: 'CREATE UNIQUE INDEX votes_voter_key ON votes (voter);',
    });
  });

  test('is a write skew if it looks for an overlap', () => {
    const read = "SELECT id FROM votes WHERE state = 'open' AND voter < 'z' -> 0";
    expect(classifyCheck(read, { second: { voter: 'bob' } })).toMatchObject({
      anomaly: 'write-skew',
      fixSql: "SELECT pg_advisory_xact_lock(hashtext('votes'));",
    });
  });

  test('gets no fix without statements', () => {
    const result = classifyCheck('', { script: '' });
    expect(result).toMatchObject({ anomaly: 'duplicate', fix: undefined, roles: undefined });
  });

  test('is a duplicate value if it takes the highest so far', () => {
    const createInvoices = (numbers) =>
      numbers.map((number, id) => insertRow('invoices', { id, number }));
    const result = classifyScript({
      dialect: 'mysql',
      tables: [createTable('invoices', 'id number')],
      script: interleave(
        'SELECT MAX(number) FROM invoices',
        'INSERT INTO invoices (number) VALUES (5)',
      ),
      changes: createInvoices([5, 5]),
      expectedChanges: createInvoices([5, 6]),
    });
    expect(result).toMatchObject({
      subject: 'invoices.number',
      roles: WINDOW,
      fixSql: "SELECT GET_LOCK('invoices', 10);",
    });
  });

  test('is a constraint violation if an index refuses the second row', () => {
    const read = "SELECT id FROM tags WHERE name = 'x' -> 0";
    const insert = "INSERT INTO tags (name) VALUES ('x')";
    const race = { tables: [createTable('tags', 'id name', [['name']])] };
    expect(
      classifyScript({ ...race, script: interleave(read, `${insert} ! 23505`, insert) }),
    ).toMatchObject({
      kind: 'error-under-race',
      fixSql: 'ON CONFLICT (name) DO NOTHING',
    });
    const highest = interleave('SELECT max(name) FROM tags', `${insert} ! 23505`, insert);
    expect(classifyScript({ ...race, script: highest }).fixSql).toBeUndefined();
  });
});

describe('a read and then an update', () => {
  const tables = [
    createTable('accounts', 'id balance:numeric tags:text'),
    createTable('payouts', 'id amount'),
  ];
  const account = { id: 1, balance: '100.10', tags: 'a' };
  const read = 'SELECT * FROM accounts WHERE id = $1 with [1]';
  const classifyUpdate = (script, cells, expectedCells) =>
    classifyScript({
      tables,
      script,
      changes: [updateRow('accounts', account, cells)],
      expectedChanges: [updateRow('accounts', account, expectedCells)],
    });
  const setBalance = (value) => `UPDATE accounts SET balance = ${value} WHERE id = 1`;

  test('of a counter is a lost update, with exact arithmetic as its fix', () => {
    const script = interleave(read, setBalance(99.8), setBalance(110.1));
    expect(classifyUpdate(script, { balance: '99.80' }, { balance: '109.80' })).toMatchObject({
      message:
        'Lost update: balance of accounts (id = 1) went from 100.10 to 99.80. One at a time it ends as 109.80.',
      subject: 'accounts.balance',
      fixSql: 'UPDATE accounts SET balance = balance - 0.3 WHERE id = 1;',
      roles: WINDOW,
      rows: [{ columns: ['id', 'balance'] }],
    });
  });

  test('of a product or a list gets a locking read', () => {
    const fixSql = 'SELECT * FROM accounts WHERE id = $1 FOR UPDATE;';
    const doubling = interleave(read, setBalance(200.2));
    expect(classifyUpdate(doubling, { balance: '200.20' }, { balance: '400.40' }).fixSql).toBe(
      fixSql,
    );
    const appending = interleave(read, "UPDATE accounts SET tags = 'ab' WHERE id = 1");
    expect(classifyUpdate(appending, { tags: 'ab' }, { tags: 'abb' })).toMatchObject({
      fix: 'Lock the row in the read, and keep it in one transaction with the write.',
      fixSql,
    });
  });

  test('that saves every column is told to save only those that it changes', () => {
    const script = interleave(
      read,
      "UPDATE accounts SET balance = 100.10, tags = 'b' WHERE id = 1",
      setBalance(5),
    );
    const { fix } = classifyUpdate(script, { tags: 'b' }, { tags: 'b', balance: 5 });
    expect(fix).toMatch(/^Update only the columns/);
  });

  test('under a lock that is released before the COMMIT names that release', () => {
    const script = `A BEGIN\nA ${read}\nA ${setBalance(101.1)}\nA SELECT pg_advisory_unlock(7)
      B BEGIN\nB ${read}\nB ${setBalance(101.1)} blocked\nA COMMIT\nB COMMIT`;
    expect(classifyUpdate(script, { balance: '101.10' }, { balance: '102.10' })).toMatchObject({
      cause: expect.stringMatching(/^A released its lock before its COMMIT/),
      fix: expect.stringMatching(/^Release the lock after the COMMIT/),
      roles: ['2 conflict', '3 conflict', '5 stale-read', '6 write'],
    });
  });

  test('is a passed limit if both requests got through the check', () => {
    const subtract = 'UPDATE accounts SET balance = balance - 100 WHERE id = 1';
    expect(
      classifyUpdate(interleave(read, subtract), { balance: '-99.90' }, { balance: '0.10' }),
    ).toMatchObject({
      anomaly: 'passed-limit',
      subject: 'accounts.balance',
      fixSql: 'SELECT * FROM accounts WHERE id = $1 FOR UPDATE;',
    });
    const emptied = updateRow('accounts', account, { balance: 0 });
    const payout = 'INSERT INTO payouts (amount) VALUES (100)';
    const result = classifyScript({
      tables,
      script: `A ${read}\nB ${read}\nB ${setBalance(0)}\nB ${payout}\nA ${setBalance(0)}\nA ${payout}`,
      changes: [
        emptied,
        insertRow('payouts', { id: 1, amount: 100 }),
        insertRow('payouts', { id: 2, amount: 100 }),
      ],
      expectedChanges: [emptied, insertRow('payouts', { id: 3, amount: 100 })],
    });
    expect(result).toMatchObject({
      anomaly: 'passed-limit',
      subject: 'payouts',
      fixSql: expect.stringMatching(/accounts.*FOR UPDATE/),
    });
  });

  test('is a passed limit if both were accepted, though the rows are as in an order', () => {
    const changes = [updateRow('accounts', account, { balance: 0 })];
    const race = {
      tables,
      script: interleave(read, setBalance(0)),
      changes,
      expectedChanges: changes,
    };
    expect(classifyScript(race).anomaly).toBeUndefined();
    expect(classifyScript({ ...race, isOverrun: true })).toMatchObject({
      anomaly: 'passed-limit',
      roles: WINDOW,
    });
  });

  test('of a total has its window at the count', () => {
    const payout = 'INSERT INTO payouts (amount) VALUES (1)';
    const result = classifyScript({
      tables,
      script: `A ${payout}\nA ${read}\nA SELECT count(*) FROM payouts\nB ${payout}\nB ${setBalance(2)}\nA ${setBalance(1)}`,
      changes: [updateRow('accounts', account, { balance: 1 })],
      expectedChanges: [updateRow('accounts', account, { balance: 2 })],
    });
    expect(result).toMatchObject({
      message: expect.stringMatching(/to 1. One at a time it ends as 2.$/),
      fixSql: 'SELECT 1 FROM accounts WHERE id = 1 FOR UPDATE;',
      roles: ['2 stale-read', '3 conflict', '5 write'],
    });
  });

  test('of another row is a write skew', () => {
    const leave = (id) =>
      updateRow('doctors', { id, ward: 3, is_on_call: 't' }, { is_on_call: 'f' });
    const [first, second] = [1, 2].map(
      (id) => `UPDATE doctors SET is_on_call = false WHERE id = ${id}`,
    );
    const result = classifyScript({
      tables: [createTable('doctors', 'id ward is_on_call:boolean')],
      script: interleave(
        'SELECT count(*) FROM doctors WHERE ward = 3 AND is_on_call = true',
        first,
        second,
      ),
      changes: [leave(1), leave(2)],
      expectedChanges: [leave(2)],
    });
    expect(result).toMatchObject({
      anomaly: 'write-skew',
      fixSql: 'SELECT 1 FROM doctors WHERE ward = 3 ORDER BY id FOR UPDATE;',
      roles: WINDOW,
    });
  });

  test('of a row that the other request never wrote is given no name and no window', () => {
    const script = interleave(
      read,
      "UPDATE accounts SET tags = 'x' WHERE id = 1",
      "UPDATE accounts SET tags = 'y' WHERE id = 2",
    );
    const result = classifyUpdate(script, { tags: 'x' }, { tags: 'z' });
    expect(result).toMatchObject({ roles: [], rows: [{ inTurn: { tags: 'z' } }] });
    expect(result.anomaly ?? result.fixSql).toBeUndefined();
  });
});

describe('a delete', () => {
  const tables = [
    createTable('issues', 'id title:text'),
    createTable('entries', 'id user_id target kind:varchar'),
  ];
  const issue = { id: 1, title: 'Bug' };
  const classifyOrphan = (cleanUp) =>
    classifyScript({
      tables,
      script: `A SELECT * FROM issues WHERE id = 1\nB ${cleanUp}\nB DELETE FROM issues WHERE id = 1
        A INSERT INTO entries (target) VALUES (1)`,
      changes: [
        deleteRow('issues', issue),
        insertRow('entries', { id: 1, user_id: 1, target: 1, kind: 'Issue' }),
      ],
      expectedChanges: [deleteRow('issues', issue)],
    });

  test.for([
    ['DELETE FROM entries WHERE target = 1 -> 0', 'CASCADE'],
    ['UPDATE entries SET target = NULL WHERE target IN (1, 5) -> 0', 'SET NULL'],
  ])('leaves an orphan in the column that it cleans up: %s', ([cleanUp, action]) => {
    expect(classifyOrphan(cleanUp)).toMatchObject({
      anomaly: 'orphan',
      subject: 'entries.target',
      fixSql: `ALTER TABLE entries ADD FOREIGN KEY (target) REFERENCES issues (id) ON DELETE ${action};`,
      roles: WINDOW,
    });
  });

  test('gets a lock if the reference is polymorphic', () => {
    const { fixSql } = classifyOrphan(
      "DELETE FROM entries WHERE target = 1 AND kind = 'Issue' -> 0",
    );
    expect(fixSql).toBe('SELECT 1 FROM issues WHERE id = 1 FOR UPDATE;');
  });

  test('is not said to leave an orphan where ids are equal by chance', () => {
    expect(classifyOrphan('SELECT 1').anomaly).not.toBe('orphan');
  });

  test('is not said to leave an orphan in a table that names the row in every order', () => {
    const createEntry = (id) => insertRow('log', { id, issue_id: 1 });
    const result = classifyScript({
      tables: [...tables, createTable('log', 'id issue_id')],
      changes: [deleteRow('issues', issue), createEntry(1), createEntry(2)],
      expectedChanges: [deleteRow('issues', issue), createEntry(3)],
    });
    expect(result.anomaly).toBe('duplicate');
  });

  test('is undone by a save that inserts', () => {
    const result = classifyScript({
      tables,
      script: `A SELECT * FROM issues WHERE id = 1\nB DELETE FROM issues WHERE id = 1
        A UPDATE issues SET title = 'New' WHERE id = 1 -> 0\nA INSERT INTO issues (id, title) VALUES (1, 'New')`,
      changes: [updateRow('issues', issue, { title: 'New' })],
      expectedChanges: [deleteRow('issues', issue)],
    });
    expect(result).toMatchObject({
      message:
        'A deleted row came back: B deleted issues (id = 1), and A inserted it again. One at a time it stays deleted.',
      roles: ['0 stale-read', '1 conflict', '3 write'],
    });
  });
});

describe('an aborted transaction', () => {
  const tables = [createTable('accounts', 'id balance'), createTable('orders', 'id total')];
  const classifyDeadlock = (first, second, code, dialect = 'postgres') =>
    classifyScript({
      dialect,
      tables,
      script: `A BEGIN\nA ${first}\nB BEGIN\nB ${second}\nB ${first} blocked\nA ${second} ! ${code}\nA ROLLBACK\nB COMMIT`,
    });
  const lockAccount = (id) => `UPDATE accounts SET balance = 0 WHERE id = ${id}`;

  test.for([
    ['postgres', '40P01'],
    ['mysql', '40001'],
  ])('is a deadlock on two rows in %s', ([dialect, code]) => {
    expect(classifyDeadlock(lockAccount(10), lockAccount(9), code, dialect)).toMatchObject({
      anomaly: 'deadlock',
      cause:
        'A locked accounts (id = 10) and then needed accounts (id = 9). B locked accounts (id = 9) and then needed accounts (id = 10).',
      fixSql: 'SELECT 1 FROM accounts WHERE id IN (9, 10) ORDER BY id FOR UPDATE;',
      roles: ['1 lock', '3 lock', '4 wait', '5 wait'],
    });
  });

  test('is a deadlock on two tables', () => {
    expect(
      classifyDeadlock('SELECT * FROM orders WHERE id = 1 FOR UPDATE', lockAccount(1), '40P01'),
    ).toMatchObject({
      subject: 'accounts+orders',
      fix: 'Take the locks in one order in every request, such as accounts before orders.',
    });
  });

  test('is a serialization failure in PostgreSQL', () => {
    expect(classifyDeadlock(lockAccount(1), lockAccount(2), '40001').anomaly).toBe(
      'serialization-failure',
    );
  });
});

test('a long interleaving keeps its marked statements, and counts those that it omits', () => {
  const noise = 'B SELECT 1\n'.repeat(1000);
  const { interleaving } = classifyScript({
    tables: [createTable('tags', 'id name')],
    script: `A SELECT id FROM tags WHERE name = 1 -> 0\n${noise}B INSERT INTO tags (name) VALUES (1)\nA INSERT INTO tags (name) VALUES (1)`,
    changes: [insertRow('tags', { id: 1, name: 1 }), insertRow('tags', { id: 2, name: 1 })],
    expectedChanges: [insertRow('tags', { id: 3, name: 1 })],
  });
  expect(interleaving).toHaveLength(400);
  expect(interleaving.at(-2)).toMatchObject({ role: 'conflict', omittedCount: 603 });
});

test('no text in a string or a comment is read as SQL', () => {
  const sql = `SELECT 'it''s from a', $x$ from b $x$, E'\\' from c' /* from d */ FROM e -- for update`;
  expect(parseStatement({ sql }, 'postgres')).toMatchObject({
    tables: [{ path: ['e'] }],
    isLockingRead: false,
  });
});

test('any sequence of SQL fragments is classified without an error', async () => {
  const fragment = fc.constantFrom(
    ...`SELECT INSERT INTO UPDATE DELETE FROM SET VALUES WHERE IN IS NOT OR FOR ON CAST tags id name
      ( ) , . = - :: ; $1 $9 ? 1 'a' ' " \` /* $$ [ NULL`.split(/\s+/),
  );
  const statement = fc
    .array(fragment, { minLength: 1, maxLength: 25 })
    .map((words) => words.join(' '));
  const property = fc.property(
    statement,
    statement,
    fc.constantFrom('postgres', 'mysql'),
    (read, write, dialect) => {
      const { interleaving } = classifyScript({
        dialect,
        tables: [createTable('tags', 'id name')],
        script: interleave(
          `SELECT 1 FROM tags WHERE ${read} -> 0`,
          `INSERT INTO tags ${write}`,
          write,
        ),
        changes: [insertRow('tags', { id: 1, name: 1 }), insertRow('tags', { id: 2, name: 1 })],
      });
      expect(interleaving).toHaveLength(4);
    },
  );
  await fc.assert(property, { seed: 36, numRuns: 300 });
});
