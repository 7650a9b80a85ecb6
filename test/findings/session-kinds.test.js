import { describe, expect, test } from 'vitest';
import { getSessions } from '../../server/findings/index.ts';
import {
  CONTEXT,
  each,
  createExchange,
  getId,
  judgeRounds,
  createLogins,
  createRecord,
  getVerdicts,
} from './records.js';

const sid = (seed, name = 'sid') => `${name}=${getId(seed)}`;

describe('swapped-session', () => {
  const swap = (name) => [
    createExchange('bob', { sends: sid('bob', name), sets: sid('ann', name) }),
    createExchange('ann', { sends: sid('ann', name), sets: sid('ann', name) }),
  ];

  test('says who was given whose session, and shows both exchanges', () => {
    const round = swap();
    expect(judgeRounds({ rounds: [round] })).toMatchObject([
      {
        kind: 'swapped-session',
        severity: 'fail',
        message: 'bob was issued the sid cookie that ann held.',
        evidence: [{ exchanges: [round[1], round[0]], marks: [getId('ann')] }],
      },
    ]);
  });

  test('fails under a home-made name when the logins gave each user their own', () => {
    const setup = createLogins((user) => ({ sets: sid(user, 'kiosk') }));
    expect(getVerdicts({ setup, rounds: [swap('kiosk')] })).toEqual(['fail swapped-session']);
  });

  test('users are not taken for one account because their last login step is the same', () => {
    const setup = [
      ...createLogins(),
      ...createLogins(() => ({ step: 1, url: '/terms', form: 'accept=yes' })),
    ];
    expect(
      getVerdicts({
        setup,
        rounds: [
          [createExchange('ann', { sends: sid(1) }), createExchange('bob', { sets: sid(1) })],
        ],
      }),
    ).toEqual(['fail swapped-session']);
  });

  test('is found when the owner held it only in an earlier round', () => {
    const rounds = [
      [createExchange('ann', { sends: sid('ann') })],
      [createExchange('bob', { sets: sid('ann') })],
    ];
    expect(judgeRounds({ rounds })).toMatchObject([{ kind: 'swapped-session', rounds: [2] }]);
  });

  test('counts the round of the swap, and not those that live with it', () => {
    const later = each(() => ({ sends: sid('ann'), sets: sid('ann') }), ['ann', 'bob']);
    expect(judgeRounds({ rounds: [swap(), later] })).toMatchObject([{ rounds: [1] }]);
  });

  test('a rolling re-issue gives nothing, nor does a move to a server that another user is on', () => {
    const servers = (picks) => (user, index) => ({
      sends: `${sid(user)}; ${sid('aab'[index], 'edge')}`,
      sets: [sid(user), sid(picks[index], 'edge')],
    });
    const found = getVerdicts({ rounds: [each(servers('bab'))], control: each(servers('aab')) });
    expect(found.filter((verdict) => verdict.startsWith('fail'))).toEqual([]);
  });
});

describe('forked-session', () => {
  const tabs = (optionsOf) => [1, 2].map((tab) => createExchange('ann', optionsOf(tab)));

  test('two first visits that each start a session are a note', () => {
    expect(getVerdicts({ rounds: [tabs((tab) => ({ sets: sid(tab) }))] })).toEqual([
      'note forked-session',
    ]);
  });

  test('a session renewed on a redirect, or one on each of two hosts, is no fork', () => {
    const renewed = tabs((tab) => ({ sends: tab > 1 && sid(1), sets: sid(tab) }));
    const hosts = tabs((tab) => ({ url: `http://h${tab}.shop.test/`, sets: sid(tab + 2) }));
    expect(getVerdicts({ rounds: [renewed, hosts] })).toEqual([]);
  });

  test("a cookie with no Path belongs to its request's directory", () => {
    const from = (urlOf, setsOf = sid) => [tabs((tab) => ({ url: urlOf(tab), sets: setsOf(tab) }))];
    expect(getVerdicts({ rounds: from((tab) => `/app${tab}/home`) })).toEqual([]);
    const oneWithPath = (tab) => (tab === 1 ? sid(tab) : `${sid(tab)}; Path=/app`);
    expect(getVerdicts({ rounds: from((tab) => `/app/${tab}?to=/x`, oneWithPath) })).toEqual([
      'note forked-session',
    ]);
  });

  test('a cookie that is encrypted afresh in every response is no fork', () => {
    const rounds = [tabs((tab) => ({ sends: sid(0), sets: sid(tab) }))];
    const control = tabs((tab) => ({ sends: sid(tab + 1), sets: sid(tab + 2) }));
    expect(getVerdicts({ rounds, control })).toEqual([]);
  });
});

