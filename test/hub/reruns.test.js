import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { withControlNames } from '../../client/admin/hub/control-names.ts';
import { getTargetOrigins } from '../../protocol/scenario-text.ts';
import { inlineUsers } from '../../server/admin/stored-scenario.ts';
import { RESET_ADVICE } from '../../server/findings/format-text.ts';
import { run } from '../../server/library/index.ts';
import { startProxy, startSite } from '../network/company.js';
import { createTempDirectory } from '../support/cli.js';
import { connectAdmin, startHub, startHubWithTabs, waitForEvent } from '../support/hub.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

const USERS_CSV = 'name,password\nann,aster-41-iris\nben,birch-52-fern\ncy,cedar-63-moss\n';

async function runAgain(admin, command) {
  const ended = waitForEvent(admin.socket, 'run', ({ report }) => report.state !== 'running');
  await admin.ask('run again', command);
  return (await ended).report;
}

test('a stored run keeps its options, and only the names of those that may hold a secret', async () => {
  const env = { ...process.env, STARTGATE_HOME: join(createTempDirectory(), 'home') };
  const site = await startSite('http');
  const proxy = await startProxy(site, { password: 'let-me-through' });
  const options = { sameUser: true, timeoutMs: 9000, proxy: proxy.url, reset: 'echo hunter22' };
  const input = { url: site.url, browser: 'light', tabs: [2, 3], rounds: 1, history: true, env };
  const before = await run({ ...input, ...options });
  expect(before.options).toMatchObject({ crowds: [2, 3], sameUser: true, timeoutMs: 9000 });
  expect(before.omittedOptions).toEqual(['reset', 'proxy']);
  expect(JSON.stringify(before)).not.toMatch(/let-me-through|hunter22/);

  const admin = await connectAdmin(await startHub({ env }));
  await expect(admin.ask('run again', { id: before.id })).rejects.toThrow('had --proxy');
  const after = await runAgain(admin, { id: before.id, proxy: proxy.url });
  expect(after).toMatchObject({ verdict: 'clean', options: before.options });
  expect(after.rounds.map(({ tabs }) => tabs)).toEqual([2, 3]);
  expect(after.warnings).toContain('The earlier run had --reset, and this run did not.');
});

test("a hub sends a run's secrets again only to the same origin", async () => {
  const { admin } = await startHubWithTabs('light', 2);
  const { url } = await startTarget(serveCorrectApp);
  const scenario = `target: ${url}\nheaders: { X-Api-Key: '{{env.KEY}}' }\nrace: [get: /]`;
  const { id } = await admin.run({ scenario, rounds: 1, env: { KEY: 'tulip-17-crocus' } });
  const listMissing = async (target) =>
    (await admin.ask('list missing secrets', { id, target })).names;
  const other = await startTarget(serveCorrectApp);
  expect([await listMissing(), await listMissing(url)]).toEqual([[], []]);
  expect(await listMissing(other.url)).toEqual(['KEY']);
  await expect(admin.ask('run again', { id, target: other.url })).rejects.toThrow('needs KEY');
  expect(other.seen).toEqual([]);
});

test.each([
  '# target: http://old.test\ntarget: "http://ann:pw@Shop.test/cart"\nrace: []',
  '{"race":[],"target":"http://shop.test"}',
  '{\n  "target": "http://shop.test/"\n}',
  'target: >-\n  http://shop.test/?a=1',
])('finds the origin for which secrets are kept in %j', (scenario) => {
  expect(getTargetOrigins(scenario)).toEqual(['http://shop.test']);
});

test('advice on the dashboard names no flag that it has no control for', () => {
  for (const message of [RESET_ADVICE, 'Check --login.'])
    expect(withControlNames(message)).not.toContain('--');
});

/** Stores a command-line run of a scenario that names a CSV file and a dotenv file. */
async function storeRunWithFiles(extraKeys = '') {
  const directory = createTempDirectory();
  const env = { ...process.env, STARTGATE_HOME: join(directory, 'home') };
  const target = await startTarget(serveCorrectApp);
  const scenario = join(directory, 'race.yaml');
  writeFileSync(join(directory, 'users.csv'), USERS_CSV);
  writeFileSync(join(directory, 'race.env'), 'KEY=tulip-17-crocus');
  writeFileSync(
    scenario,
    `target: ${target.url}\nusers: users.csv\nenvFile: race.env\n` +
      `headers: { X-Api-Key: '{{env.KEY}}', X-Login: '{{name}}:{{password}}' }\nrace: [get: /]\n${extraKeys}`,
  );
  const { id } = await run({ scenario, tabs: 2, rounds: 1, browser: 'light', history: true, env });
  return { id, target, admin: await connectAdmin(await startHub({ env })) };
}

test('a run whose users are in a CSV file is repeated with that file', async () => {
  const { id, target, admin } = await storeRunWithFiles();
  const missingInputs = await admin.ask('list missing secrets', { id });
  expect(missingInputs).toMatchObject({ names: ['KEY'], usersFile: 'users.csv' });
  const command = { id, env: { KEY: 'tulip-17-crocus' } };
  await expect(admin.ask('run again', command)).rejects.toThrow('users are in users.csv');
  await expect(
    admin.ask('run again', { ...command, users: 'name,password\nann,aster-41-iris' }),
  ).rejects.toThrow('That run had 2 users, and users.csv has 1.');

  target.seen.length = 0;
  const report = await runAgain(admin, { ...command, users: USERS_CSV });
  expect(report.verdict, report.reason).toBe('clean');
  const logins = new Set(target.seen.flatMap(({ headers }) => headers['x-login'] ?? []));
  expect([...logins].sort()).toEqual(['ann:aster-41-iris', 'ben:birch-52-fern']);
  expect(JSON.stringify(report)).not.toMatch(/aster-41|birch-52|tulip-17/);
});

test.for([
  ['a race', { users: [{}, {}] }, ['ann', 'ben']],
  ['load', { users: [], sustained: { users: 1 } }, ['ann']],
  ['a race beside load', { users: [{}, {}], sustained: { users: 1 } }, ['ann', 'ben', 'cy']],
])('a rerun of %s takes the rows that the run used', ([, report, expectedNames]) => {
  const { scenario } = inlineUsers('users: users.csv', USERS_CSV, report);
  expect(parse(scenario).users.map(({ name }) => name)).toEqual(expectedNames);
});

test('a run with an exec step is refused before the hub asks for its secrets', async () => {
  const { id, admin } = await storeRunWithFiles('reset: [exec: echo]');
  await expect(admin.ask('list missing secrets', { id })).rejects.toThrow('has an "exec" step');
});
