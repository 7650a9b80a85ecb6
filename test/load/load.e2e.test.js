import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { createClientCertificate, startProxy, startSite } from '../network/company.js';
import { createTempDirectory, startCli } from '../support/cli.js';
import { renderPage, serveCorrectApp, startTarget, startTestShop } from '../support/servers.js';
import { createPortal, createUsers, loadPortal, LOGIN } from './portal.js';

const answer = (response, ...content) => Boolean(response.end(...content));
const getOtherName = ({ name }) => (name === 'member1' ? 'member2' : 'member1');
const getFailures = ({ findings }) =>
  findings.filter(({ severity }) => severity === 'fail').map(({ id }) => id);

describe('the rules', () => {
  test('a list of all members is no leak, and does not hide one', async () => {
    const renderList = (leakAt) => (visit) => {
      const name = visit.loadNumber === leakAt ? getOtherName(visit) : visit.name;
      const items = [...visit.sessions.values()].map((member) => `<li>${member}</li>`);
      return answer(
        visit.response,
        `<header><b id="user">${name}</b></header><ul>${items.join('')}</ul>`,
      );
    };
    expect((await loadPortal(renderList())).report).toMatchObject({
      verdict: 'clean',
      findings: [],
    });
    expect(getFailures((await loadPortal(renderList(50))).report)).toEqual([
      'leaked-content:load.1',
    ]);
  });

  test('a value that no user sent is learned, and found in compressed JSON', async () => {
    const accounts = new Map();
    const { report } = await loadPortal((visit) => {
      const name = visit.loadNumber === 40 ? getOtherName(visit) : visit.name;
      visit.response.writeHead(200, {
        'Content-Type': 'application/json',
        'Content-Encoding': 'gzip',
      });
      return answer(
        visit.response,
        gzipSync(JSON.stringify({ iban: accounts.getOrInsertComputed(name, () => randomUUID()) })),
      );
    });
    expect(getFailures(report)).toEqual(['leaked-content:load.1']);
  });

  test("a leak at the end of a large chunked page is found, with both users' pages", async () => {
    const rows = '<p>A row of the statement.</p>'.repeat(3000);
    const renderLastPart = (name) => `${rows}<b id="user">${name}</b>`;
    const { report } = await loadPortal((visit) => {
      const name = visit.loadNumber === 50 ? getOtherName(visit) : visit.name;
      visit.response.write(rows);
      return answer(visit.response, renderLastPart(name));
    });
    expect(report.sustained).toMatchObject({ checkedResponses: 60, totals: { errors: 0 } });
    expect(getFailures(report)).toEqual(['leaked-content:load.1']);
    const [{ exchanges }] = report.findings[0].evidence;
    const body = {
      bytes: (rows + renderLastPart('member1')).length,
      text: expect.stringMatching(/<b id="user">member[12]<\/b>/),
    };
    expect(exchanges).toMatchObject([{ response: { body } }, { response: { body } }]);
  });

  test('a session that changes with every response is followed, and is clean', async () => {
    const { report } = await loadPortal(({ response, sessions, name }) => {
      const sid = randomUUID();
      sessions.set(sid, name);
      response.setHeader('Set-Cookie', `sid=${sid}; Path=/; Max-Age=600`);
    });
    expect(report).toMatchObject({
      verdict: 'clean',
      findings: [],
      sustained: { checkedResponses: 60 },
    });
  });

  test('new visitors on different threads who get one session are found, with what was in flight', async () => {
    const waiting = [];
    let visitorCount = 0;
    const { url } = await startTarget((request, response) => {
      // The control has ten visitors, one at a time. The other ten are answered together.
      if (request.headers.cookie || ++visitorCount <= 10) return serveCorrectApp(request, response);
      if (waiting.push(response) < 10) return;
      const cookie = `sid=${randomUUID()}; Path=/; HttpOnly`;
      for (const each of waiting) renderPage(each, 'Hello', { 'Set-Cookie': cookie });
    });
    const report = await run({ url, tabs: 20, durationMs: 1000, rate: '20/s' });
    const [{ id, users, evidence }] = report.findings;
    expect([id, users.length, evidence[0].exchanges.length]).toEqual(['shared-session:sid', 10, 2]);
    expect(evidence[0].load.inFlight.map(({ user }) => user)).toEqual(
      expect.arrayContaining(
        ['user20', 'user19'].filter((user) =>
          evidence[0].exchanges.every((each) => each.user !== user),
        ),
      ),
    );
  });
});

