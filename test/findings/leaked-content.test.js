import { describe, expect, test } from 'vitest';
import {
  each,
  createExchange,
  getId,
  judgeRounds,
  createLogins,
  USERS,
  getVerdicts as allVerdicts,
} from './records.js';

const FAIL = ['fail leaked-content'];
/** Leaves out the comparison's notes: these races differ from their control rounds, and get no checks. */
const verdicts = (run) =>
  allVerdicts(run).filter((allVerdict) => /^fail|leaked|session/.test(allVerdict));
const fails = (run) => verdicts(run).filter((verdict) => verdict.startsWith('fail'));
const shown = (pageOf, users) => each((user, index) => ({ body: pageOf(user, index) }), users);
/** The control round and the reads of a page that no cache is in front of. */
const uncached = (pageOf, users = USERS) => ({
  keepsCookies: true,
  control: shown(pageOf, users),
  reread: (user) => ({ body: pageOf(user, users.indexOf(user)) }),
});
const named = (users) => Object.fromEntries(users.map((user) => [user, [user]]));
const secrets = named(USERS);
const heading = (name) => `<main><h1>${name}</h1></main>`;

describe('with a private list', () => {
  test("fails for another user's text, beside its owner's page", () => {
    const round = shown(() => heading('bob'));
    expect(judgeRounds({ secrets, rounds: [round], control: shown(heading) })).toMatchObject([
      {
        severity: 'fail',
        alsoSequential: false,
        message: 'GET / showed ann text that belongs to bob.',
        evidence: [{ exchanges: [round[0], round[1]], marks: ['bob'] }],
      },
    ]);
  });

  test('is a note while live, until the page has shown itself to be personal', () => {
    const rounds = [shown(() => heading('bob')), shown(() => heading('ann'))];
    expect(verdicts({ secrets, rounds: rounds.slice(0, 1) })).toEqual(['note leaked-content']);
    expect(verdicts({ secrets, rounds })).toEqual(FAIL);
  });

  test.each([
    'Zo&euml; O&#39;Neil',
    String.raw`{"n":"Zo\u00eb O\u0027Neil"}`,
    '/u?n=Zo%C3%AB%20O%27Neil',
    "ZOË\n  O'NEIL",
  ])('reads %j through its escapes', (text) => {
    const run = { secrets: { bob: ["Zoë O'Neil"] }, control: shown(() => 'nothing') };
    expect(verdicts({ ...run, rounds: [[createExchange('ann', { body: text })]] })).toEqual(FAIL);
  });

  test('finds text in a script without spaces', () => {
    const run = { secrets: { bob: ['田中'] }, control: shown(() => 'ようこそ') };
    expect(verdicts({ ...run, rounds: [shown(() => 'ようこそ田中さん')] })).toEqual(FAIL);
  });

  test('finds no name inside another name, a number or a random token', () => {
    const users = ['ann', 'joanna', 'ann marie', 'ann-2', '42'];
    const page = (user) => `${heading(user)} 12:42:07 x8Kq2-ann-Zp9Lw3aB7`;
    const run = { rounds: [shown(page, users)], control: shown(heading, users) };
    expect(verdicts({ ...run, secrets: named(users) })).toEqual([]);
  });

  test('leaves a list of members alone, but not a wrong greeting above it', () => {
    const page = (user) => `<p>Hello, ${user}</p><ul><li>${USERS.join('</li><li>')}</li></ul>`;
    const run = { secrets, control: shown(page) };
    expect(verdicts({ ...run, rounds: [shown(page)] })).toEqual([]);
    expect(verdicts({ ...run, rounds: [shown(() => page('bob'))] })).toEqual(FAIL);
  });

  test('does not fail for the newest member, whom everyone is shown', () => {
    const page = (user) => `<p>Newest member: ${user}</p>`;
    const setup = createLogins((user) => ({ body: page(user) }));
    const last = () => shown(() => page('cyd'));
    expect(fails({ secrets, setup, rounds: [last()], control: last() })).toEqual([]);
  });

  test('does not fail for a name that the reader asked for', () => {
    const round = [createExchange('ann', { url: '/search?q=bob', body: 'Nothing for bob' })];
    expect(verdicts({ secrets, rounds: [round], control: shown(heading) })).toEqual([]);
  });

  test('fails for a cached page that greets everyone as one user, and says it is sequential', () => {
    const cached = () => shown(() => '<p>Signed in as <b>ann</b></p>');
    expect(judgeRounds({ secrets, rounds: [cached()], control: cached() })).toMatchObject([
      { severity: 'fail', alsoSequential: true, rounds: [1] },
    ]);
  });

  test('fails for a store that is one request behind', () => {
    const users = ['ann', 'bob'];
    const behind = () => shown((_, index) => heading(users[1 - index]), users);
    expect(verdicts({ secrets: named(users), rounds: [behind()], control: behind() })).toEqual(
      FAIL,
    );
  });

  test('leaves to swapped-session what follows from a wrong cookie', () => {
    const as = (user) => ({ sends: `sid=${getId(user)}`, body: heading(user) });
    const swap = each((user) => ({ ...as(user), sets: `sid=${getId('ann')}` }));
    const later = () => each(() => as('ann'));
    expect(verdicts({ secrets, rounds: [swap, later()], control: later() })).toEqual([
      'fail swapped-session',
    ]);
  });
});

