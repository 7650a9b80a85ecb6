import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadScenario } from '../../server/scenario/index.ts';
import { createTempDirectory, runCli } from '../support/cli.js';
import { createEntry, createHar } from './support.js';

const headers = { Cookie: 'sid=k3J9xQ2mZ7pL' };

function createDirectoryWith(...entries) {
  const cwd = createTempDirectory();
  writeFileSync(join(cwd, 'session.har'), createHar(...entries));
  return cwd;
}

test('init --all writes a scenario for each write, with the steps that it needs', async () => {
  const cwd = createDirectoryWith(
    createEntry('POST /login', { form: { name: 'alice', password: 'correct horse' } }),
    createEntry('POST /orders', { headers, body: { item: 'tea' }, reply: { id: 481516 } }),
    createEntry('GET /orders', { headers, reply: [] }),
    createEntry('POST /orders/481516/pay', { headers, body: {} }),
    createEntry('PURGE /cache', { headers }),
  );
  const init = () => runCli(['init', '--from', 'session.har', '--all'], { cwd });
  const { status, stdout, stderr } = await init();
  expect([status, stdout]).toEqual([0, expect.stringContaining('startgate run races')]);
  expect(stderr).toContain('PURGE /cache has no scenario');
  const directory = join(cwd, 'races');
  const names = ['01-post-orders', '02-post-orders-pay'];
  const fileNames = names.flatMap((name) => [`${name}.env`, `${name}.yaml`]);
  expect(readdirSync(directory).sort()).toEqual(fileNames);
  expect(statSync(join(directory, fileNames[0])).mode & 0o777).toBe(0o600);
  const [order, pay] = names.map((name) => loadScenario(join(directory, `${name}.yaml`), {}));
  expect(order).toMatchObject({ before: [], race: [{ url: '/orders', times: 2 }] });
  expect(pay).toMatchObject({
    loginCookies: headers.Cookie,
    before: [{ method: 'POST', url: '/orders' }],
    race: [{ url: '/orders/{{order_id}}/pay', times: 2 }],
  });

  expect(await init()).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('exists already'),
  });
  expect(readdirSync(directory).sort()).toEqual(fileNames);
});

test('init --all refuses an export with no write, and a URL alone', async () => {
  const cwd = createDirectoryWith(createEntry('GET /orders', { headers }));
  const results = await Promise.all([
    runCli(['init', '--from', 'session.har', '--all'], { cwd }),
    runCli(['init', 'https://shop.test', '--all'], { cwd }),
  ]);
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual([
    [2, expect.stringContaining('it has no write')],
    [2, expect.stringContaining('--all needs --from')],
  ]);
  expect(readdirSync(cwd)).toEqual(['session.har']);
});
