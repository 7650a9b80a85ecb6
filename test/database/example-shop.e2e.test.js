import { expect, test } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { startCli } from '../support/cli.js';
import { createTestDatabase } from '../support/databases.js';
import { findFreePort } from '../support/ports.js';
import { readFileSync } from 'node:fs';

const SHOP = getPackagePath('examples/postgres-shop');
const SCHEMA_SQL = readFileSync(`${SHOP}/schema.sql`, 'utf8');
const SCENARIOS = ['stock.yaml', 'coupon.yaml', 'review.yaml'];
const SHORT_RUN = ['--rounds', '3', '--explore', '0', '--settle', '0ms'];

async function startRun({ url }, args, appFlag = '') {
  const port = await findFreePort();
  const app = `"${process.execPath}" server.js --port ${port} ${appFlag}`;
  const flags = ['--target', `http://localhost:${port}`, '--browser', 'light', '--yes'];
  return startCli(['run', ...SHORT_RUN, ...args, ...flags, '--database', url, '--app', app], {
    cwd: SHOP,
  });
}

test('finds the three races with their fixes, and the shop with those fixes is clean', async (context) => {
  const database = await createTestDatabase(context, 'postgres');
  const buggy = await (await startRun(database, SCENARIOS)).ended;
  expect(buggy.stdout).toContain('3 scenarios: 3 found');
  expect(buggy.stdout).toContain('UPDATE products SET stock = stock - 1');
  expect(buggy.stdout).toMatch(/CREATE UNIQUE INDEX \w+ ON redemptions \(customer, code\)/);
  expect(buggy.stdout).toContain('FOREIGN KEY (product_id) REFERENCES products (id)');
  const fixed = await (await startRun(database, SCENARIOS, '--fixed')).ended;
  expect(fixed.stdout).toContain('3 scenarios: 3 clean');
});

test('repairs the database at the next start after kill -9', async (context) => {
  const database = await createTestDatabase(context, 'postgres', SCHEMA_SQL);
  const dump = await database.dump();
  const cli = await startRun(database, ['stock.yaml', '--rounds', '1000']);
  await cli.printed(/Round +2\//);
  cli.child.kill('SIGKILL');
  await cli.ended;
  expect(await database.dump()).not.toEqual(dump);
  const { stdout, stderr } = await (await startRun(database, ['coupon.yaml'])).ended;
  expect(stdout + stderr).toMatch(/An earlier run on/);
  expect(await database.dump()).toEqual(dump);
});
