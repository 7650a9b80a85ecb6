import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Report } from '../../protocol/report.ts';
import { run, scan } from '../../server/library/index.ts';
import { runCli, createTempDirectory } from '../support/cli.js';
import { renderPage, startTestShop, startTarget } from '../support/servers.js';
import { sessions } from '../waves/pages.js';
import { createBackOffice, CLERKS } from './back-office.js';
import { FORM, MEMBERS, startClub } from './club.js';

const getFailures = ({ findings }) => findings.filter(({ severity }) => severity === 'fail');
const getReason = ({ skipped }, route) => skipped.find((item) => item.route === route)?.reason;
const scanClub = ({ url }, options) => scan({ url, users: MEMBERS, login: '/login', ...options });

test("finds each of the demo shop's bugs once, with a scenario that reproduces it", async () => {
  const { url } = await startTestShop(false);
  const directory = createTempDirectory();
  const json = join(directory, 'scan.json');
  const env = { STARTGATE_HOME: directory };
  const { status, stdout } = await runCli(['scan', url, '--json', json], { env });
  const report = Report.parse(JSON.parse(readFileSync(json, 'utf8')));
  expect(status).toBe(1);
  expect(stdout).toMatch(/Raced (\d+) of \1 routes\. 2 failures/);
  expect(stdout).toMatch(/\/wishlist +visitor +\d+ +\d+ +found/);
  const fails = getFailures(report);
  expect(fails.map(({ cookie }) => cookie).sort()).toEqual(['connect.sid', 'wishlist_session']);
  expect((await runCli(['history'], { env })).stdout).toContain(report.id);

  const scenario = join(directory, 'again.yaml');
  writeFileSync(scenario, fails.at(-1).scenario);
  expect(getFailures(await run({ scenario })).map(({ cookie }) => cookie)).toContain(
    fails.at(-1).cookie,
  );
});

test('does no harm to a correct app, slows down when told to, and finds nothing', async () => {
  const club = await startClub({ refusals: 1 });
  const report = await scanClub(club, { exclude: ['/reports/*'] });
  expect([report.verdict, getFailures(report)]).toEqual(['clean', []]);
  const raced = report.routes.filter(({ as }) => as === 'user').map(({ route }) => route);
  expect(raced.slice(0, 3)).toEqual(['/card', '/stamp', '/card + /stamp']);
  expect(raced.slice(3).sort()).toEqual(['/', '/area', '/articles/:id']);
  expect(report.users.map(({ name }) => name)).toEqual(['alice', 'bobby']);
  expect(report.checks.filter(({ offsetsMs }) => offsetsMs)).toEqual([]);

  const asked = club.seen.map(({ method, url }) => `${method} ${url.split('?')[0]}`);
  expect(new Set(asked.filter((item) => /^POST|posts|reports/.test(item)))).toEqual(
    new Set(['POST /login']),
  );
  expect(new Set(asked.filter((item) => item.includes('/articles/'))).size).toBe(1);
  expect(getReason(report, '/ulos')).toMatch(/signed the user out/);
  expect(getReason(report, 'http://www.localhost:9')).toMatch(/--origin/);
  expect(getReason(report, '/')).toMatch(/needs a signed-in user/);
  expect(getReason(report, '/reports/all')).toMatch(/excluded/);

  const [refused] = club.refused;
  const next = club.seen[club.seen.indexOf(refused) + 1];
  expect(next.at - refused.at).toBeGreaterThan(1900);
  expect(JSON.stringify(report)).not.toContain('pw-of-');
});

test('a route that mixes up sessions casts no blame on the next', async () => {
  const report = await scanClub(await startClub({ swaps: true }), { include: ['/card'] });
  expect(getFailures(report).map(({ routes }) => routes)).toEqual([['/card']]);
  const stamp = report.routes.find(({ route }) => route === '/stamp');
  expect(stamp).toMatchObject({ as: 'user', verdict: 'clean' });
});

test('finds a leak that takes two different pages', async () => {
  const report = await scanClub(await startClub({ leaky: true }));
  expect(getFailures(report)).toMatchObject([
    { kind: 'leaked-content', routes: ['/card + /stamp'] },
  ]);
});

