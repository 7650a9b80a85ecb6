// Each way to start a run with a database, and each way in which that can go wrong.
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openGate, run, runSuite } from '../../../server/library/index.ts';
import { formatTerminalSummary } from '../../../server/report/index.ts';
import {
  expectClean,
  expectFound,
  expectInconclusive,
  expectOneFailure,
} from '../../judge/support.js';
import { launchChromium } from '../../support/browser.js';
import { createTempDirectory, runCli, startCli } from '../../support/cli.js';
import { createTestDatabase, DATABASE_PASSWORD, queryDatabase } from '../../support/databases.js';
import { connectAdmin, startHub } from '../../support/hub.js';
import { findFreePort } from '../../support/ports.js';
import { ACCOUNTS_SQL, addDeposit, DEPOSITS } from '../apps/races.js';
import { expectInterleaving, QUICK, serveBank, serveSqlApp } from './support.js';

const formatSummary = (report) =>
  formatTerminalSummary(report, { colour: false }).replaceAll(/\s+/g, ' ');

/** A database, and the scenario file and flags that race `fragile-app.js` on it under `--app`. */
async function prepareFragileApp(context, fault) {
  const database = await createTestDatabase(context, 'postgres', ACCOUNTS_SQL);
  const port = await findFreePort();
  const scenario = { target: `http://127.0.0.1:${port}`, users: 1, race: DEPOSITS };
  const file = join(createTempDirectory(), 'deposit.json');
  writeFileSync(file, JSON.stringify(scenario));
  const app = `node "${join(import.meta.dirname, 'fragile-app.js')}" ${port} ${fault}`;
  const flags = ['--database', database.url, '--app', app, '--database-env', 'BANK_URL'];
  const options = { database: database.url, app, databaseEnv: 'BANK_URL', yes: true };
  return { database, scenario, options, args: ['run', file, '--browser', 'light', ...flags] };
}

test('a clean run says what it tried', async (context) => {
  const { race } = await serveBank(context, { isFixed: true });
  const report = await race({ race: DEPOSITS });
  expectClean(report);
  expect(formatSummary(report)).toContain('both pause points, and 3 rounds together');
});

test('requests that queue for a lock in the database are not said never to overlap', async (context) => {
  const { race } = await serveSqlApp(context, ACCOUNTS_SQL, (app, { transaction }) =>
    app.post('/deposit', async (request, response) => {
      await transaction(async (query) => {
        await addDeposit(query, ' FOR UPDATE');
        await query('SELECT pg_sleep(0.2) FROM accounts WHERE id = 1');
      });
      response.send('Thank you');
    }),
  );
  expectClean(await race({ race: DEPOSITS }));
});

test('with no proxy, rows are compared and the report says that there were no pause points', async (context) => {
  const { race } = await serveBank(context, { isFixed: true, getAppUrl: (_, direct) => direct });
  const report = await race({ race: DEPOSITS }, { databasePort: undefined });
  // On a slow machine the lock's queue is rightly noted, since nothing forces an overlap.
  expectClean({ ...report, findings: report.findings.filter(({ kind }) => kind !== 'serialised') });
  expect(report.database.pausePoints).toBeNull();
  expect(formatSummary(report)).toContain('There were no pause points');
});

test('with no proxy, a client like the app that keeps writing loses no row, and no request is sent', async (context) => {
  const { target, database, options } = await serveBank(context, {
    getAppUrl: (_, direct) => direct,
  });
  await database.query('CREATE TABLE notes (n int)');
  let [isDone, noteCount] = [false, 0];
  const writing = (async () => {
    for (; !isDone; noteCount++)
      await database.query('INSERT INTO notes SELECT 1 FROM pg_sleep(0.02)');
  })();
  const settings = { ...QUICK, ...options, databasePort: undefined, settleMs: 3000 };
  const report = await run({ scenario: { target, race: DEPOSITS }, ...settings }).finally(
    () => (isDone = true),
  );
  await writing;
  expectInconclusive(report, 'wrote to notes while no request was open', '--database-port');
  expect(report.rounds).toEqual([]);
  expect(await database.query('TABLE notes')).toHaveLength(noteCount);
});

