// One small pool for both databases, so that each case is written once.

/** `sql` has `?` for each value. `transaction` passes its work a `query` of its own. */
export async function createSqlClient(url, poolSize) {
  const pool = await (url.startsWith('postgres') ? createPostgresPool : createMysqlPool)(
    url,
    poolSize,
  );
  async function withConnection(work) {
    const { query, release } = await pool.acquire();
    try {
      return await work(query);
    } finally {
      release();
    }
  }
  return {
    ...pool,
    withConnection,
    query: (sql, values) => withConnection((query) => query(sql, values)),
    transaction: (work, { isSerializable } = {}) =>
      withConnection(async (query) => {
        for (const sql of isSerializable ? pool.beginSerializableSql : ['BEGIN']) await query(sql);
        try {
          const result = await work(query);
          await query('COMMIT');
          return result;
        } catch (error) {
          await query('ROLLBACK');
          throw error;
        }
      }),
  };
}

async function createPostgresPool(connectionString, max) {
  const { Pool } = await import('pg');
  const ignoreError = () => {};
  const pool = new Pool({ connectionString, max })
    .on('error', ignoreError)
    .on('connect', (client) => client.on('error', ignoreError));
  return {
    beginSerializableSql: ['BEGIN ISOLATION LEVEL SERIALIZABLE'],
    lockSql: 'SELECT pg_advisory_lock(7)',
    unlockSql: 'SELECT pg_advisory_unlock(7)',
    isConflict: ({ code }) => code === '40001' || code === '40P01',
    isDuplicate: ({ code }) => code === '23505',
    async acquire() {
      const client = await pool.connect();
      async function query(sql, values) {
        let index = 0;
        return (
          await client.query(
            sql.replaceAll('?', () => `$${++index}`),
            values,
          )
        ).rows;
      }
      return { query, release: () => client.release() };
    },
    close: () => pool.end(),
  };
}

async function createMysqlPool(uri, connectionLimit) {
  const { createPool } = await import('mysql2/promise');
  const pool = createPool({ uri, connectionLimit, allowPublicKeyRetrieval: true });
  return {
    beginSerializableSql: ['SET TRANSACTION ISOLATION LEVEL SERIALIZABLE', 'BEGIN'],
    lockSql: 'SELECT GET_LOCK(DATABASE(), 60)',
    unlockSql: 'SELECT RELEASE_LOCK(DATABASE())',
    isConflict: ({ code }) => code === 'ER_LOCK_DEADLOCK',
    isDuplicate: ({ code }) => code === 'ER_DUP_ENTRY',
    async acquire() {
      const connection = await pool.getConnection();
      const query = async (sql, values) => (await connection.query(sql, values))[0];
      return { query, release: () => connection.release() };
    },
    // It rejects if a connection was still being opened when the proxy closed.
    close: () => pool.end().catch(() => {}),
  };
}
