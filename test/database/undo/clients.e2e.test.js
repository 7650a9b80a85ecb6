// How the undo log treats the app and other clients.
import { describe, expect, test } from 'vitest';
import { DATABASE_PASSWORD, queryDatabase } from '../../support/databases.js';
import { SETUPS, createFixture } from './support.js';

const SCHEMA_SQL = `
  CREATE TABLE posts (id int PRIMARY KEY, title varchar(20) UNIQUE);
  CREATE TABLE comments (id int PRIMARY KEY, post_id int, FOREIGN KEY (post_id) REFERENCES posts (id) ON DELETE CASCADE);
  CREATE TABLE votes (comment_id int, FOREIGN KEY (comment_id) REFERENCES comments (id) ON DELETE CASCADE);
  INSERT INTO posts VALUES (1, 'a'), (2, 'b'); INSERT INTO comments VALUES (1, 1)`;

/** The app's write, the other client's later one, and the posts and comments that must remain. */
const CONFLICTS = {
  changed: [
    "UPDATE posts SET title = 'app' WHERE id = 1",
    "UPDATE posts SET title = 'other' WHERE id = 1",
    '1other 2b',
    '11',
  ],
  deleted: [
    "UPDATE posts SET title = 'app' WHERE id = 2",
    'DELETE FROM posts WHERE id = 2',
    '1a',
    '11',
  ],
  referenced: [
    "INSERT INTO posts VALUES (3, 'c'); INSERT INTO comments VALUES (2, 3)",
    'INSERT INTO votes VALUES (2)',
    '1a 2b 3c',
    '11 23',
  ],
  'took the unique value of': [
    'DELETE FROM posts WHERE id = 1',
    "INSERT INTO posts VALUES (3, 'a')",
    '2b 3a',
    '',
  ],
  'deleted the parent of': ['DELETE FROM comments', 'DELETE FROM posts WHERE id = 1', '2b', ''],
};

async function readTable({ query }, name) {
  const rows = await query(`SELECT * FROM ${name} ORDER BY 1`);
  return rows.map((row) => Object.values(row).join('')).join(' ');
}

