import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { initScenario } from '../../server/cli/init.ts';
import { loadScenario } from '../../server/scenario/index.ts';
import { runCli, startCli, createTempDirectory } from '../support/cli.js';
import { startTarget } from '../support/servers.js';
import { importAndRun } from './echo-target.js';
import { createEntry, createHar } from './support.js';

const COMMAND = "curl https://shop.test/buy -b 'sid=k3J9xQ2mZ7pL' -d item=7 -k";

test('init --from - writes the scenario and a private file of secrets, and warns until git ignores it', async () => {
  const cwd = createTempDirectory();
  execFileSync('git', ['init', '--quiet'], { cwd });
  const from = (out) => {
    const cli = startCli(['init', '--from', '-', '--out', out], { cwd });
    cli.child.stdin.end(Buffer.from(`\uFEFF$ ${COMMAND}\r\n`, 'utf16le'));
    return cli.ended;
  };
  const { status, stdout, stderr } = await from('buy.yaml');
  expect([status, stdout]).toEqual([0, expect.stringContaining('run buy.yaml --insecure')]);
  expect(stderr).toContain('Add buy.env to .gitignore');
  expect(statSync(join(cwd, 'buy.env')).mode & 0o777).toBe(0o600);
  expect(readFileSync(join(cwd, 'buy.yaml'), 'utf8') + stdout).not.toContain('k3J9');
  expect(loadScenario(join(cwd, 'buy.yaml'), {}).loginCookies).toBe('sid=k3J9xQ2mZ7pL');

  writeFileSync(join(cwd, '.gitignore'), '*.env');
  expect(await from('again.yaml')).toMatchObject({ status: 0, stderr: '' });

  writeFileSync(join(cwd, 'mine.env'), 'A=1');
  expect((await from('mine.yaml')).stderr).toContain('mine.env: it exists already');
  expect(readFileSync(join(cwd, 'mine.env'), 'utf8')).toBe('A=1');
  expect(existsSync(join(cwd, 'mine.yaml'))).toBe(false);
});

test.each([
  ['request.curl', COMMAND],
  [
    'devtools.har',
    createHar(createEntry('GET /', { reply: 'a'.repeat(2 * LIMITS.scenarioBytes) })),
  ],
])('run and init point to --from for %s', (name, content) => {
  const file = join(createTempDirectory(), name);
  writeFileSync(file, content);
  expect(() => loadScenario(file, {})).toThrow(`startgate init --from ${file}`);
  expect(() => initScenario(file, {}, {})).toThrow(`startgate init --from ${file}`);
  expect(() => initScenario(name, {}, {})).toThrow(`startgate init --from ${name}`);
});

test('a HAR of over 100 MB is read with a 64 MB heap, and a file past the limit is refused', async () => {
  const cwd = createTempDirectory();
  const page = createEntry('GET /list', {
    reply: `<input name=a>${'Row 1, text '.repeat(40_000)}`,
  });
  const buy = createEntry('POST /buy', { form: { item: '1' } });
  writeFileSync(join(cwd, 'a.har'), createHar(...Array(220).fill(page), buy));
  expect(statSync(join(cwd, 'a.har')).size).toBeGreaterThan(100 * 2 ** 20);
  expect(
    (await runCli(['init', '--from', 'a.har'], { cwd, nodeFlags: ['--max-old-space-size=64'] }))
      .status,
  ).toBe(0);
  truncateSync(join(cwd, 'a.har'), LIMITS.importBytes + 1);
  const { status, stderr } = await runCli(['init', '--from', 'a.har'], { cwd });
  expect([status, stderr]).toEqual([2, expect.stringContaining('it is over 256 MB')]);
});

test('a binary body goes to a private file, and no file is left if that name is taken', async () => {
  const cwd = createTempDirectory();
  writeFileSync(join(cwd, 'a.curl'), String.raw`curl shop.test --data-binary $'\x08\x96'`);
  const { stdout } = await runCli(['init', '--from', 'a.curl', '--out', 'a.yaml'], { cwd });
  expect(stdout).toContain('a body to a.body-1.bin');
  expect(readFileSync(join(cwd, 'a.body-1.bin'))).toEqual(Buffer.of(0x08, 0x96));
  expect(statSync(join(cwd, 'a.body-1.bin')).mode & 0o777).toBe(0o600);

  writeFileSync(join(cwd, 'b.body-1.bin'), 'mine');
  const { stderr } = await runCli(['init', '--from', 'a.curl', '--out', 'b.yaml'], { cwd });
  expect(stderr).toContain('b.body-1.bin: it exists already');
  expect([
    readFileSync(join(cwd, 'b.body-1.bin'), 'utf8'),
    existsSync(join(cwd, 'b.yaml')),
  ]).toEqual(['mine', false]);
});

test.each([
  ['X-Request-Id', 'order-7', /^order-7-\w+-\d+$/],
  [
    'Idempotency-Key',
    '3f2a8c1e-1111-4222-8333-444455556666',
    /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-8[\da-f]{3}-[\da-f]{12}$/,
  ],
])(
  'with a recorded %s, an app that checks it too late is raced in every round',
  async (name, recorded, pattern) => {
    const charges = new Map([[recorded, 1]]);
    const { origin } = await startTarget(async (request, response) => {
      const key = request.headers[name.toLowerCase()];
      if (charges.has(key)) return response.writeHead(409).end('duplicate');
      // The app's race window.
      await sleep(100);
      charges.set(key, (charges.get(key) ?? 0) + 1);
      response.end('charged');
    });
    const command = `curl ${origin}/pay -H '${name}: ${recorded}' --json '{"a":1}'`;
    await importAndRun(createTempDirectory(), command, { rounds: 3 });
    charges.delete(recorded);
    expect([...charges.values()].filter((count) => count === 2)).toHaveLength(3);
    for (const key of charges.keys()) expect(key).toMatch(pattern);
  },
);