describe('steps', () => {
  const steps = [
    { get: '/form', capture: { token: { css: 'input' } } },
    {
      post: '/save',
      json: { token: '{{token}}', key: '{{uuid.key}}' },
      expect: { contains: 'Saved for {{name}}' },
    },
  ];

  test('each iteration sends its own captures and ids, and a broken expect fails', async () => {
    const [tokens, keys] = [new Map(), []];
    const { report } = await loadPortal(
      ({ request, response, body, name }) => {
        if (request.method === 'GET') {
          const token = randomUUID();
          tokens.set(token, name);
          return answer(response, `<input value="${token}">`);
        }
        const { token, key } = JSON.parse(body);
        const isSaved = keys.push(key) !== 30 && tokens.get(token) === name;
        tokens.delete(token);
        return answer(response, isSaved ? `Saved for ${name}` : 'Sorry');
      },
      { load: { steps } },
    );
    expect(new Set(keys).size).toBe(63);
    expect(report.findings).toMatchObject([
      { id: 'expectation:load.2', message: expect.stringContaining('in 1 of 60 requests') },
    ]);
  });

  test('a step that works for nobody sends no load', async () => {
    const { report } = await loadPortal(({ response }) => answer(response.writeHead(404)));
    expect(report).toMatchObject({
      verdict: 'inconclusive',
      sustained: { totals: { requests: 0 } },
    });
    expect(report.reason).toContain('Load step 1, GET /account, worked for no user');
  });

  test('sessions that expire make the run inconclusive, though the sign-in page is a 200', async () => {
    const { report } = await loadPortal(
      ({ loadNumber, sessions }) => void (loadNumber === 30 && sessions.clear()),
    );
    expect(report.verdict).toBe('inconclusive');
    expect(report.reason).toContain('30 of 60 requests for GET /account (50%) were not accepted');
  });

  test('a target that hangs under load fails, and its iterations still start', async () => {
    const { report } = await loadPortal(
      ({ loadNumber }) => loadNumber > 30,
      {},
      { timeoutMs: 6000 },
    );
    expect(report.sustained.totals).toMatchObject({
      timeouts: 30,
      statuses: { 200: 30, none: 30 },
    });
    expect(report.sustained.totals.load.p95).toBeGreaterThanOrEqual(6000);
    expect(getFailures(report)).toEqual(['error-under-race:load.1']);
  });

  test('a login on a page is done in Chromium, for more users than one batch', async () => {
    const { report } = await loadPortal(
      (visit) => void (visit.number === 60 && (visit.shownName = getOtherName(visit))),
      { users: createUsers(9), login: { page: '/login' } },
    );
    expect(report.sustained.totals.statuses).toEqual({ 200: 60 });
    expect(getFailures(report)).toEqual(['leaked-content:load.1']);
  });
});

describe('the network', () => {
  const options = { tabs: 2, durationMs: 2000, thinkTime: '100ms' };

  test.each(['http', 'tls', 'h2'])(
    'each user keeps one connection over %s, through a proxy',
    async (protocol) => {
      const { cert, key } = await createClientCertificate();
      const versions = new Set();
      const handler = (request, response) => (
        versions.add(request.httpVersion),
        serveCorrectApp(request, response)
      );
      const site = await startSite(protocol, {
        handler,
        tls: { requestCert: true, ca: readFileSync(cert) },
      });
      const proxy = await startProxy(site, { password: 'secret' });
      const report = await run({
        url: site.url,
        ca: site.ca,
        cert,
        key,
        proxy: proxy.url,
        ...options,
      });
      const { totals, setupRequests } = report.sustained;
      expect([report.verdict, totals.errors]).toEqual(['clean', 0]);
      expect(site.seen).toHaveLength(totals.requests + setupRequests);
      expect([...versions]).toEqual([protocol === 'h2' ? '2.0' : '1.1']);
      // The run and its thread each try a connection first.
      expect(proxy.seen).toHaveLength(2 + 2);
    },
  );

  test('a proxy that opens no tunnel, and a target that closes each connection, both work', async () => {
    const handler = (request, response) =>
      serveCorrectApp(request, response.setHeader('Connection', 'close'));
    const site = await startSite('http', { handler });
    const proxy = await startProxy(site, { tunnels: false, password: 'secret' });
    for (const network of [{ proxy: proxy.url }, { resolve: site.resolve }]) {
      const { verdict, sustained } = await run({ url: site.url, ...network, ...options });
      expect([verdict, sustained.totals.errors]).toEqual(['clean', 0]);
      expect(site.seen.splice(0)).toHaveLength(sustained.totals.requests + sustained.setupRequests);
    }
  });
});

