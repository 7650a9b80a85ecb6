import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'cheerio';
import { expect, test } from 'vitest';
import { runSuite } from '../../server/library/index.ts';
import { runCli, serveCli, createTempDirectory } from '../support/cli.js';
import { connectAdmin } from '../support/hub.js';
import { renderPage, startTarget } from '../support/servers.js';

const LIGHT = ['--browser', 'light', '--rounds', '3'];

/** `/shared` gives everyone one session, `/broken` fails, and any other page is sound. */
function startApp() {
  return startTarget((request, response) => {
    const value = request.url === '/shared' ? 'f3a9c1d27be04c55a1d0' : crypto.randomUUID();
    response.statusCode = request.url === '/broken' ? 503 : 200;
    renderPage(response, 'Hello', { 'Set-Cookie': `sid=${value}; HttpOnly` });
  });
}

const racing = (app, path, more) => ({
  target: app.origin,
  sessionCookies: 'sid',
  race: [{ get: path }],
  ...more,
});

function directoryWith(files) {
  const cwd = createTempDirectory();
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(cwd, name), typeof content === 'string' ? content : JSON.stringify(content));
  }
  const read = (name) => readFileSync(join(cwd, name), 'utf8');
  return { cwd, read, env: { STARTGATE_HOME: createTempDirectory() } };
}

test('a directory runs in name order, and gives one report in each format', async () => {
  const app = await startApp();
  const { cwd, read, env } = directoryWith({
    'b.yaml': racing(app, '/shared'),
    'a <b>.yml': racing(app, '/sound'),
    'c.json': racing(app, '/broken'),
    'state.json': { cookies: [], origins: [] },
    'notes.txt': 'no scenario',
    'summary.md': 'Earlier.\n',
  });
  const reports = ['--json', 'out.json', '--junit', 'out.xml', '--html', 'out.html'];
  const { status, stdout } = await runCli(['run', '.', ...LIGHT, ...reports], {
    cwd,
    env: { ...env, GITHUB_STEP_SUMMARY: join(cwd, 'summary.md') },
  });
  expect(status).toBe(1);
  expect(stdout).toMatch(/FOUND\n {2}3 scenarios: 1 found, 1 inconclusive, 1 clean\.\n$/);
  expect(JSON.parse(read('out.json'))).toMatchObject({
    format: 1,
    verdict: 'found',
    runs: [
      { title: 'a <b>.yml', verdict: 'clean' },
      { title: 'b.yaml', verdict: 'found' },
      { title: 'c.json', verdict: 'inconclusive' },
    ],
  });
  const junit = load(read('out.xml'), { xml: true });
  expect(junit('testsuite').length).toBe(3);
  expect(junit('testsuites').attr()).toMatchObject({ failures: '1', errors: '1' });
  const { runs } = JSON.parse(load(read('out.html'))('#startgate-data').text());
  expect(runs.map(({ rounds }) => rounds[0].exchanges[0].request.url)).toEqual(
    ['/sound', '/shared', '/broken'].map((path) => app.origin + path),
  );
  expect(read('summary.md')).toMatch(/^Earlier\.\n[^]*a &lt;b&gt;\.yml[^]*Fail: Shared session/);
});

test('every bad scenario is named, and nothing is sent', async () => {
  const app = await startApp();
  const { cwd, env } = directoryWith({
    'a.yaml': racing(app, '/sound'),
    'b.yaml': racing(app, '/sound', { rounds: 'many' }),
    'c.yaml': { target: app.origin, race: [{ open: '/' }] },
    'd.yaml': racing(app, '/', { users: [{ storageState: 'notes.txt' }, { name: 'bob' }] }),
    'notes.txt': 'no state',
  });
  const { status, stderr } = await runCli(['run', '.', ...LIGHT], { cwd, env });
  expect(stderr).toMatch(/b\.yaml, line 1.*\nc\.yaml: .*browser.*\nd\.yaml: .*\nNothing was run/);
  expect([status, app.seen]).toEqual([2, []]);
  const empty = await runCli(['run', createTempDirectory()], { env });
  expect(empty).toMatchObject({ status: 2, stderr: expect.stringContaining('holds no scenario') });
});

