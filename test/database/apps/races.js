// Six races with no sleep. With `isFixed`, each is its correct twin.
// A route gives its status. `SERIAL` is an auto-increment column in both databases.

export const ACCOUNTS_SQL = `
  CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL);
  INSERT INTO accounts VALUES (1, 100), (2, 100)`;

/** Correct only under a lock, or at the serializable level. */
export async function addDeposit(query, lockClause = '') {
  const [{ balance }] = await query(`SELECT balance FROM accounts WHERE id = 1${lockClause}`);
  await query('UPDATE accounts SET balance = ? WHERE id = 1', [balance + 10]);
  return 200;
}

export async function transfer(query, fromId, toId) {
  await query('UPDATE accounts SET balance = balance - ? WHERE id = ?', [fromId * 10, fromId]);
  await query('UPDATE accounts SET balance = balance + ? WHERE id = ?', [fromId * 10, toId]);
  return 200;
}

export const DEPOSITS = [{ post: '/deposit', times: 2 }];
export const TRANSFERS = [{ post: '/transfer/1/2' }, { post: '/transfer/2/1' }];

export const RACES = {
  'lost-update': {
    getSchema: () => ACCOUNTS_SQL,
    race: DEPOSITS,
    createRoutes: (sql, { isFixed }) => ({
      '/deposit': () => sql.transaction((query) => addDeposit(query, isFixed ? ' FOR UPDATE' : '')),
    }),
  },

  'check-then-insert': {
    getSchema: (isFixed) => `
      CREATE TABLE votes (id SERIAL PRIMARY KEY, poll_id int NOT NULL, voter varchar(20) NOT NULL);
      CREATE ${isFixed ? 'UNIQUE' : ''} INDEX votes_by_poll ON votes (poll_id, voter)`,
    race: [{ post: '/vote', times: 2 }],
    createRoutes: (sql) => ({
      async '/vote'() {
        const values = [1, 'alice'];
        const votes = await sql.query(
          'SELECT id FROM votes WHERE poll_id = ? AND voter = ?',
          values,
        );
        if (votes.length > 0) return 409;
        try {
          await sql.query('INSERT INTO votes (poll_id, voter) VALUES (?, ?)', values);
          return 201;
        } catch (error) {
          if (sql.isDuplicate(error)) return 409;
          throw error;
        }
      },
    }),
  },

  'write-skew': {
    getSchema: () => `
      CREATE TABLE doctors (id int PRIMARY KEY, is_on_call boolean NOT NULL);
      INSERT INTO doctors VALUES (1, true), (2, true)`,
    race: [{ post: '/leave/1' }, { post: '/leave/2' }],
    createRoutes: (sql, { isFixed }) => ({
      '/leave/:id': ({ id }) =>
        sql.transaction(async (query) => {
          const lockClause = isFixed ? ' FOR UPDATE' : '';
          const doctors = await query(
            `SELECT id FROM doctors WHERE is_on_call ORDER BY id${lockClause}`,
          );
          if (doctors.length < 2) return 422;
          await query('UPDATE doctors SET is_on_call = false WHERE id = ?', [Number(id)]);
          return 200;
        }),
    }),
  },

  orphan: {
    getSchema: () => `
      CREATE TABLE posts (id int PRIMARY KEY, title varchar(20));
      CREATE TABLE comments (id SERIAL PRIMARY KEY, post_id int NOT NULL, body varchar(20));
      INSERT INTO posts VALUES (1, 'Hello')`,
    race: [{ post: '/comment' }, { post: '/remove' }],
    createRoutes: (sql, { isFixed }) => ({
      '/comment': () =>
        sql.transaction(async (query) => {
          const posts = await query(
            `SELECT id FROM posts WHERE id = 1${isFixed ? ' FOR UPDATE' : ''}`,
          );
          if (posts.length === 0) return 404;
          await query('INSERT INTO comments (post_id, body) VALUES (?, ?)', [1, 'Nice']);
          return 201;
        }),
      '/remove': () =>
        sql.transaction(async (query) => {
          await query('DELETE FROM posts WHERE id = 1');
          await query('DELETE FROM comments WHERE post_id = 1');
          return 200;
        }),
    }),
  },

  deadlock: {
    getSchema: () => ACCOUNTS_SQL,
    race: TRANSFERS,
    createRoutes: (sql, { isFixed }) => ({
      '/transfer/:from/:to': ({ from, to }) =>
        sql.transaction(async (query) => {
          if (isFixed)
            await query('SELECT id FROM accounts WHERE id IN (1, 2) ORDER BY id FOR UPDATE');
          return transfer(query, Number(from), Number(to));
        }),
    }),
  },

  'unlock-before-commit': {
    getSchema: () => ACCOUNTS_SQL,
    race: DEPOSITS,
    createRoutes: (sql, { isFixed }) => ({
      '/deposit': () =>
        sql.withConnection(async (query) => {
          await query(sql.lockSql);
          await query('BEGIN');
          await addDeposit(query);
          await query(isFixed ? 'COMMIT' : sql.unlockSql);
          await query(isFixed ? sql.unlockSql : 'COMMIT');
          return 200;
        }),
    }),
  },
};
