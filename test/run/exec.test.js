import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runAtHub } from '../../server/hub-client/run-at-hub.ts';
import { run } from '../../server/library/index.ts';
import { renderHar } from '../../server/report/formats/har.ts';
import { formatTerminalSummary } from '../../server/report/index.ts';
import { createPetition, expectClean, expectFound, getTarget } from '../judge/support.js';
import { createTempDirectory } from '../support/cli.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { filterAlive } from '../support/processes.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

const HUB_ERROR = 'A scenario sent to a hub may not run a command';

/** Writes a scenario file in a new directory. By default it races one GET. */
async function writeScenario(keys) {
  const directory = createTempDirectory();
  const file = join(directory, 'scenario.json');
  const target = keys.target ?? (await startTarget(serveCorrectApp)).url;
  writeFileSync(file, JSON.stringify({ target, settle: 0, race: [{ get: '/' }], ...keys }));
  return { directory, file };
}

async function runFile(file, options) {
  const records = [];
  const onRound = ({ record }) => records.push(record);
  const report = await run({ scenario: file, browser: 'light', rounds: 1, onRound, ...options });
  const exchanges = records[0]?.exchanges.filter(({ request }) => request.method === 'EXEC');
  return { report, records, exchanges };
}

const readProcess = (directory) => [{ pid: Number(readFileSync(join(directory, 'pid'))) }];

test("a command's output is the state: it shows a lost update, and none in the twin", async () => {
  async function runPetition(isRacy) {
    const stateFile = join(createTempDirectory(), 'state.json');
    const saveState = () => writeFileSync(stateFile, JSON.stringify(app.state));
    const first = (req, res, next) => (res.on('prefinish', saveState), next());
    const app = createPetition({ isRacy: () => isRacy, first });
    saveState();
    const { file } = await writeScenario({
      target: await getTarget(app),
      users: 3,
      race: [{ post: '/sign' }],
      after: [{ exec: 'cat "$STATE"', env: { STATE: stateFile } }],
    });
    return runFile(file, { rounds: 4 });
  }

  const { report, exchanges } = await runPetition(true);
  expect(expectFound(report, 'lost-update').message).toContain('EXEC cat');
  expect(exchanges).toHaveLength(1);
  expectClean((await runPetition(false)).report);
});

test('values reach a command as variables, and its output can be captured', async () => {
  const name = `ann $(touch injected) '"; touch injected`;
  const target = await startTarget(serveCorrectApp);
  const { file, directory } = await writeScenario({
    target: target.url,
    users: [{ name }, { name: 'bob' }],
    reset: [
      {
        exec: 'echo "{\\"id\\": 900719925474099$STARTGATE_ROUND$SUFFIX}"; echo log >&2',
        capture: { id: { json: 'id' } },
      },
    ],
    race: [{ get: '/orders/{{id}}' }],
    after: [
      { exec: 'printf %s "$WHO"', env: { WHO: '{{name}}' }, expect: { contains: '{{name}}' } },
    ],
  });
  const { report, records, exchanges } = await runFile(file, { env: { SUFFIX: '7' } });

  expect(target.seen.map(({ url }) => url)).toContain('/orders/90071992547409917');
  expect(exchanges.map(({ phase, response }) => [phase, response.body.text])).toEqual([
    ['reset', '{"id": 90071992547409917}\n'],
    ['after', name],
    ['after', 'bob'],
  ]);
  expect(existsSync(join(directory, 'injected'))).toBe(false);
  expectClean(report);
  expect(JSON.parse(renderHar(records[0], report)).log.entries.at(-1)).toMatchObject({
    request: { method: 'EXEC', url: 'exec:printf%20%25s%20%22%24WHO%22' },
    response: { status: 200, content: { text: 'bob' } },
    _command: 'printf %s "$WHO"',
  });
});

test("other users' private text in a command's output is no leak", async () => {
  const { file } = await writeScenario({
    users: [{ name: 'annabel' }, { name: 'roberto' }],
    private: '{{name}}@example.com',
    after: [{ exec: 'echo annabel@example.com roberto@example.com' }],
  });
  expectClean((await runFile(file, { rounds: 3 })).report);
});