describe.for(SETUPS)('$title', (setup) => {
  test("neither reports nor undoes another client's write", async (context) => {
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const { database, app, start } = await fixture.open();
    await fixture.query("UPDATE posts SET title = 'other' WHERE id = 1");
    await app.query("UPDATE posts SET title = 'app' WHERE id = 1");
    await fixture.query('INSERT INTO comments VALUES (2, 1)');
    expect(await database.readChanges(start)).toEqual([
      { table: 'posts', before: { id: '1', title: 'other' }, after: { id: '1', title: 'app' } },
    ]);
    expect(database.otherClientTables).toEqual(new Set(['posts', 'comments']));
    await database.rollBack(start);
    await database.close();
    expect([await readTable(fixture, 'posts'), await readTable(fixture, 'comments')]).toEqual([
      '1other 2b',
      '11 21',
    ]);
  });

  test.for(Object.keys(CONFLICTS))('leaves a row that another client %s', async (name, context) => {
    const [appSql, otherSql, ...expected] = CONFLICTS[name];
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const { database, app, start } = await fixture.open();
    await app.query(`${appSql}; INSERT INTO posts VALUES (9, 'undone')`);
    await fixture.query(otherSql);
    await expect(database.rollBack(start)).rejects.toThrow(/^Did not roll back 1 row of \w+, /);
    await database.close();
    expect([await readTable(fixture, 'posts'), await readTable(fixture, 'comments')]).toEqual(
      expected,
    );
  });

  test('puts a write after the checkpoint if it commits after it, whenever it was logged', async (context) => {
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const { database, app } = await fixture.open();
    const second = await fixture.connect();
    await database.addAppConnection(second.connectionId);
    await app.query("BEGIN; INSERT INTO posts VALUES (3, 'late')");
    await second.query("INSERT INTO posts VALUES (4, 'early')");
    const checkpoint = await database.createCheckpoint();
    await app.query('COMMIT');
    await database.rollBack(checkpoint);
    expect(await readTable(fixture, 'posts')).toBe('1a 2b 4early');
  });

  test('repeats a later write on an earlier state, unless it conflicts', async (context) => {
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const { database, app, start } = await fixture.open();
    await app.query("UPDATE posts SET title = 'x' WHERE id = 1");
    const first = await database.createCheckpoint();
    await app.query("INSERT INTO posts VALUES (3, 'c')");
    const second = await database.createCheckpoint();
    await database.rollBack(start);
    expect(await database.applyChanges(first, second)).toBe(true);
    expect(await database.applyChanges(start, second)).toBe(false);
    expect(await readTable(fixture, 'posts')).toBe('1a 2b 3c');
    await database.close();
    expect(await readTable(fixture, 'posts')).toBe('1a 2b');
  });

  test('rolls back a row that the app keeps writing', async (context) => {
    const sql = 'CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (1, 0)';
    const fixture = await createFixture(context, setup, sql);
    const { database, app, start } = await fixture.open();
    let isDone = false;
    const writing = (async () => {
      while (!isDone) await app.query('UPDATE t SET n = n + 1');
    })();
    for (let trial = 0; trial < 10; trial++) await database.rollBack(start);
    isDone = true;
    await writing;
    await database.close();
    expect(await readTable(fixture, 't')).toBe('10');
  });

  test('with no proxy, undoes the only writer and stops at a second', async (context) => {
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const { database, app, start } = await fixture.open({ hasProxy: false });
    await app.query('DELETE FROM posts');
    await database.rollBack(start);
    await app.query("INSERT INTO posts VALUES (3, 'app')");
    await queryDatabase(fixture.adminUrl, "INSERT INTO posts VALUES (4, 'other')");
    await expect(database.rollBack(start)).rejects.toThrow(
      /^Several clients .* owner@.* and admin@/,
    );
    await database.close();
    expect(await readTable(fixture, 'posts')).toBe('1a 2b 4other');
  });

  test('with no proxy, undoes nothing if two clients write in the first trial', async (context) => {
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const { database, app } = await fixture.open({ hasProxy: false });
    await queryDatabase(fixture.adminUrl, "INSERT INTO posts VALUES (4, 'other')");
    const checkpoint = await database.createCheckpoint();
    await app.query("INSERT INTO posts VALUES (3, 'app')");
    await expect(database.rollBack(checkpoint)).rejects.toThrow('No write is undone');
    await database.close();
    expect(await readTable(fixture, 'posts')).toBe('1a 2b 3app 4other');
  });

  test('tells which connection waits for a row, table or advisory lock', async (context) => {
    const fixture = await createFixture(context, setup, SCHEMA_SQL);
    const database = await fixture.openOnly();
    const isPostgres = setup.dialect === 'postgres';
    for (const sql of [
      'BEGIN; SELECT * FROM posts WHERE id = 1 FOR UPDATE',
      isPostgres ? 'BEGIN; LOCK TABLE posts' : 'LOCK TABLES posts WRITE',
      isPostgres ? 'SELECT pg_advisory_lock(1)' : "SELECT GET_LOCK('a', 60)",
    ]) {
      const [holder, waiter] = [await fixture.connect(), await fixture.connect()];
      await holder.query(sql);
      expect(await database.isBlocked(waiter.connectionId)).toBe(false);
      const waiting = waiter.query(sql);
      await expect.poll(() => database.isBlocked(waiter.connectionId)).toBe(true);
      expect(await database.isBlocked(holder.connectionId)).toBe(false);
      await holder.close();
      await waiting;
      await waiter.close();
    }
  });
});

