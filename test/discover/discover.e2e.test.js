import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Report } from '../../protocol/report.ts';
import { run } from '../../server/run/run.ts';
import { createEntry, createHar } from '../import/support.js';
import { createTempDirectory, runCli, startCli } from '../support/cli.js';
import { connectAdmin, connectSocket, startHub, waitForEvent } from '../support/hub.js';
import { createTheatre, formatDriveCommand, listFailureIds } from './support.js';
import { SESSIONS } from './theatre-sessions.js';
import { PASSWORD, startTheatre } from './theatre.js';

const TIMEOUT = { timeout: 180_000 };

const countRows = async ({ query }) => {
  const tables = ['sessions', 'shows', 'tickets', 'follows', 'reviews'];
  const counts = tables.map((table) => `(SELECT count(*)::int FROM ${table}) AS ${table}`);
  return (
    await query(`SELECT ${counts.join()}, (SELECT count(*)::int FROM pg_trigger) AS triggers`)
  )[0];
};

test(
  'a driven session gives each cause once, worst first, with a scenario of its own',
  TIMEOUT,
  async (context) => {
    const { database, discover, options } = await createTheatre(context);
    const report = Report.parse(await discover({ drive: formatDriveCommand('full') }));
    expect(listFailureIds(report)).toEqual([
      'passed-limit:tickets',
      'duplicate:follows',
      'orphan:reviews.show_id',
      'overrun:POST /shows/*/delete',
    ]);
    const [seat] = report.findings;
    // Bob's purchase was refused when it was recorded, and he signed in only after Alice's.
    expect(seat.pairs).toEqual([
      'POST /shows/1/tickets twice',
      'POST /shows/1/tickets twice, by two users',
    ]);
    expect(report.findings.map(({ isReproduced }) => isReproduced)).not.toContain(false);
    expect(JSON.stringify(report)).not.toContain(PASSWORD);
    expect(await countRows(database)).toEqual({
      sessions: 2,
      shows: 0,
      tickets: 1,
      follows: 1,
      reviews: 0,
      triggers: 0,
    });

    const scenario = join(createTempDirectory(), 'seat.yaml');
    writeFileSync(scenario, seat.scenario);
    const { url, ...databaseOptions } = options;
    const rerun = await run({
      ...databaseOptions,
      ...{ scenario, target: url, browser: 'light', rounds: 2, settleMs: 0 },
      env: { ...process.env, PASSWORD },
    });
    expect(rerun.findings[0]).toMatchObject({ severity: 'fail', anomaly: 'passed-limit' });
  },
);

test('the fixed twin is clean in every pair', TIMEOUT, async (context) => {
  const { discover } = await createTheatre(context, { isFixed: true });
  const { verdict, pairs, findings } = await discover({ drive: formatDriveCommand('full') });
  expect([verdict, findings]).toEqual(['clean', []]);
  expect(new Set(pairs.map(({ result }) => result))).toEqual(new Set(['clean']));
  expect(pairs.filter(({ users: [a, b] }) => a !== b).map(({ requests }) => requests)).toEqual(
    expect.arrayContaining([
      ['POST /shows/1/tickets', 'POST /shows/1/tickets'],
      ['POST /shows/1/reviews', 'POST /shows/1/delete'],
    ]),
  );
});

test(
  'logouts, password changes and --exclude are sent once, and a spent token is not tested',
  TIMEOUT,
  async (context) => {
    const { database, port, discover } = await createTheatre(context);
    const paths = [];
    const theatre = await startTheatre({
      databaseUrl: database.url,
      port,
      onRequest: ({ path }) => paths.push(path),
    });
    context.onTestFinished(() => theatre.close());
    const drive = formatDriveCommand('account');
    const { pairs, verdict } = await discover({
      app: undefined,
      drive,
      exclude: ['POST /shows'],
      settleMs: 0,
    });
    const findPair = (path) =>
      pairs.find(({ requests }) => requests.every((name) => name === `POST ${path}`));
    expect(['/shows', '/account', '/logout', '/voucher', '/motto'].map(findPair)).toMatchObject([
      { result: 'skipped', reason: 'It is excluded.' },
      { result: 'skipped', reason: 'It changes a password.' },
      { result: 'skipped', reason: 'It is a logout.' },
      { result: 'not-tested', reason: expect.stringContaining('was answered 410, and not 200') },
      { result: 'clean' },
    ]);
    expect(paths.filter((path) => /shows|account|logout/.test(path))).toEqual([
      '/shows',
      '/account',
      '/logout',
    ]);
    expect(verdict).not.toBe('found');
  },
);

test(
  'a HAR from another copy is sent with new values, and --accept passes what --write-accept lists',
  TIMEOUT,
  async (context) => {
    const recorded = await createTheatre(context);
    await recorded.database.query(`SELECT setval('shows_id_seq', 40)`);
    const original = await startTheatre({ databaseUrl: recorded.database.url });
    const entries = [];
    await SESSIONS.follow(original.target, ({ method, path, response, text, ...request }) => {
      const { status, headers } = response;
      const reply = { status, reply: text, replyHeaders: Object.fromEntries(headers) };
      entries.push(createEntry(`${method} ${path}`, { ...request, ...reply }));
    });
    await original.close();
    const cwd = createTempDirectory();
    writeFileSync(join(cwd, 'session.har'), createHar(...entries));
    const discoverFromHar = async (...flags) => {
      const { args } = await createTheatre(context);
      return runCli([...args, '--from', 'session.har', '--yes', '--settle', '0', ...flags], {
        cwd,
      });
    };

    const first = await discoverFromHar('--write-accept', 'known.yaml');
    expect(first).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('Raced 3 of 3 pairs.'),
    });
    expect(first.stdout).toContain('user1  POST /shows/1/follows  +follows');
    const known = readFileSync(join(cwd, 'known.yaml'), 'utf8');
    expect(known).toContain('- finding: duplicate:follows\n');

    writeFileSync(join(cwd, 'known.yaml'), `${known}- { finding: "orphan:old", reason: Fixed }\n`);
    const second = await discoverFromHar('--accept', 'known.yaml', '--write-accept', 'known.yaml');
    expect(second).toMatchObject({ status: 0, stdout: expect.stringContaining('ACCEPTED') });
    expect(second.stdout).toContain('"orphan:old" did not show');
    expect(readFileSync(join(cwd, 'known.yaml'), 'utf8')).toBe(known);
  },
);