test('a failed reset is inconclusive, and shows standard error without secrets', async () => {
  const exec = 'echo cannot reach postgres://app:s3cr3t-pw@localhost >&2; exit 3';
  const { report } = await runFile((await writeScenario({ reset: [{ exec }] })).file);

  expect(report.verdict).toBe('inconclusive');
  expect(report.reason).toContain(
    '"reset" step 1 failed before round 1: the command exited with 3',
  );
  expect(formatTerminalSummary(report, { colour: false })).toMatch(
    /EXEC echo cannot reach .*→\s+exit\s+3\s+cannot reach postgres/s,
  );
  expect(JSON.stringify(report)).not.toContain('s3cr3t');
});

test('a command is killed with its children at the timeout, however much it writes', async () => {
  const exec = 'yes & echo $! > pid; wait';
  const { file, directory } = await writeScenario({ after: [{ exec }] });
  const { report } = await runFile(file, { timeoutMs: 1000 });

  expect(report.verdict).toBe('inconclusive');
  expect(report.reason).toContain('did not exit within the timeout of 1 s');
  await expect.poll(() => filterAlive(readProcess(directory))).toEqual([]);
});

test('output past the limit is dropped, and marked so', async () => {
  const { file } = await writeScenario({ reset: [{ exec: 'yes line | head -c 3000000' }] });
  const [{ response }] = (await runFile(file)).exchanges;
  expect(response).toMatchObject({ status: 200, body: { bytes: 3_000_000, partial: 'limit' } });
  expect(response.body.text).toHaveLength(2 * 1024 * 1024);
});

test('a background process lives until the run ends', async () => {
  const { file, directory } = await writeScenario({
    reset: [{ exec: '[ -e pid ] || { sleep 600 & echo $! > pid; }' }],
    after: [{ exec: 'kill -0 "$(cat pid)"' }],
  });
  const { exchanges } = await runFile(file);

  expect(exchanges.map(({ response }) => response.status)).toEqual([200, 200]);
  await expect.poll(() => filterAlive(readProcess(directory))).toEqual([]);
});

test('aborting the run kills a running command', async () => {
  const exec = 'sleep 600 & echo $! > pid.tmp; mv pid.tmp pid; wait';
  const { file, directory } = await writeScenario({ reset: [{ exec }] });
  const controller = new AbortController();
  const running = runFile(file, { signal: controller.signal });
  await expect.poll(() => existsSync(join(directory, 'pid'))).toBe(true);
  controller.abort();

  expect((await running).report.verdict).toBe('inconclusive');
  await expect.poll(() => filterAlive(readProcess(directory))).toEqual([]);
});

test('a hub runs no command: from the dashboard, from --hub, or from history', async () => {
  const home = createTempDirectory();
  const marker = join(home, 'ran');
  const { file } = await writeScenario({ reset: [{ exec: `echo ran >> ${marker}` }] });
  const env = { ...process.env, STARTGATE_HOME: home };
  const { report } = await runFile(file, { env, history: true });
  const markerText = readFileSync(marker, 'utf8');
  const hub = await startHub({ env });
  const admin = await connectAdmin(hub);
  await admin.ask('launch', { count: 2, browser: 'light' });
  await admin.ready(2);
  const scenario = readFileSync(file, 'utf8');

  const { problems } = await admin.ask('check scenario', { scenario });
  expect(problems).toMatchObject([{ message: expect.stringContaining(HUB_ERROR) }]);
  await expect(admin.ask('start', { scenario })).rejects.toThrow(HUB_ERROR);
  await expect(admin.ask('run again', { id: report.id })).rejects.toThrow(HUB_ERROR);
  await expect(runAtHub({ scenario: file, hub: hub.adminLink })).rejects.toThrow(HUB_ERROR);
  expect(readFileSync(marker, 'utf8')).toBe(markerText);
});
