import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Report } from '../../protocol/report.ts';
import { runAtHub } from '../../server/hub-client/run-at-hub.ts';
import { runCli, startCli, createTempDirectory } from '../support/cli.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { findFreePort, startTestShop, serveCorrectApp, startTarget } from '../support/servers.js';
import { startAgentProcess, arrivals, startHubProcess, kill, startTargetWith } from './machines.js';

const at = (hub, url, ...flags) => ['run', url, '--hub', hub.adminLink, ...flags];
const getReport = ({ stdout }) => Report.parse(JSON.parse(stdout));

async function hubWithTabs(count) {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  if (count > 0) await admin.ask('launch', { count, browser: 'light' });
  await admin.ready(count);
  return { hub, admin };
}

test('run --hub waits for its tabs, writes each report and exits by the verdict', async () => {
  const hub = await startHubProcess();
  const cwd = createTempDirectory();
  const files = ['--json', 'r.json', '--junit', 'r.xml', '--html', 'r.html'];
  const { url } = await startTestShop(false);
  const waiting = runCli(at(hub, url, '--wait-for', '4', '--stop-at-first', ...files), { cwd });
  await startAgentProcess(hub, 'east', 2);
  await startAgentProcess(hub, 'west', 2);
  const { status, stdout } = await waiting;
  expect([status, stdout]).toEqual([1, expect.stringContaining('Firing 4 users')]);
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  expect(arrivals(Report.parse(JSON.parse(read('r.json'))))[0]).toBe(4);
  expect(read('r.xml')).toMatch(/<failure[^>]*shared-session/);
  expect(read('r.html')).toMatch(/^<!doctype html>/i);

  const fixed = (await startTestShop(true)).url;
  const args = ['run', fixed, '--hub', hub.link, '--tabs', '3', '--rounds', '1', '--json', '-'];
  const clean = await runCli(args, { env: { STARTGATE_TOKEN: hub.token } });
  expect([clean.status, arrivals(getReport(clean))]).toEqual([0, [3]]);
});

test('run --hub tells bad usage from a run that cannot be made', async () => {
  const [{ hub: empty }, { hub: single }] = [await hubWithTabs(0), await hubWithTabs(1)];
  const { url } = await startTarget(serveCorrectApp);
  const home = `http://localhost:${single.port}`;
  const nowhere = `http://127.0.0.1:${await findFreePort()}`;
  const cases = [
    [{ hub: empty.adminLink }, /^Inconclusive.*No tabs/],
    [{}, /^Inconclusive.*at least two/],
    [{ tabs: 5 }, /^Inconclusive.*Cannot run 5 users/],
    [{ waitFor: 2 }, /^Inconclusive.*Only 1 of 2/],
    [{ hub: `${nowhere}/#token=x` }, /^Inconclusive.*Cannot reach the hub/],
    [{ waitFor: 2, signal: AbortSignal.abort() }, /^Inconclusive.*Stopped before/],
    [{ tabs: 1 }, /^Input.*at least two/],
    [{ hub: home }, /^Input.*needs the admin's token/],
    [{ hub: `${home}/#token=wrong` }, /^Input.*Wrong admin token/],
  ];
  for (const [options, expected] of cases) {
    const running = runAtHub({ url, hub: single.adminLink, waitMs: 0, env: {}, ...options });
    expect(String(await running.catch((error) => error))).toMatch(expected);
  }
});

test("Ctrl-C stops the hub's run and still reports; a second run meanwhile exits with 3", async () => {
  const { hub, admin } = await hubWithTabs(2);
  let second;
  const { url } = await startTargetWith(3, async () => {
    second = await runCli(at(hub, url));
    cli.child.kill('SIGINT');
    await cli.ended;
  });
  const cli = startCli(at(hub, url, '--json', '-'));
  const ended = await cli.ended;
  expect(second).toMatchObject({ status: 3, stderr: expect.stringContaining('in progress') });
  expect(ended.status).toBe(3);
  expect(getReport(ended)).toMatchObject({ state: 'stopped', rounds: [{ number: 1 }] });
  await admin.ready(2);
});

test.for([
  ['restarts', (hub) => hub.restart()],
  ['stays away', () => undefined],
])('run --hub reports the rounds so far when its hub dies and %s', async ([, then]) => {
  const hub = await startHubProcess();
  await (await connectAdmin(hub)).ask('launch', { count: 2, browser: 'light' });
  const { url } = await startTargetWith(3, async () => {
    await cli.printed(/1\/\d/);
    await kill(hub);
    await then(hub);
  });
  const cli = startCli(
    at(hub, url, '--json', '-', '--html', join(createTempDirectory(), 'r.html')),
  );
  const ended = await cli.ended;
  expect(ended.status).toBe(3);
  expect(getReport(ended)).toMatchObject({
    state: 'interrupted',
    reason: expect.any(String),
    rounds: [{ number: 1, arrived: 2 }],
  });
});