test('an inconclusive run gives 3, and a missing browser 2', async () => {
  const app = await startApp();
  const { cwd, env } = directoryWith({
    'a.yaml': racing(app, '/broken'),
    'b.yaml': racing(app, '/'),
  });
  expect((await runCli(['run', 'a.yaml', 'b.yaml', ...LIGHT], { cwd, env })).status).toBe(3);
  const missing = { ...env, STARTGATE_CHROMIUM: join(cwd, 'none') };
  expect((await runCli(['run', '.'], { cwd, env: missing })).status).toBe(2);
});

test('a suite runs on the tabs of a hub', async () => {
  const app = await startApp();
  const { cwd, read, env } = directoryWith({
    'a.yaml': racing(app, '/shared'),
    'b.yaml': racing(app, '/sound'),
  });
  const hub = await serveCli([], { env });
  await (await connectAdmin(hub)).ask('launch', { count: 2, browser: 'light' });
  const flags = ['--hub', hub.adminLink, '--wait-for', '2', '--rounds', '2', '--html', 'out.html'];
  expect((await runCli(['run', '.', ...flags], { cwd, env })).status).toBe(1);
  const { runs } = JSON.parse(load(read('out.html'))('#startgate-data').text());
  expect(runs.map(({ report, rounds }) => [report.verdict, rounds.length > 2])).toEqual([
    ['found', true],
    ['clean', true],
  ]);
});

test('no cookie of one scenario reaches the next', async () => {
  const app = await startApp();
  const scenarios = [racing(app, '/a', { login: [{ get: '/in' }] }), racing(app, '/b')];
  const ended = [];
  const onEnded = ({ verdict }) => ended.push(verdict);
  await runSuite({ scenarios, browser: 'light', rounds: 2, keepCookies: true, onEnded });
  expect(ended).toEqual(['clean', 'clean']);
  const first = (path) => app.seen.find(({ url }) => url === path).headers.cookie;
  expect([first('/a'), first('/b')]).toEqual([expect.stringContaining('sid='), undefined]);
});

test('an accepted finding fails nothing, any other still does, and a stale entry warns', async () => {
  const app = await startApp();
  const accept = [
    { finding: 'shared-session:sid', reason: 'Ticket 12' },
    { finding: 'threshold:ttfb.max', reason: 'Slow runner' },
  ];
  const thresholds = { 'ttfb.max': '0.001ms' };
  const { cwd, read, env } = directoryWith({
    'a.yaml': racing(app, '/shared', { accept, thresholds }),
    'b.yaml': racing(app, '/shared', { accept: accept.slice(1), thresholds }),
    'c.yaml': racing(app, '/sound', { accept: accept.slice(0, 1) }),
  });
  await runCli(['run', '.', ...LIGHT, '--json', 'out.json', '--junit', 'out.xml'], { cwd, env });
  const [all, some, stale] = JSON.parse(read('out.json')).runs;
  expect(all).toMatchObject({ verdict: 'clean', warnings: [] });
  expect(all.findings.filter((each) => each.accepted)).toMatchObject([
    { severity: 'note', accepted: 'Ticket 12' },
    { severity: 'note', accepted: 'Slow runner' },
  ]);
  expect(all.findings[0].scenario).not.toContain('Ticket 12');
  expect(some.verdict).toBe('found');
  expect(stale).toMatchObject({
    verdict: 'clean',
    warnings: [expect.stringContaining('"shared-session:sid" did not show')],
  });
  const suite = load(read('out.xml'), { xml: true })('testsuite').first();
  expect(suite.attr()).toMatchObject({ failures: '0', skipped: '2' });
});