describe.for(['postgres', 'mysql'])('%s', (dialect) => {
  const isPostgres = dialect === 'postgres';

  test('is invisible to a restricted role, in ids and row counts', async (context) => {
    const fixture = await createFixture(
      context,
      { dialect },
      'CREATE TABLE t (id SERIAL PRIMARY KEY, n int)',
    );
    await queryDatabase(
      fixture.adminUrl,
      `CREATE USER restricted ${isPostgres ? 'PASSWORD' : 'IDENTIFIED BY'} '${DATABASE_PASSWORD}';
       GRANT SELECT, INSERT ON t TO restricted; ${isPostgres ? 'GRANT USAGE ON t_id_seq TO restricted' : ''}`,
    );
    const { database, app, start } = await fixture.open({
      appUrl: fixture.url.replace('owner', 'restricted'),
    });
    await app.query('INSERT INTO t (id) VALUES (100)');
    const result = await app.query('INSERT INTO t (n) VALUES (1), (2)');
    const [{ id }] = await app.query(
      `SELECT ${isPostgres ? 'lastval()::int' : 'LAST_INSERT_ID()'} AS id`,
    );
    expect(id).toBe(isPostgres ? 2 : 101);
    if (!isPostgres)
      expect(result).toMatchObject({ affectedRows: 2, insertId: 101, warningStatus: 0 });
    expect(await database.readChanges(start)).toHaveLength(3);
  });

  test("ends the app's hung transaction to roll back", async (context) => {
    const fixture = await createFixture(context, { dialect }, SCHEMA_SQL);
    const { database, app, start } = await fixture.open();
    await app.query("UPDATE posts SET title = 'app' WHERE id = 1");
    await app.query('BEGIN; DELETE FROM posts');
    await database.rollBack(start);
    expect(await readTable(fixture, 'posts')).toBe('1a 2b');
  });

  test.for([
    ['CREATE INDEX late ON comments (id, post_id)', isPostgres ? 'late' : 'comments'],
    ['ALTER TABLE posts ADD late int', 'posts'],
    ['CREATE VIEW late AS SELECT 1 AS n', 'late'],
    ['INSERT INTO votes VALUES (1); DROP TABLE votes', 'votes'],
    ['DROP TABLE votes; CREATE TABLE votes (comment_id int)', 'votes'],
  ])('names what %s changed in the schema', async ([sql, name], context) => {
    const fixture = await createFixture(context, { dialect }, SCHEMA_SQL);
    const { database, app, start } = await fixture.open();
    await app.query('CREATE TEMPORARY TABLE scratch (n int); DELETE FROM posts');
    await database.rollBack(start);
    await database.checkSchema();
    await app.query(sql);
    await expect(database.rollBack(start).then(() => database.checkSchema())).rejects.toThrow(
      `cannot be rolled back: ${name}. `,
    );
  });

  test("with no proxy, keeps what a client like the app's writes while no request is open", async (context) => {
    const fixture = await createFixture(context, { dialect }, SCHEMA_SQL);
    const { database, app, start } = await fixture.open({ hasProxy: false });
    // The statement starts on the server after the delay that follows a response.
    const writeLate = (client, sql) =>
      database.runWhileIdle(async () => {
        await client.query(`SELECT ${isPostgres ? 'pg_sleep' : 'SLEEP'}(0.2)`);
        await client.query(sql);
      });
    await app.query("INSERT INTO posts VALUES (3, 'app')");
    await writeLate(app, "INSERT INTO posts VALUES (4, 'job')");
    expect(await database.readChanges(start)).toHaveLength(2);
    await expect(writeLate(fixture, "INSERT INTO posts VALUES (5, 'other')")).rejects.toThrow(
      'wrote to posts while no request was open',
    );
    await fixture.query("INSERT INTO posts VALUES (6, 'later')");
    await database.close();
    expect(await readTable(fixture, 'posts')).toBe('1a 2b 5other 6later');
  });

  test('warns of a table that was created during the run', async (context) => {
    const fixture = await createFixture(context, { dialect }, SCHEMA_SQL);
    const { database, app } = await fixture.open();
    await app.query('CREATE TABLE late (n int)');
    await database.close();
    expect(fixture.warnings).toEqual([expect.stringMatching(/not rolled back: late\.$/)]);
  });

  test('names the cause of a failed login, and not the password', async (context) => {
    const fixture = await createFixture(context, { dialect });
    const url = fixture.url.replace(DATABASE_PASSWORD, 'wrong-secret');
    const error = await fixture.openOnly({ url }).catch((error) => error);
    expect(error).toMatchObject({
      name: 'InputError',
      message: expect.stringMatching(/authentication failed|Access denied/),
    });
    expect(error.stack).not.toContain('wrong-secret');
  });

  test('falls back from optional TLS, and not from required TLS', async (context) => {
    const fixture = await createFixture(context, { dialect });
    await expect(fixture.openOnly({ url: `${fixture.url}?sslmode=verify-full` })).rejects.toThrow(
      /SSL|secure|certificate/,
    );
    expect(await fixture.openOnly({ url: `${fixture.url}?sslmode=prefer` })).toMatchObject({
      dialect,
    });
  });
});