describe('a race in the midst of load', () => {
  test('is sent by Chromium, and finds its bug', async () => {
    const shop = await startTestShop(false);
    const report = await run({
      scenario: {
        ...{ target: shop.url, users: 3, rounds: 10, race: [{ get: '/' }] },
        load: { duration: '3s', thinkTime: '50ms', steps: [{ get: '/' }] },
      },
      stopAtFirst: true,
    });
    expect(report.users).toMatchObject([{ kind: 'launched' }, { kind: 'launched' }]);
    expect(report.sustained).toMatchObject({ users: 3, totals: { errors: 0 } });
    expect(report.findings.map(({ kind }) => kind)).toContain('shared-session');
  });

  /**
   * Racers and load users add to one counter. A racer's write loses updates unless `isFixed`. One
   * load write is held until the race begins, so the two overlap however late the first round is.
   */
  async function raceOnCounter(isFixed, after = [{ get: '/count' }], more = {}) {
    let [count, loadWriteCount] = [0, 0];
    const raceStart = Promise.withResolvers();
    const log = [];
    const target = await startTarget(
      createPortal(async ({ request, response, name }) => {
        if (request.url === '/load' && ++loadWriteCount === 20) await raceStart.promise;
        if (request.url === '/add') raceStart.resolve();
        log.push(request.url);
        if (request.url === '/count')
          return answer(
            response.setHeader('Content-Type', 'application/json'),
            JSON.stringify({ count }),
          );
        if (request.url === '/reset') count = 0;
        else if (request.url === '/load' || isFixed) count++;
        else {
          const before = count;
          await new Promise((resolve) => setTimeout(resolve, 10));
          count = before + 1;
        }
        return answer(response, `Done, ${name}`);
      }),
    );
    const report = await run({
      scenario: {
        ...{ target: target.url, users: createUsers(6), login: LOGIN, rounds: 4, after, ...more },
        load: { duration: '2s', rate: '300/s', steps: [{ post: '/load' }] },
        race: [{ post: '/add' }],
      },
      browser: 'light',
    });
    return { report, log };
  }

  test("load users' writes do not fail a correct app", async () => {
    const { report, log } = await raceOnCounter(true);
    expect(getFailures(report)).toEqual([]);
    expect(report).toMatchObject({
      rounds: { length: 4 },
      sustained: { users: 4, iterations: 600, totals: { errors: 0 } },
    });
    expect(log.slice(log.indexOf('/add'))).toContain('/load');
  });

  test('nor do they fail an expect that holds without them', async () => {
    const after = [{ wait: '50ms' }, { get: '/count', expect: { contains: '"count":2}' } }];
    const { report } = await raceOnCounter(true, after, { reset: [{ post: '/reset' }] });
    expect(getFailures(report)).toEqual([]);
    expect(report.findings).toContainEqual(
      expect.objectContaining({ kind: 'expectation', severity: 'note' }),
    );
  });

  test('nor do they hide a lost update', async () => {
    const { report } = await raceOnCounter(false);
    expect(report.verdict).toBe('found');
  });
});

test('the terminal shows each second, and Ctrl-C gives the report so far', async () => {
  const { url, seen } = await startTarget(serveCorrectApp);
  const home = createTempDirectory();
  const json = join(home, 'report.json');
  const cli = startCli(['run', url, '--duration', '1h', '--rate', '20/s', '--json', json], {
    env: { STARTGATE_HOME: home },
  });
  await cli.printed(/ of 1:00:00 .* checked\n.* of 1:00:00 .* checked\n/);
  cli.child.kill('SIGINT');
  expect(await cli.ended).toMatchObject({
    status: 3,
    stdout: expect.stringContaining('Sustained load'),
  });
  const { state, sustained } = JSON.parse(readFileSync(json, 'utf8'));
  expect(state).toBe('stopped');
  expect(sustained.totals.requests).toBeGreaterThan(0);
  expect(sustained.totals.requests).toBeLessThanOrEqual(seen.length);
});
