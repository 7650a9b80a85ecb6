// For `--app`: node fragile-app.js PORT crash|hang|none. It does that once two deposits overlap.
import { createServer } from 'node:http';
import { addDeposit } from '../apps/races.js';
import { createSqlClient } from '../apps/sql-client.js';

const [port, fault] = process.argv.slice(2);
const sql = await createSqlClient(process.env.BANK_URL, 10);
let openCount = 0;
let isHung = false;

createServer(async (request, response) => {
  if (request.method !== 'POST') return response.end();
  if (++openCount > 1 && fault !== 'none') {
    console.log('Two deposits overlap');
    if (fault === 'crash') process.exit(1);
    isHung = true;
  }
  await sql.transaction(async (query) => {
    await addDeposit(query, ' FOR UPDATE');
    if (isHung) await new Promise(() => {});
  });
  openCount--;
  response.end();
}).listen(Number(port), '127.0.0.1');