test('a run that changes the schema is never clean, and the proxy refuses to drop a table', async (context) => {
  const { target, database, options, race } = await serveSqlApp(
    context,
    ACCOUNTS_SQL,
    (app, { query }) =>
      app.post('/deposit', async ({ body }, response) => {
        await query('UPDATE accounts SET balance = balance + 10 WHERE id = 1');
        await query(body.sql);
        response.send('Thank you');
      }),
  );
  const createScenario = (sql) => ({ race: [{ post: '/deposit', json: { sql }, times: 2 }] });
  expectInconclusive(
    await race(createScenario('SELECT 1; /* all */ drop table if exists public."accounts"')),
    'Refused the statement DROP TABLE',
  );
  await database.query(`CREATE FUNCTION add_table() RETURNS void LANGUAGE plpgsql AS
    'BEGIN PERFORM pg_advisory_xact_lock(1); CREATE TABLE IF NOT EXISTS late (); END'`);
  const scenario = {
    target,
    users: 1,
    ...createScenario("SELECT add_table(), '; DROP TABLE accounts'"),
  };
  expectInconclusive(await run({ scenario, ...QUICK, ...options }), 'schema changed', ': late. ');
});

test('a statement that the undo log makes fail is not blamed on the app', async (context) => {
  // MariaDB gives this error under LOCK TABLES, but only for some states of its table cache.
  const message = "Can't update table '_startgate_log' in stored function/trigger";
  const { race } = await serveSqlApp(context, ACCOUNTS_SQL, (app, { query }) =>
    app.post('/deposit', () => query(`DO $$ BEGIN RAISE $a$${message}$a$; END $$`)),
  );
  expectInconclusive(await race({ race: DEPOSITS }), 'The undo log made a statement');
});

test('an app that bypasses the proxy gets one round, and the fix', async (context) => {
  const { target, options } = await serveBank(context, { getAppUrl: (_, direct) => direct });
  const report = await run({ scenario: { target, race: DEPOSITS }, ...QUICK, ...options });
  expectInconclusive(report, 'does not use the proxy', `127.0.0.1:${options.databasePort}`);
  expect(report.rounds).toEqual([]);
});

test('an app that needs TLS gets the fix', async (context) => {
  const { race } = await serveBank(context, { getAppUrl: (proxy) => `${proxy}?ssl=true` });
  expectInconclusive(await race({ race: DEPOSITS }), 'requires TLS', 'sslmode=disable');
});

test('a role that cannot add triggers gets the fix', async (context) => {
  const { target, database, options } = await serveBank(context);
  await queryDatabase(database.adminUrl, 'CREATE TABLE owned_by_admin (id int)');
  const outcome = await run({ scenario: { target, race: DEPOSITS }, ...QUICK, ...options }).then(
    ({ verdict, reason }) => `${verdict}: ${reason}`,
    ({ message }) => `inconclusive: ${message}`,
  );
  expect(outcome).toMatch(/^inconclusive: .*owned_by_admin/s);
});

test('a click that reads and then writes is held at a pause point', async (context) => {
  const { race } = await serveBank(context);
  const scenario = { users: 2, before: [{ open: '/' }], race: [{ click: '#script' }] };
  const report = await race(scenario, { browser: 'chromium', rounds: 1 });
  expectInterleaving(expectOneFailure(report, 'lost-update'));
});

test('a sign-in is tried again if the app fails on a connection that it kept', async (context) => {
  let staleCount = 3;
  const { race } = await serveSqlApp(context, ACCOUNTS_SQL, (app, { transaction }) => {
    app.post('/login', (request, response) =>
      response.cookie('session', randomUUID()).sendStatus(staleCount-- > 0 ? 500 : 200),
    );
    app.post('/deposit', async (request, response) =>
      response.sendStatus(await transaction((query) => addDeposit(query, ' FOR UPDATE'))),
    );
  });
  expectClean(await race({ login: [{ post: '/login' }], race: DEPOSITS }));
});

