import { expect, test } from 'vitest';
import { BackgroundWrites } from '../../server/findings/database/background-writes.ts';
import { getAccess, isConflict } from '../../server/findings/database/statement-access.ts';
import {
  createFingerprinter,
  getStatementShape,
} from '../../server/findings/database/statement-shape.ts';
import { MASK, maskTokens } from '../../server/findings/database/value-tokens.ts';

const createTable = (name, foreignKeys = []) => ({ name, primaryKey: ['id'], foreignKeys });
const tables = [
  createTable('posts'),
  createTable('comments', [{ referencedTable: 'posts' }]),
  createTable('audit.Log'),
];

test.for([
  [
    'postgres',
    "SELECT * FROM t1 WHERE a = 'it''s' AND b IN (1, -2.5e3) /* trace=9 */",
    'select * from t1 where a = ? and b in (?)',
  ],
  [
    'postgres',
    `INSERT INTO "t" VALUES ($1, E'a\\'b'), ($$x'$$, NULL)`,
    'insert into "t" values (?)',
  ],
  ['postgres', "SELECT 'C:\\', posts", 'select ?, posts'],
  ['mysql', 'UPDATE `t` SET a = "x\\"y", b = \'-- z\' -- done', 'update `t` set a = ?, b = ?'],
])('on %s, %s has a shape without values', ([dialect, sql, shape]) => {
  expect(getStatementShape(sql, dialect)).toBe(shape);
});

test('a COMMIT has the fingerprint of the transaction that it ends', () => {
  const getFingerprint = createFingerprinter('postgres');
  const commitAfter = (sql) => {
    getFingerprint({ connectionId: 1, sql });
    getFingerprint({ connectionId: 2, sql: `SELECT ${sql.length}` });
    return getFingerprint({ connectionId: 1, sql: 'COMMIT' });
  };
  expect(commitAfter('DELETE FROM a WHERE id = 1')).toBe(
    commitAfter('DELETE FROM a WHERE id = 22'),
  );
  expect(commitAfter('DELETE FROM a')).not.toBe(commitAfter('DELETE FROM b'));
});

test.for([
  ['SELECT * FROM posts', 'DELETE FROM posts', true],
  ['SELECT * FROM posts', 'SELECT * FROM posts FOR UPDATE', true],
  ['DELETE FROM posts', 'INSERT INTO comments VALUES (1)', true],
  ['SELECT * FROM audit."Log"', 'WITH gone AS (DELETE FROM audit."Log") SELECT 1', true],
  ['SELECT pg_advisory_unlock(1)', 'SELECT * FROM posts', true],
  ['SELECT * FROM posts', 'CALL archive()', true],
  ['SELECT * FROM posts', 'SELECT * FROM posts', false],
  ['SELECT * FROM comments', "UPDATE posts SET title = 'comments'", false],
  ['SELECT 1', 'DELETE FROM posts', false],
])('%s conflicts with %s: %s', ([first, second, isExpected]) => {
  const [a, b] = [first, second].map((sql) => getAccess({ sql }, { dialect: 'postgres', tables }));
  expect(isConflict(a, b)).toBe(isExpected);
});

const startedAt = Date.parse('2030-05-06T07:08:09Z');
const span = { startedAt, endedAt: startedAt + 100 };

test.for([
  ['2030-05-06 07:08:09.5+00', MASK],
  ['2030-05-06 12:53:09', MASK],
  [`{"at":${startedAt / 1000},"count":2}`, `{"at":${MASK},"count":2}`],
  [String(startedAt + 50), MASK],
  ['2030-05-06 07:09:09', '2030-05-06 07:09:09'],
  [String(startedAt + 60_000), String(startedAt + 60_000)],
])('only a reading of the clock is masked in %s', ([value, masked]) => {
  expect(maskTokens(value, span)).toBe(masked);
});

test('a heartbeat hides its own row and column, and no other', () => {
  const update = (id, after) => {
    const before = { id, seen: '0', title: 'a' };
    return { table: 'posts', before, after: { ...before, ...after } };
  };
  const background = new BackgroundWrites(tables);
  background.add([update('1', { seen: '1' })]);
  const changes = [
    update('1', { seen: '2' }),
    update('1', { seen: '3', title: 'b' }),
    update('2', { seen: '4' }),
  ];
  expect(background.omitFrom(changes)).toEqual([update('1', { title: 'b' }), changes[2]]);
});
