// An app that does nothing but query: a row by its key, a list of 20, and an update.
import { createSqlClient } from '../../test/database/apps/sql-client.js';

const { url, connectionCount, durationMs, rowCount } = JSON.parse(process.argv[2]);
const sql = await createSqlClient(url, connectionCount);
let requestCount = 0;

async function queryUntil(deadline) {
  let queryCount = 0;
  for (; performance.now() < deadline; queryCount += 3) {
    const id = requestCount++ % rowCount;
    const [{ shelf }] = await sql.query('SELECT * FROM items WHERE id = ?', [id]);
    await sql.query('SELECT * FROM items WHERE shelf = ? ORDER BY id', [shelf]);
    await sql.query('UPDATE items SET stock = stock + 1 WHERE id = ?', [id]);
  }
  return queryCount;
}

process.on('message', async () => {
  const start = performance.now();
  const workers = Array.from({ length: connectionCount }, () => queryUntil(start + durationMs));
  const queryCount = (await Promise.all(workers)).reduce((a, b) => a + b);
  process.send((1000 * queryCount) / (performance.now() - start));
});
process.on('disconnect', () => sql.close());
process.send('ready');