test('Ctrl-C keeps what was found, and undoes the replays', TIMEOUT, async (context) => {
  const { args, database } = await createTheatre(context);
  const cli = startCli([
    ...args,
    '--yes',
    '--settle',
    '0',
    '--drive',
    formatDriveCommand('full'),
    '--json',
    '-',
  ]);
  await cli.printed(/found +POST \/shows\/1\/follows twice/);
  cli.child.kill('SIGINT');
  const { status, stdout } = await cli.ended;
  const report = JSON.parse(stdout);
  expect([status, report.state]).toEqual([1, 'stopped']);
  expect(listFailureIds(report)).toContain('duplicate:follows');
  expect(report.pairs.at(-1)).toMatchObject({
    result: 'not-tested',
    reason: 'The discovery was stopped.',
  });
  expect(await countRows(database)).toEqual({
    sessions: 2,
    shows: 0,
    tickets: 1,
    follows: 1,
    reviews: 0,
    triggers: 0,
  });
});

test(
  'a discovery that tested too little is inconclusive, and says why',
  TIMEOUT,
  async (context) => {
    const { discover } = await createTheatre(context, { isFixed: true });
    const drive = formatDriveCommand('follow');
    const getReason = async (options) => {
      const { verdict, reason } = await discover({ settleMs: 0, ...options });
      expect(verdict).toBe('inconclusive');
      return reason;
    };
    expect(await getReason({ drive, budgetMs: 1 })).toContain('The budget ran out.');
    expect(await getReason({ drive: 'true' })).toContain('No recorded request changed a row');
    expect(await getReason({ drive: `${drive} && exit 4` })).toContain('exited with 4');
  },
);

test('a first visit that starts a session in a table is no race', TIMEOUT, async (context) => {
  const { discover } = await createTheatre(context);
  const { verdict, findings } = await discover({ drive: formatDriveCommand('guest'), settleMs: 0 });
  expect([verdict, findings]).toEqual(['clean', []]);
});

test(
  'a tester reaches the app while it is recorded and afterwards, but not in between',
  TIMEOUT,
  async (context) => {
    const { url, ...databaseOptions } = (await createTheatre(context)).options;
    const hub = await startHub(databaseOptions);
    const admin = await connectAdmin(hub);
    await expect(admin.ask('record', { url })).rejects.toThrow("No tester's tab");
    await expect(admin.ask('find races')).rejects.toThrow('Press Record first');
    const tester = connectSocket(hub);
    tester.emit('join');
    await admin.ready(1);
    const offering = waitForEvent(tester, 'sign in');
    await admin.ask('record', { url });
    const { url: link } = await offering;
    const [cookie] = (await fetch(link, { redirect: 'manual' })).headers.getSetCookie();
    const subscribe = async () => {
      const headers = { cookie: cookie.split(';')[0] };
      const response = await fetch(new URL('/newsletter', link), { method: 'POST', headers });
      return response.headers.has('set-cookie');
    };
    expect(await subscribe()).toBe(true);

    const planning = waitForEvent(admin.socket, 'progress', ({ stage }) => stage === 'plan');
    const ending = waitForEvent(admin.socket, 'run', ({ report }) => report.state !== 'running');
    await admin.ask('find races');
    await planning;
    expect(await subscribe()).toBe(false);
    const { report } = await ending;
    expect(report).toMatchObject({
      verdict: 'clean',
      writes: [{ request: 'POST /newsletter', count: 1 }],
    });
    expect(await subscribe()).toBe(true);
  },
);

test(
  "a test suite's fixtures are part of the session, and a scenario without them says so",
  TIMEOUT,
  async (context) => {
    const { database, discover } = await createTheatre(context);
    const { findings } = await discover({ drive: formatDriveCommand('fixture'), settleMs: 0 });
    expect(findings).toMatchObject([{ id: 'duplicate:follows', isReproduced: false }]);
    expect(findings[0].scenario).toContain('not seen to reproduce');
    expect(await countRows(database)).toMatchObject({ sessions: 0, shows: 0, follows: 0 });
  },
);

test(
  'rows that another client deleted during the session stay deleted',
  TIMEOUT,
  async (context) => {
    const { database, discover } = await createTheatre(context);
    const drive = `DATABASE_URL=${database.url} ${formatDriveCommand('cleanUp')}`;
    const { pairs } = await discover({ drive, settleMs: 0 });
    expect(pairs[0]).toMatchObject({
      result: 'not-tested',
      reason: expect.stringContaining('Another client'),
    });
    expect(await countRows(database)).toMatchObject({ sessions: 1, shows: 0, follows: 0 });
  },
);