test('the scenarios of a suite start from the same rows, and ask once', async (context) => {
  const { target, options, expectRestored } = await serveBank(context);
  const questions = [];
  const scenario = { target, users: 1, race: DEPOSITS };
  const { runs } = await runSuite({
    ...{ ...QUICK, ...options, yes: false, scenarios: [scenario, scenario] },
    confirm: async (question) => questions.push(question) > 0,
  });
  for (const report of runs) expect(expectFound(report).rows[0].before.balance).toBe('100');
  expect(questions).toHaveLength(1);
  await expectRestored();
});

test("a hub's runs use its database, and what the app writes between them stays", async (context) => {
  const { target, database, options, expectRestored } = await serveBank(context);
  const admin = await connectAdmin(await startHub(options));
  await admin.ask('launch', { count: 1, browser: 'light' });
  await admin.ready(1);
  const scenario = JSON.stringify({ target, users: 1, race: DEPOSITS });
  const request = { scenario, rounds: 2, settleMs: 0 };
  expectInterleaving(expectFound(await admin.run(request), 'lost-update'));
  await expectRestored();

  expect(await fetch(new URL('/deposit', target), { method: 'POST' })).toMatchObject({
    status: 200,
  });
  // An admin can name no database and no command.
  const report = await admin.run({
    ...request,
    database: `${database.url}_missing`,
    app: 'exit 1',
  });
  expect(expectFound(report).rows[0].before.balance).toBe('110');
  expect(await database.query('SELECT balance FROM accounts WHERE id = 1')).toEqual([
    { balance: 110 },
  ]);
});

test("openGate holds a test's own click at a pause point", async (context) => {
  const { target, options, expectRestored } = await serveBank(context);
  const gate = await openGate({ target, ...options });
  onTestFinished(() => gate.close());
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const pages = [];
  for (const name of ['alice', 'bob'])
    pages.push(await (await browser.newContext(await gate.user(name))).newPage());
  const report = await gate.run({
    before: () => Promise.all(pages.map((page) => page.goto(target))),
    race: pages.map((page) => () => page.click('#script')),
    ...{ rounds: 1, settleMs: 0, explore: 0 },
  });
  expectInterleaving(expectOneFailure(report, 'lost-update'));
  await expectRestored();
});

test('--app starts an app again that a race killed, so that the crash is confirmed', async (context) => {
  const { database, scenario, options } = await prepareFragileApp(context, 'crash');
  const initialDump = await database.dump();
  const report = await run({ scenario, ...QUICK, ...options, rounds: 1 });
  expect(expectFound(report, 'error-under-race').appLog).toContain('Two deposits overlap');
  expect(await database.dump()).toEqual(initialDump);
});

test('--app starts an app again that hangs with a row locked', async (context) => {
  const { database, scenario, options } = await prepareFragileApp(context, 'hang');
  const initialDump = await database.dump();
  const limits = { rounds: 1, checks: false, timeoutMs: 8000 };
  const report = await run({ scenario, ...QUICK, ...options, ...limits });
  expect(report.rounds[0].load.timeouts).toBeGreaterThan(0);
  expect(report.control.load.statuses).toEqual({ 200: 2 });
  expect(report.verdict).toBe('inconclusive');
  expect(await database.dump()).toEqual(initialDump);
});

test('Ctrl-C leaves the database as it was, and prints no password', async (context) => {
  const { database, args } = await prepareFragileApp(context, 'none');
  const initialDump = await database.dump();
  const cli = startCli([...args, '--yes', '--rounds', '10000', '--settle', '0ms', '--json', '-']);
  await cli.printed(/Round +3\b/);
  cli.child.kill('SIGINT');
  const { status, stdout, stderr } = await cli.ended;
  expect([status, JSON.parse(stdout).state]).toEqual([3, 'stopped']);
  expect(stdout + stderr).not.toContain(DATABASE_PASSWORD);
  expect(await database.dump()).toEqual(initialDump);
});

test('with no terminal, the command names the database and needs --yes', async (context) => {
  const { database, args } = await prepareFragileApp(context, 'none');
  const { status, stderr } = await runCli(args);
  expect(status).toBe(2);
  expect(stderr).toContain(`/${database.name}`);
  expect(stderr).toContain('--yes');
  expect(stderr).not.toContain(DATABASE_PASSWORD);
});