test("follows a single-page app's menus and tabs, and races each request once with each user's token", async () => {
  const app = await startTarget(
    createBackOffice({ screens: 2, controls: true, leaky: 'customers' }),
  );
  const report = await scan({ url: app.url, users: CLERKS.slice(0, 2), include: ['/areaab'] });
  expect(getFailures(report)).toMatchObject([{ kind: 'leaked-content' }]);
  expect(getFailures(report)[0].routes[0]).toBe('/customers');
  const single = report.routes.filter(({ as, route }) => as === 'user' && !route.includes('+'));
  const racedAt = Object.fromEntries(single.map(({ route, raced }) => [route, raced]));
  expect(Object.keys(racedAt).slice(0, 2)).toEqual(['/', '/areaab']);
  expect(racedAt['/']).toContain('GET /api/me');
  expect(racedAt['/areaaa']).toEqual(['GET /api/screens/areaaa']);
  expect(racedAt['/areaab > Notes']).toEqual(['GET /api/clerks/*/notes']);
  const asked = app.seen.map(({ url }) => url);
  expect(asked).toContain('/api/clerks/41/notes');
  expect(asked).not.toContain('/api/wipe');
  expect(getReason(report, '/ > Tidy')).toMatch(/held back/);
  expect(JSON.stringify(report)).not.toContain(
    app.seen.findLast(({ headers }) => headers.authorization).headers.authorization,
  );
});

test('is inconclusive about a route that it missed, which JUnit skips', async () => {
  const { url } = await startTarget((request, response) =>
    request.url === '/broken'
      ? request.socket.destroy()
      : renderPage(response, '<a href="/broken">On</a>'),
  );
  const junit = join(createTempDirectory(), 'scan.xml');
  const { status, stdout } = await runCli(['scan', url, '--junit', junit]);
  expect([status, stdout]).toEqual([
    3,
    expect.stringMatching(/Raced 1 of 2 routes\. Not every route[^]*--no-strict/),
  ]);
  expect(readFileSync(junit, 'utf8')).toMatch(/name="\/broken as visitor".*\s+<skipped/);
  expect(await runCli(['scan', url, '--no-strict'])).toMatchObject({ status: 0 });
});

test('with no users, is inconclusive about a start page that needs a login', async () => {
  const { verdict, reason } = await scan({ url: (await startClub()).url });
  expect([verdict, reason]).toEqual(['inconclusive', expect.stringContaining('sign-in page')]);
});

test('names a target that never answers', async () => {
  const { url } = await startTarget(() => undefined);
  const { verdict, reason } = await scan({ url, timeoutMs: 1000 });
  expect([verdict, reason]).toEqual(['inconclusive', expect.stringContaining('no answer')]);
});

test('is inconclusive when its login fails', async () => {
  const users = MEMBERS.map(({ name }) => ({ name, password: 'not-the-password' }));
  const report = await scanClub(await startClub(), { users });
  expect([report.verdict, report.reason]).toEqual([
    'inconclusive',
    expect.stringContaining('alice'),
  ]);
});

test('is inconclusive when its budget lets it race nothing', async () => {
  const report = await scanClub(await startClub(), { budgetMs: 1000 });
  expect([report.verdict, report.reason]).toEqual([
    'inconclusive',
    expect.stringContaining('raced nothing'),
  ]);
});

test('is inconclusive when it can race nothing as its users', async () => {
  const { url } = await startTarget((request, response) => {
    if (request.method === 'POST')
      return response
        .writeHead(303, { 'Set-Cookie': `sid=${randomUUID()}`, Location: '/in' })
        .end();
    if (!request.headers.cookie) return renderPage(response, FORM);
    return request.url === '/in' && request.headers.referer?.endsWith('/login')
      ? renderPage(response, 'Welcome')
      : response.writeHead(404).end('No such page');
  });
  const { verdict, reason, routes } = await scanClub({ url });
  expect(routes).toMatchObject([{ as: 'visitor', verdict: 'clean' }]);
  expect([verdict, reason]).toEqual(['inconclusive', expect.stringContaining('signed-in users')]);
});

test('a route whose rounds are cut short keeps what they showed', async () => {
  const stop = new AbortController();
  const handle = sessions();
  let hasShown = false;
  const { url } = await startTarget((request, response) =>
    hasShown ? stop.abort() : handle(request, response),
  );
  const onRound = ({ record }) => {
    const cookies = record.exchanges.map(({ response }) =>
      new Map(response.headers).get('Set-Cookie'),
    );
    hasShown ||= new Set(cookies).size < cookies.length;
  };
  const report = await scan({ url, signal: stop.signal, onRound });
  expect(report).toMatchObject({ state: 'stopped', verdict: 'found', routes: [{ route: '/' }] });
  expect(getFailures(report)).toMatchObject([{ kind: 'shared-session', routes: ['/'] }]);
});
