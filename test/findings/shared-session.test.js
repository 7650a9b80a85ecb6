import { deflateSync } from 'node:zlib';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { each, createExchange, getId, judgeRounds, createLogins, getVerdicts } from './records.js';

const FAIL = ['fail shared-session'];
const NOTE = ['note shared-session'];
const same = (sets) => each(() => ({ sets }));
const distinct = (name) => each((user) => ({ sets: `${name}=${getId(user)}` }));
const always = (sets) => ({ rounds: [same(sets), same(sets)], control: same(sets) });
const base64 = (state) => Buffer.from(JSON.stringify(state)).toString('base64url');
const jwt = (claims) => `${base64({ alg: 'HS256' })}.${base64(claims)}.${'x1'.repeat(21)}a`;

describe('a session issued to two users', () => {
  test('names the users and the cookie, and keeps the value out of the message', () => {
    const clash = same(`connect.sid=${getId('one')}`);
    const [finding] = judgeRounds({ rounds: [[], clash], control: distinct('connect.sid') });
    expect(finding).toMatchObject({
      id: 'shared-session:connect.sid',
      rounds: [2],
      alsoSequential: false,
      message: 'ann, bob and cyd were issued the same connect.sid cookie.',
      evidence: [{ round: 2, exchanges: clash.slice(0, 2), marks: [getId('one')] }],
    });
  });

  test.each(
    `connect.sid sessionId sails.sid koa.sess __Secure-authjs.session-token next-auth.session-token
    appSession __session sb-abc-auth-token PHPSESSID laravel_session wordpress_logged_in_5c0
    SESS0a1b2c3d4e sessionid _shop_session rack.session JSESSIONID SESSION ASP.NET_SessionId
    ASPSESSIONIDQQGG .AspNetCore.Session .AspNetCore.Cookies .AspNetCore.Identity.Application
    .ASPXAUTH CFID CFTOKEN __Host-sid`.split(/\s+/),
  )('fails for %s even when a cache repeats it in the control round', (name) => {
    expect(judgeRounds(always(`${name}=${getId(1)}`))).toMatchObject([
      { kind: 'shared-session', severity: 'fail', rounds: [1, 2], alsoSequential: true },
    ]);
  });

  test('is a note under a home-made name until the control round shows distinct values', () => {
    const rounds = [same(`kiosk=${getId(1)}`)];
    expect(getVerdicts({ rounds })).toEqual(NOTE);
    expect(getVerdicts({ rounds, control: distinct('kiosk') })).toEqual(FAIL);
  });

  test('fails for ids made from the clock or a counter', () => {
    const control = (name, from) => each((_, index) => ({ sets: `${name}=${from + index}` }));
    const now = 1766318904123;
    expect(
      getVerdicts({ rounds: [same(`pass=${now}`)], control: control('pass', now + 9) }),
    ).toEqual(FAIL);
    expect(getVerdicts({ rounds: [same('visitor=17')], control: control('visitor', 18) })).toEqual(
      FAIL,
    );
  });

  test('is found on a redirect hop and a sub-resource, but not on another site', () => {
    const sets = `sid=${getId(1)}`;
    const run = (options) => getVerdicts({ rounds: [each(() => ({ sets, ...options }))] });
    expect(run({ role: 'redirect', url: 'https://sso.example/' })).toEqual(FAIL);
    expect(run({ role: 'resource', url: 'http://img.shop.test/a.png' })).toEqual(FAIL);
    expect(run({ role: 'resource', url: 'https://ads.example/a.png' })).toEqual([]);
  });

  test('compares a chunked cookie whole', () => {
    const chunks = (last) => [`appSession.0=${getId('head')}`, `appSession.1=${getId(last)}`];
    expect(getVerdicts({ rounds: [each((user) => ({ sets: chunks(user) }))] })).toEqual([]);
    expect(judgeRounds({ rounds: [same(chunks('tail'))] })).toMatchObject([
      { cookie: 'appSession' },
    ]);
  });

  test('fails for signed state that names someone, and reports its signature no further', () => {
    const sets = [`session=${base64({ user: { id: 7 } })}`, `session.sig=${getId(1)}`];
    expect(getVerdicts(always(sets))).toEqual(FAIL);
  });

  test("fails for a cached cookie with a visitor's id in it, or in Laravel's wrapper", () => {
    expect(getVerdicts(always(`session=${base64({ id: getId(1) })}`))).toEqual(FAIL);
    const wrapped = base64({ iv: getId(1), value: getId(2), mac: getId(3) });
    expect(getVerdicts(always(`laravel_session=${wrapped}`))).toEqual(FAIL);
  });

  test('fails when it happens at login, with no round to name', () => {
    const setup = createLogins(() => ({ sets: `sid=${getId(1)}` }));
    expect(judgeRounds({ setup, rounds: [] })).toMatchObject([
      { rounds: [], alsoSequential: true },
    ]);
  });

  test('keeps three evidences however many rounds there are, and names a few of a crowd', () => {
    const crowd = Array.from({ length: 50 }, (_, index) => `u${index}`);
    const rounds = crowd.map((seed) => each(() => ({ sets: `sid=${getId(seed)}` }), crowd));
    const [{ evidence, message }] = judgeRounds({ rounds });
    expect(evidence.map(({ exchanges }) => exchanges.length)).toEqual([2, 2, 2]);
    expect(message).toContain('u0, u1, u2 and 47 more');
  });
});