describe('with no private list', () => {
  const IBAN = { ann: 'GB29NWBK6016', bob: 'GB94BARC1020', cyd: 'GB33BUKB2020' };
  let tick = 0;
  const noise = () => `<p>${getId(tick++)}</p><p>at 12:00:${10 + tick}</p>`;
  const account = (user) => `${noise()}<p>${IBAN[user]}</p>${noise()}`;

  test("learns each user's text from among nonces and times", () => {
    expect(verdicts({ rounds: [shown(account)], ...uncached(account) })).toEqual([]);
    expect(
      judgeRounds({ rounds: [shown(() => account('cyd'))], ...uncached(account) }),
    ).toMatchObject([{ severity: 'fail', evidence: [{ marks: [IBAN.cyd] }] }]);
  });

  test('still fails when the shared variable is sometimes empty', () => {
    const page = (text) => `<p>Account: ${text}</p>`;
    const round = shown((_, index) => page([IBAN.bob, 'undefined', ''][index]));
    expect(verdicts({ rounds: [round], ...uncached((user) => page(IBAN[user])) })).toEqual(FAIL);
  });

  test.each([
    ['a time', (index) => `<p>Rendered 2026-12-21T12:00:0${index}Z, ${1766318904 + index}</p>`],
    ['a count', (index) => `<p>In the queue: ${index + 17}</p>`],
    ['a CSRF field', (index) => `<input value="${getId(index)}" name="_csrf">`],
    ['a CSRF member', (index) => `{"csrfToken":"${getId(index)}"}`],
    ['a nonce', (index) => `<script nonce="${getId(index)}"></script>`],
  ])('does not learn %s that happened to stay the same', (_, page) => {
    const run = uncached((user, index) => page(index));
    expect(verdicts({ rounds: [shown(() => page(0))], ...run })).toEqual([]);
  });

  test("takes what two users share to be theirs, and not the third user's", () => {
    const team = (user) => `<p>Team ${user === 'cyd' ? 'Otters' : 'Herons'}</p>`;
    expect(verdicts({ rounds: [shown(team)], ...uncached(team) })).toEqual([]);
    expect(judgeRounds({ rounds: [shown(() => team('ann'))], ...uncached(team) })).toMatchObject([
      { severity: 'fail', evidence: [{ marks: ['Herons'] }] },
    ]);
  });

  test("fails for a word at the end of a large page that is all its reader's own", () => {
    const posts = (user) =>
      Array.from(
        { length: 1500 },
        (_, at) => `<li>${getId(user)} wrote ${getId(user + at)}</li>`,
      ).join('');
    const teams = { ann: 'Herons', bob: 'Otters', cyd: 'Badgers' };
    const feed = (user, member = user) => `${posts(user)}<p>Your team: ${teams[member]}</p>`;
    const renderOwnPage = (user) => feed(user);
    expect(
      verdicts({
        rounds: [shown(renderOwnPage), shown(renderOwnPage)],
        ...uncached(renderOwnPage),
      }),
    ).toEqual([]);
    const mixed = shown((user) => feed(user, user === 'cyd' ? 'bob' : user));
    expect(
      judgeRounds({ rounds: [shown(renderOwnPage), mixed], ...uncached(renderOwnPage) }),
    ).toMatchObject([{ severity: 'fail', rounds: [2], evidence: [{ marks: ['Otters'] }] }]);
  });

  test('does not fail for banners in rotation, or for tips drawn by chance', () => {
    const users = ['ann', 'bob'];
    const banner = (...names) => shown((_, index) => `<p>Try ${names[index]}</p>`, users);
    const run = (pick) => ({
      keepsCookies: true,
      control: banner('tea', 'jam'),
      reread: (user, count) => ({ body: `<p>Try ${['tea', 'jam'][pick(user, count)]}</p>` }),
    });
    const rotation = run((_, count) => count % 2);
    expect(verdicts({ rounds: [banner('jam', 'tea')], ...rotation })).toEqual([]);
    // The first four reads happen to give each user the same tip twice.
    const pValue = run((user, count) => (count < 4 ? users.indexOf(user) : count % 3 && 1));
    expect(verdicts({ rounds: [banner('jam', 'jam')], ...pValue })).toEqual([]);
  });

  test('does not fail for a bucket that each new visitor draws and then keeps', () => {
    const page = (colour) => ({ sends: 'bucket=1', body: `<p>Theme ${colour}</p>` });
    const renderOwnPage = (user) => page({ ann: 'blue', bob: 'green', cyd: 'amber' }[user]);
    const run = { secrets, control: each(renderOwnPage), reread: renderOwnPage };
    expect(verdicts({ rounds: [each(() => page('green'))], ...run })).toEqual([]);
  });

  test('fails for a cached greeting by the name that a user signed in with', () => {
    const page = () => 'Welcome back, ann!';
    expect(
      judgeRounds({ setup: createLogins(), rounds: [shown(page)], ...uncached(page) }),
    ).toMatchObject([{ severity: 'fail', alsoSequential: true }]);
  });

  test.each(USERS)("fails for %s's cached page, in any language and at any path", (owner) => {
    const page = (user) => ({ url: '/x/7', body: `<nav>Kirjautunut: <b>${user}</b></nav>` });
    const cached = () => each(() => page(owner));
    const run = {
      setup: createLogins(),
      rounds: [cached()],
      control: cached(),
      keepsCookies: true,
    };
    expect(verdicts({ ...run, reread: page })).toEqual(FAIL);
    // Behind the cache too, everyone sees that name: the page is about that user.
    expect(verdicts({ ...run, reread: () => page(owner) })).toEqual([]);
  });

  test.each([[undefined], [secrets]])('does not fail for who saved a page last', (list) => {
    const page = (editor) => ({ body: `<p>Muokannut ${editor}</p>` });
    const save = (editorOf) =>
      USERS.flatMap((user) => [
        createExchange(user, {
          visit: user,
          form: 'text=x',
          status: 302,
          headers: { Location: '/' },
        }),
        createExchange(user, { visit: user, role: 'redirect', ...page(editorOf(user)) }),
      ]);
    const run = {
      setup: createLogins(),
      rounds: [save(() => 'bob')],
      control: save((user) => user),
    };
    const reread = () => page('cyd');
    expect(fails({ ...run, secrets: list, keepsCookies: true, reread })).toEqual([]);
  });

  test("fails for another user's reply to a post that only reads", () => {
    const ask = (userOf) => each((user) => ({ form: 'op=tili', body: `Tili: ${userOf(user)}` }));
    const run = { setup: createLogins(), rounds: [ask(() => 'bob')], control: ask((user) => user) };
    expect(verdicts(run)).toEqual(FAIL);
  });

  test('does not fail when a post answers with the highest bidder', () => {
    const bid = (bidderOf) =>
      each((user) => ({ form: 'up=1', body: `Top bid: ${bidderOf(user)}` }));
    const run = { setup: createLogins(), rounds: [bid(() => 'bob')], control: bid((user) => user) };
    expect(fails(run)).toEqual([]);
  });
});
