import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli, createTempDirectory } from '../support/cli.js';
import { connectAdmin, startHubWithTabs, waitForEvent } from '../support/hub.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

const LIGHT = ['--browser', 'light', '--tabs', '2'];

test('a run goes on when its admin leaves, and the next admin sees it end', async () => {
  const { hub, admin } = await startHubWithTabs('light', 2);
  let answer;
  const mayAnswer = new Promise((resolve) => (answer = resolve));
  const { url } = await startTarget((...exchange) =>
    mayAnswer.then(() => serveCorrectApp(...exchange)),
  );
  const { id } = await admin.ask('start', { url, rounds: 3 });
  admin.socket.disconnect();
  const second = await connectAdmin(hub);
  const ended = waitForEvent(second.socket, 'run', ({ report }) => report.state !== 'running');
  answer();
  expect((await ended).report).toMatchObject({ id, verdict: 'clean', rounds: { length: 3 } });
});

test('of two admins who fire at once, one runs and the other is told why not', async () => {
  const { hub, admin } = await startHubWithTabs('light', 2);
  const other = await connectAdmin(hub);
  const { url, seen } = await startTarget(serveCorrectApp);
  const results = await Promise.allSettled(
    [admin, other].map((item) => item.run({ url, rounds: 3 })),
  );
  expect(results.flatMap(({ value }) => value?.verdict ?? [])).toEqual(['clean']);
  expect(results.find(({ reason }) => reason).reason.message).toMatch(/in progress/);
  expect(seen).toHaveLength(8);
});

test('a report that cannot be written at the end still leaves the summary and the others', async () => {
  const cwd = createTempDirectory();
  mkdirSync(join(cwd, 'out'));
  const { url } = await startTarget((...exchange) => {
    rmSync(join(cwd, 'out'), { recursive: true, force: true });
    writeFileSync(join(cwd, 'out'), '');
    serveCorrectApp(...exchange);
  });
  const reports = ['--json', 'out/r.json', '--junit', 'r.xml'];
  const { status, stdout, stderr } = await runCli(['run', url, ...LIGHT, ...reports], { cwd });
  expect(stdout).toContain('CLEAN');
  expect(stderr).toMatch(/^Cannot write .*r\.json/);
  expect([status, existsSync(join(cwd, 'r.xml'))]).toEqual([2, true]);
});

test('a data directory that cannot be used costs the history, and not the run', async () => {
  const home = join(createTempDirectory(), 'a-file');
  writeFileSync(home, '');
  const { url } = await startTarget(serveCorrectApp);
  const { status, stdout } = await runCli(['run', url, ...LIGHT], {
    env: { STARTGATE_HOME: home },
  });
  expect([status, stdout]).toEqual([0, expect.stringMatching(/not in history[^]*CLEAN/)]);
});
