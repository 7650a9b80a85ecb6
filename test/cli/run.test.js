import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli, createTempDirectory } from '../support/cli.js';
import { startTestShop, serveCorrectApp, startTarget } from '../support/servers.js';

const LIGHT = ['--browser', 'light', '--tabs', '2', '--rounds', '1'];

test('Chromium tabs find the shop’s bug, and every report says so', async () => {
  const cwd = createTempDirectory();
  const reports = ['--json', 'r.json', '--junit', 'r.xml', '--html', 'r.html'];
  const args = [
    'run',
    (await startTestShop(false)).url,
    '--tabs',
    '3',
    '--rounds',
    '3',
    ...reports,
  ];
  const { status, stdout, stderr } = await runCli(args, { cwd });
  expect({ status, stderr }).toEqual({ status: 1, stderr: '' });
  expect(stdout).toMatch(/Round 3\/3 +3\/3 tabs +release spread/);
  expect(stdout).toMatch(/FAIL shared-session in \d of 3 rounds\n.*user\d.*connect\.sid/);

  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  expect(JSON.parse(read('r.json'))).toMatchObject({
    format: 1,
    verdict: 'found',
    rounds: [1, 2, 3].map((number) => ({
      number,
      tabs: 3,
      arrived: 3,
      spreadUs: expect.any(Number),
    })),
    findings: [{ kind: 'shared-session', severity: 'fail', alsoSequential: false }],
  });
  expect(read('r.xml')).toMatch(/<failure[^>]*connect\.sid/);
  expect(read('r.html')).toContain('data:image/jpeg;base64,');
  for (const text of [stdout, ...['r.json', 'r.xml', 'r.html'].map(read)]) {
    expect(text).not.toMatch(/connect\.sid=s%3A/);
  }
});

test('with --json -, standard output holds the report alone', async () => {
  const { url } = await startTarget(serveCorrectApp);
  const { status, stdout, stderr } = await runCli(['run', url, ...LIGHT, '--json', '-']);
  expect([status, JSON.parse(stdout).verdict]).toEqual([0, 'clean']);
  expect(stderr).toContain('CLEAN');
});

test('a direct fire is unchecked, exits with 0 and says that it has no evidence', async () => {
  const { url } = await startTarget(serveCorrectApp);
  const { status, stdout } = await runCli(['run', url, ...LIGHT, '--fire', 'direct']);
  expect(stdout).toMatch(/UNCHECKED[^]*no evidence/);
  expect(status).toBe(0);
});

test('colour is for terminals, and can be forced or turned off', async () => {
  const { url } = await startTarget(serveCorrectApp);
  const coloured = async (env) =>
    (await runCli(['run', url, ...LIGHT], { env })).stdout.includes('\u001b');
  expect(await coloured({ NO_COLOR: undefined, FORCE_COLOR: undefined })).toBe(false);
  expect(await coloured({ NO_COLOR: undefined, FORCE_COLOR: '1' })).toBe(true);
  expect(await coloured({ NO_COLOR: '1', FORCE_COLOR: undefined })).toBe(false);
});

test('a captured value with CR LF never becomes a header, or reaches the terminal raw', async () => {
  const { url, seen } = await startTarget((_, response) =>
    response.end(JSON.stringify({ token: 'a\r\nX-Extra: 1\u001b[2J' })),
  );
  const file = join(createTempDirectory(), 'scenario.json');
  const before = [{ get: '/', capture: { token: { json: 'token' } } }];
  writeFileSync(
    file,
    JSON.stringify({
      target: url,
      before,
      race: [{ get: '/', headers: { 'X-Token': '{{token}}' } }],
    }),
  );
  const { status, stdout, stderr } = await runCli(['run', file, ...LIGHT]);
  expect([status, stdout]).toEqual([3, expect.stringMatching(/line break/)]);
  expect(seen.filter(({ headers }) => 'x-extra' in headers)).toEqual([]);
  expect(stdout + stderr).not.toContain('\u001b');
});
