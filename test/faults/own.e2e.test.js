import { existsSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { needsFirefox } from '../support/browser.js';
import { runCli, startCli, createTempDirectory } from '../support/cli.js';
import { startHubWithTabs, waitForEvent } from '../support/hub.js';
import { findDescendants, filterAlive, killProcesses } from '../support/processes.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

const LIGHT = ['--browser', 'light', '--tabs', '2'];

test('a Chromium killed while its tabs are held ends the run, and more can be launched', async () => {
  const { admin } = await startHubWithTabs('chromium', 2);
  const target = await startTarget(serveCorrectApp);
  // The first may be a script that starts the browser.
  const victim = findDescendants(process.pid).findLast(
    ({ command }) => command.includes('--remote-debugging-pipe') && !command.includes('--type='),
  );
  // The gate connects only once it holds every tab.
  const round2 = waitForEvent(admin.socket, 'progress', ({ round }) => round === 2);
  const ended = admin.run({ url: target.url, rounds: 50, timeoutMs: 8000 });
  await round2;
  await new Promise((held) => target.server.once('connection', held));
  process.kill(victim.pid, 'SIGKILL');
  const report = await ended;
  expect(report).toMatchObject({ verdict: 'inconclusive', reason: expect.stringMatching(/tab/) });
  expect(report.rounds[0]).toMatchObject({ counted: true });

  await admin.ask('launch', { count: 2, browser: 'chromium' });
  await admin.ready(2);
  expect((await admin.run({ url: target.url, rounds: 1 })).verdict).toBe('clean');
});

test('launched tabs whose renderers are killed while held are back for the next round', async () => {
  const { admin } = await startHubWithTabs('chromium', 2);
  const target = await startTarget(serveCorrectApp);
  const round2 = waitForEvent(admin.socket, 'progress', ({ round }) => round === 2);
  const ended = admin.run({ url: target.url, rounds: 5, timeoutMs: 8000 });
  await round2;
  await new Promise((held) => target.server.once('connection', held));
  const renderers = findDescendants(process.pid).filter(({ command }) =>
    command.includes('--type=renderer'),
  );
  killProcesses(renderers);
  const report = await ended;
  expect(renderers.length).toBeGreaterThan(1);
  expect(report.rounds.slice(-2)).toMatchObject([{ arrived: 2 }, { arrived: 2 }]);
  expect(report.verdict).toBe('clean');
});

test.for(['chromium', 'firefox', 'light'])(
  'after kill -9, history has every finished round of the %s run, and no process or profile is left',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const { url } = await startTarget(serveCorrectApp);
    const TMPDIR = createTempDirectory();
    const profiles = () => readdirSync(TMPDIR).filter((name) => name.includes('profile'));
    const flags = ['--browser', browser, '--tabs', '2', '--rounds', '10000'];
    const cli = startCli(['run', url, ...flags], { env: { TMPDIR } });
    await cli.printed(/Round +3\//);
    const started = findDescendants(cli.child.pid);
    context.onTestFinished(() => killProcesses(filterAlive(started)));
    expect(profiles()).toHaveLength({ chromium: 1, firefox: 2, light: 0 }[browser]);
    cli.child.kill('SIGKILL');
    const printed = (await cli.ended).stdout.match(/Round +\d+\//g).length;

    const report = JSON.parse((await runCli(['report', 'last', '--json', '-'])).stdout);
    expect(report).toMatchObject({ state: 'interrupted', verdict: 'inconclusive' });
    expect(report.rounds.length).toBeGreaterThanOrEqual(printed);
    await expect.poll(() => filterAlive(started)).toEqual([]);
    expect(profiles()).toEqual([]);
  },
);

test('a full disk is told, and the run is not taken for a success', async ({ skip }) => {
  skip(!existsSync('/dev/full'), 'there is no /dev/full');
  const { url } = await startTarget(serveCorrectApp);
  const { status, stderr } = await runCli(['run', url, ...LIGHT, '--json', '/dev/full']);
  expect([status, stderr]).toEqual([2, expect.stringMatching(/disk is full/)]);
});
