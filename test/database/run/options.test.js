// These are refused before any connection is opened, so they need no database server.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterAll, afterEach, expect, test } from 'vitest';
import { openGate, run, scan } from '../../../server/library/index.ts';

let connectionCount = 0;
const listener = createServer((socket) => {
  connectionCount++;
  socket.destroy();
});
await once(listener.listen(0, '127.0.0.1'), 'listening');
afterEach(() => expect(connectionCount).toBe(0));
afterAll(() => void listener.close());

const host = `127.0.0.1:${listener.address().port}`;
const url = `http://${host}/`;
const database = `postgres://owner:correct-horse@${host}/shop`;

test.for([
  ['--app alone', { app: 'exit 1' }, '--app needs'],
  ['--database-port alone', { databasePort: 5433 }, '--database-port needs'],
  ['--database-env without --app', { database, databaseEnv: 'DB_URL' }, 'Add --app'],
  ['a bad variable', { database, app: 'exit 1', databaseEnv: 'A=B' }, 'name of a variable'],
  ['a bad port', { database, databasePort: 70_000 }, '"databasePort"'],
  ['another scheme', { database: `redis://${host}/0` }, 'postgres://USER'],
  ['no consent', { database }, new RegExp(`postgres://owner@${host}/shop.*--yes`)],
  ['the answer no', { database, confirm: async () => false }, 'Nothing was run'],
])('%s is refused', async ([, options, message]) => {
  await expect(run({ url, browser: 'light', ...options })).rejects.toThrow(message);
  await expect(openGate({ target: url, ...options })).rejects.toThrow(message);
});

test('a scan takes no database', async () => {
  await expect(scan({ url, database, yes: true })).rejects.toThrow('takes no "database"');
});