describe('equal cookies that are no bug', () => {
  const flask = `.${deflateSync(JSON.stringify({ theme: 'dark'.repeat(40) })).toString('base64url')}`;
  test.each([
    `ARRAffinity=${'a1'.repeat(32)}`,
    'BIGipServerweb=1677787402.36895.0000',
    'ROUTEID=.node1',
    'NEXT_LOCALE=en-GB',
    `X-Magento-Vary=${'9b'.repeat(20)}`,
    'wordpress_test_cookie=WP%20Cookie%20check',
    'logged_in=no',
    'authjs.callback-url=http%3A%2F%2Fshop.test',
    'tour=seen',
    'sid=',
    'PHPSESSID=deleted',
    `sid=${getId(1)}; Max-Age=0`,
    `sid=${getId(1)}; Expires=Thu, 01 Jan 1970 00:00:00 GMT`,
    `session=${base64({ views: 1, startedAt: 1766318904123 })}`,
    `session=${base64({ user: null, role: 'guest' })}.aUd3Kg.${'b2'.repeat(13)}c`,
    `session=${flask}.aUd3Kg.${'b2'.repeat(13)}c`,
    `session=s%3Aguest.${'b2'.repeat(21)}c`,
    `session=${jwt({ sub: 'anonymous', iat: 1766318904 })}`,
    `_shop_session=${Buffer.from('\x04\b{\x06I"\vlocale\x06:\x06ETI"\x07en').toString('base64')}--${'ab12'.repeat(10)}`,
  ])('%s gives nothing', (sets) => {
    expect(getVerdicts(always(sets))).toEqual([]);
  });

  test('an unknown constant is a note that names both flags, and each flag settles it', () => {
    const run = always(`edge7=${getId(1)}`);
    const [{ severity, message }] = judgeRounds(run);
    expect(severity).toBe('note');
    expect(message).toMatch(/--session-cookie edge7.*--ignore-cookie edge7/);
    expect(getVerdicts({ ...run, sessionCookies: ['edge*'] })).toEqual(FAIL);
    expect(getVerdicts({ ...run, ignoreCookies: ['edge7'] })).toEqual([]);
  });

  test('a pool of servers is no session, though the control round meets each once', () => {
    const pool = (picks) => each((_, index) => ({ sets: `edge=${getId(picks[index])}` }));
    expect(getVerdicts({ rounds: [pool('aab')], control: pool('abc') })).not.toContain(FAIL[0]);
  });

  test('a time of the last visit is no session, though it differs in the control round', () => {
    const control = each((_, index) => ({ sets: `lastSeen=${1766318904200 + index}` }));
    expect(getVerdicts({ rounds: [same('lastSeen=1766318904123')], control })).toEqual([]);
  });

  test('a time under any name is no session if each request moves it on', () => {
    const now = 1766318904123;
    const control = each((_, at) => ({ sends: `hit=${now}`, sets: `hit=${now + 1 + at}` }));
    expect(getVerdicts({ rounds: [same(`hit=${now}`)], control })).not.toContain(FAIL[0]);
  });

  test("one user's tabs may share a session", () => {
    const tabs = [1, 2].map(() => createExchange('ann', { sets: `sid=${getId(1)}` }));
    expect(getVerdicts({ rounds: [tabs] })).toEqual([]);
  });

  test('users of one account may be given its token', () => {
    const login = (token) =>
      createLogins(() => ({ form: 'user=qa&password=pw', sets: `jwt=${token}` }));
    expect(getVerdicts({ setup: login(jwt({ sub: 'qa' })), rounds: [] })).toEqual([]);
    expect(getVerdicts({ setup: login(getId('qa')), rounds: [] })).toEqual(NOTE);
  });

  test('users who bring one session get a note, and no fail when it is re-issued', () => {
    const cookie = `sid=${getId(1)}`;
    const round = () => each(() => ({ sends: cookie, sets: cookie }));
    expect(judgeRounds({ rounds: [round(), round()], control: round() })).toMatchObject([
      { id: 'shared-session:sid:brought', severity: 'note' },
    ]);
  });

  test('users with distinct sessions never give a shared or swapped session', () => {
    const name = fc.constantFrom('connect.sid', 'kiosk', 'auth', '__Host-token', 'appSession.0');
    const act = fc.record({
      user: fc.constantFrom('ann', 'bob', 'cyd', 'dee'),
      role: fc.constantFrom('step', 'redirect', 'resource'),
      does: fc.constantFrom('nothing', 'issue', 'roll', 'delete', 'forget'),
    });
    const rounds = fc.array(fc.array(act, { maxLength: 12 }), { minLength: 2, maxLength: 6 });
    const stem = fc.stringMatching(/^[\w%.-]{0,30}$/);
    const property = fc.property(name, stem, rounds, (cookie, prefix, plan) => {
      const jars = new Map();
      let issued = 0;
      const play = ({ user, role, does }) => {
        const sends = jars.get(user);
        if (does === 'issue') jars.set(user, `${cookie}=${prefix}-${++issued}`);
        if (does === 'delete' || does === 'forget') jars.delete(user);
        const sets = { issue: jars.get(user), roll: sends, delete: `${cookie}=; Max-Age=0` }[does];
        return createExchange(user, { role, sends, sets });
      };
      const played = plan.map((acts) => acts.map(play));
      const found = getVerdicts({ rounds: played.slice(0, -1), control: played.at(-1) });
      expect(found.filter((verdict) => /shared|swapped/.test(verdict))).toEqual([]);
    });
    fc.assert(property, { seed: 6265, numRuns: 300 });
  });
});
