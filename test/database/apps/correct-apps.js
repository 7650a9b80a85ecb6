// Correct behaviour that a run with a database must not fail. `verdict` is clean unless given.
import { randomBytes, randomUUID } from 'node:crypto';
import { mkdir, rmdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ACCOUNTS_SQL, DEPOSITS, TRANSFERS, addDeposit, transfer } from './races.js';

const INCREMENT_SQL = 'UPDATE accounts SET balance = balance + 10 WHERE id = 1';

const createDepositCase = (createHandler, extraSql = '') => ({
  getSchema: () => ACCOUNTS_SQL + (extraSql && `; ${extraSql}`),
  race: DEPOSITS,
  createRoutes: (sql, options) => ({ '/deposit': createHandler(sql, options) }),
});

/** With no `conflictStatus`, a serialization failure or a deadlock is retried. */
async function handleConflict(sql, conflictStatus, work) {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!sql.isConflict(error)) throw error;
      if (conflictStatus) return conflictStatus;
    }
  }
}

const createSerializableCase = (conflictStatus) =>
  createDepositCase(
    (sql) => () =>
      handleConflict(sql, conflictStatus, () =>
        sql.transaction(addDeposit, { isSerializable: true }),
      ),
  );

const createDeadlockCase = (conflictStatus) => ({
  getSchema: () => ACCOUNTS_SQL,
  race: TRANSFERS,
  createRoutes: (sql) => ({
    '/transfer/:from/:to': ({ from, to }) =>
      handleConflict(sql, conflictStatus, () =>
        sql.transaction((query) => transfer(query, Number(from), Number(to))),
      ),
  }),
});

export const CORRECT_APPS = {
  // To the database, a lock in Redis looks the same.
  mutex: createDepositCase((sql) => {
    let queue = Promise.resolve();
    return () => (queue = queue.catch(() => {}).then(() => addDeposit(sql.query)));
  }),

  'lock-file': createDepositCase((sql) => {
    const path = join(tmpdir(), `startgate-lock-${randomUUID()}`);
    return async () => {
      while (await mkdir(path).catch(() => 'locked')) await sleep(2);
      return addDeposit(sql.query).finally(() => rmdir(path));
    };
  }),

  'pool-of-one': { ...createDepositCase((sql) => () => sql.transaction(addDeposit)), poolSize: 1 },
  'serializable-retry': createSerializableCase(),
  'serializable-409': createSerializableCase(409),
  'deadlock-retry': createDeadlockCase(),
  'deadlock-409': createDeadlockCase(409),

  'generated-values': {
    getSchema: () => `
      CREATE TABLE members (id SERIAL PRIMARY KEY, name varchar(20), salt varchar(40), joined bigint);
      CREATE TABLE invitations (id SERIAL PRIMARY KEY, member_id bigint, body varchar(200))`,
    race: [{ post: '/join/alice' }, { post: '/join/bob' }],
    createRoutes: (sql) => ({
      async '/join/:name'({ name }) {
        const values = [name, randomBytes(8).toString('hex'), Math.floor(Date.now() / 1000)];
        await sql.query('INSERT INTO members (name, salt, joined) VALUES (?, ?, ?)', values);
        const [{ id }] = await sql.query('SELECT id FROM members WHERE name = ?', [name]);
        const body = `${name} joined on ${new Date().toUTCString()}. Confirm with ${randomUUID()}`;
        await sql.query('INSERT INTO invitations (member_id, body) VALUES (?, ?)', [id, body]);
        return 201;
      },
    }),
  },

  heartbeat: createDepositCase((sql, { repeat }) => {
    repeat(() => sql.query('SELECT sum(balance) FROM accounts'), 7);
    repeat(() => sql.query('UPDATE workers SET beats = beats + 1, seen = ?', [Date.now()]), 25);
    return () => sql.transaction((query) => addDeposit(query, ' FOR UPDATE'));
  }, 'CREATE TABLE workers (id int PRIMARY KEY, beats int, seen bigint); INSERT INTO workers VALUES (1, 0, 0)'),

  'queued-job': createDepositCase((sql, { repeat }) => {
    repeat(async () => {
      await sql.transaction(async (query) => {
        for (const { id } of await query('SELECT id FROM jobs ORDER BY id FOR UPDATE')) {
          await query(INCREMENT_SQL);
          await query('DELETE FROM jobs WHERE id = ?', [id]);
        }
      });
    }, 40);
    return () => sql.query("INSERT INTO jobs (kind) VALUES ('deposit')").then(() => 202);
  }, 'CREATE TABLE jobs (id SERIAL PRIMARY KEY, kind varchar(20))'),

  'audit-log': createDepositCase(
    (sql) => async () => {
      const [{ balance }] = await sql.query('SELECT balance FROM accounts WHERE id = 1');
      await sql.query(INCREMENT_SQL);
      await sql.query('INSERT INTO audit_log (message) VALUES (?)', [`Balance was ${balance}`]);
      return 200;
    },
    'CREATE TABLE audit_log (id SERIAL PRIMARY KEY, message varchar(40))',
  ),

  // Rollback does not reach the cached balance, so no two controls agree.
  'cached-balance': {
    ...createDepositCase((sql) => {
      let balance = 100;
      return async () => {
        balance += 10;
        await sql.query('UPDATE accounts SET balance = GREATEST(balance, ?) WHERE id = 1', [
          balance,
        ]);
        return 200;
      };
    }),
    verdict: 'inconclusive',
  },
};
