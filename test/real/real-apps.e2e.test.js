import { describe, expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { createRealApp } from './real-app.js';
import { REAL_APPS } from './serve.js';

const getFailures = ({ findings }) => findings.filter(({ severity }) => severity === 'fail');
const race = (scenario) => run({ scenario, browser: 'light', rounds: 3 });

describe.for(REAL_APPS)('%s', (name) => {
  test('is clean on its signed-in pages', async (context) => {
    const { signedIn, pages } = await createRealApp(context, name);
    const steps = Object.values(pages).map((get) => ({
      get,
      expect: { status: 200, contains: '{{name}}' },
    }));
    const report = await race({ ...signedIn, race: steps, explore: 4 });
    expect(getFailures(report)).toEqual([]);
    expect(report.verdict).toBe('clean');
    expect(report.findings.map(({ kind }) => kind)).not.toContain('serialised');
  });

  test.for([0, 2])("fails for user %i's cached page, in German", async (first, context) => {
    const { pages } = await createRealApp(context, name, { language: 'de' });
    const cache = pages.profile;
    // These pages set cookies, with which nginx would not cache them.
    const options = { language: 'de', cache, cacheCookies: true };
    const { signedIn, users } = await createRealApp(context, name, options);
    const before = [{ get: cache, as: users[first].name }];
    const report = await race({ ...signedIn, before, race: [{ get: cache }] });
    expect(getFailures(report).map(({ kind }) => kind)).toContain('leaked-content');
  });

  test('is signed in to by its form, and is clean in Chromium', async (context) => {
    const { target, users, loginPage, pages } = await createRealApp(context, name);
    const step = { get: pages.home, expect: { shows: '{{name}}' } };
    const scenario = { target, users, login: { page: loginPage }, race: [step] };
    const report = await run({ scenario, rounds: 2 });
    expect([report.verdict, report.reason, getFailures(report)]).toEqual(['clean', undefined, []]);
    // Django's admin makes no call of its own there.
    const raced = report.raced.map(({ request }) => request).join();
    expect(raced).toMatch({ wordpress: /admin-ajax|wp-json|rest_route/ }[name] ?? /GET/);
  });

  test('is clean in another language', async (context) => {
    const { signedIn, pages } = await createRealApp(context, name, { language: 'de' });
    const step = { get: pages.home, expect: { contains: ['{{name}}', 'Abmelden'] } };
    expect((await race({ ...signedIn, race: [step] })).verdict).toBe('clean');
  });
});

test("Django's admin leaks a personal page that nginx caches", async (context) => {
  const { signedIn } = await createRealApp(context, 'django', { cache: '/admin/auth/' });
  const steps = [{ get: '/admin/auth/' }];
  const report = await race({ ...signedIn, before: steps, race: steps, private: ['{{name}}'] });
  expect(new Set(getFailures(report).map(({ kind }) => kind))).toEqual(new Set(['leaked-content']));
});

test("Django's cached list is found, though it refuses unknown fields and names every user", async (context) => {
  const cache = '/admin/auth/user/';
  const { signedIn } = await createRealApp(context, 'django', { cache, cacheCookies: true });
  const report = await race({ ...signedIn, race: [{ get: cache }] });
  expect(getFailures(report).map(({ kind }) => kind)).toContain('leaked-content');
});

test('a cache that keeps Set-Cookie replays it, and only on its own path', async (context) => {
  const cache = '/doku.php?id=start';
  const { target } = await createRealApp(context, 'dokuwiki', { cache, cacheCookies: true });
  const sessionFrom = async (path) => (await fetch(target + path)).headers.getSetCookie()[0];
  const first = await sessionFrom(cache);
  expect(first).toMatch(/^DokuWiki=/);
  expect(await sessionFrom(cache)).toBe(first);
  expect(await sessionFrom('/doku.php?id=notes')).not.toBe(await sessionFrom('/doku.php?id=notes'));
});

test("DokuWiki's cached Set-Cookie is a shared session", async (context) => {
  const cache = '/doku.php?id=start';
  const { target } = await createRealApp(context, 'dokuwiki', { cache, cacheCookies: true });
  const report = await race({ target, users: 3, race: [{ get: cache }] });
  expect(getFailures(report)).toMatchObject([{ kind: 'shared-session', cookie: 'DokuWiki' }]);
});

test('users who click Save on one DokuWiki page leak nothing', async (context) => {
  const { target, users, loginPage } = await createRealApp(context, 'dokuwiki', { fresh: true });
  const scenario = {
    target,
    users,
    login: { page: loginPage },
    before: [{ open: '/doku.php?id=notes{{round}}&do=edit' }],
    race: [{ fill: { '#wiki__text': 'By {{name}}' } }, { click: 'Save', expect: { status: 200 } }],
  };
  const report = await run({ scenario, rounds: 2 });
  expect(report.reason).toBeUndefined();
  expect(getFailures(report).map(({ kind }) => kind)).not.toContain('leaked-content');
  expect(report.raced.map(({ request }) => request).join()).toMatch(/POST \/doku.php/);
});