describe('cacheable-session', () => {
  const run = (headers, name) =>
    getVerdicts({ rounds: [each((user) => ({ sets: sid(user, name), headers }))] });

  test.each(['public', 'max-age=60', 's-maxage=5, max-age=0'])('%s is a note', (value) => {
    expect(run({ 'Cache-Control': value })).toEqual(['note cacheable-session']);
  });

  test.each([
    'private, max-age=60',
    'no-store',
    'public, max-age=0',
    'public, no-cache="Set-Cookie"',
  ])('%s gives nothing', (value) => expect(run({ 'Cache-Control': value })).toEqual([]));

  test('a cookie that is no session gives nothing', () => {
    expect(run({ 'Cache-Control': 'public' }, 'AWSALB')).toEqual([]);
  });
});

describe('revived-session', () => {
  const sends = sid('ann');
  const logout = (options) =>
    createExchange('ann', { url: '/logout', step: 1, sends, firstByteMs: 5, ...options });
  const slow = (options) =>
    createExchange('ann', { url: '/report', sends, firstByteMs: 50, ...options });
  const look = (options) =>
    createExchange('ann', { phase: 'after', url: '/account', sends, ...options });
  const round = (options) => [slow(), logout(), look(options)];
  const clear = { sets: 'sid=; Max-Age=0' };
  const FAIL = 'fail revived-session';

  test('fails when an after step expects to be refused and is served', () => {
    const rounds = [round({ expect: { status: [401] } })];
    expect(getVerdicts({ rounds })).toEqual([FAIL, 'fail expectation']);
  });

  test.each([
    ['refused', { status: 401 }, {}],
    ['sent to sign in', { status: 302, headers: { Location: '/login' } }, {}],
    ['not named', { body: 'Hello, stranger' }, { body: 'Hello, ann' }],
  ])('fails with no expect when the control round is %s', (_, inTurn, raced) => {
    expect(getVerdicts({ rounds: [round(raced)], control: round(inTurn) })).toEqual([FAIL]);
    expect(getVerdicts({ rounds: [round(inTurn)], control: round(inTurn) })).toEqual([]);
  });

  test('knows a logout of any name from the control round', () => {
    const leave = (options) => [slow(), logout({ url: '/bye' }), look(options)];
    expect(getVerdicts({ rounds: [leave()], control: leave({ status: 401 }) })).toEqual([FAIL]);
    const expired = [slow({ status: 401 }), ...leave({ status: 401 }).slice(1)];
    expect(getVerdicts({ rounds: [leave()], control: expired })).toEqual([
      'note inconsistent-state',
    ]);
  });

  test('fails with no after step when a later response restores the cleared cookie', () => {
    expect(getVerdicts({ rounds: [[slow({ sets: sends }), logout(clear)]] })).toEqual([FAIL]);
    const early = slow({ sets: sends, firstByteMs: 2 });
    expect(getVerdicts({ rounds: [[early, logout(clear)]] })).toEqual([]);
  });

  test('gives nothing when the restored cookie is then refused', () => {
    const dead = () => [slow({ sets: sends }), logout(clear), look({ status: 401 })];
    expect(getVerdicts({ rounds: [dead()], control: dead() })).toEqual([]);
  });

  test('is only a note when the logout left the cookie and nothing tried it', () => {
    expect(getVerdicts({ rounds: [[slow({ sets: sends }), logout()]] })).toEqual([
      'note revived-session',
    ]);
  });

  test('is not found when the logout failed, or the race also signs in', () => {
    const control = round({ status: 401 });
    const refused = [slow(), logout({ status: 403 }), look()];
    const again = [slow({ url: '/login', form: 'user=ann&password=pw' }), logout(), look()];
    // Both rounds do differ from the control, in which the logout held.
    expect(getVerdicts({ rounds: [refused, again], control })).toEqual([
      'note inconsistent-state',
      'note error-under-race',
    ]);
  });
});

test('the grid has what each user brought and was issued, and no other cookie', () => {
  const round = createRecord([
    createExchange('ann', { sends: `${sid('a')}; NEXT_LOCALE=en`, sets: sid('b') }),
    createExchange('bob', { sets: sid('b') }),
    createExchange('bob', { role: 'redirect', sends: sid('b') }),
  ]);
  expect(getSessions(round, CONTEXT)).toEqual([
    { user: 'ann', cookie: 'sid', held: getId('a'), issued: [getId('b')] },
    { user: 'bob', cookie: 'sid', held: null, issued: [getId('b')] },
  ]);
});
