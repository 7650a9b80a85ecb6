// Bugs whose damage is in a response, with no `expect` to point at it.
import { describe, expect, test } from 'vitest';
import { createShop, simulateQuery, generateId, renderPage, SIGN_IN } from '../cases/serve.js';
import {
  createApi,
  expectClean,
  expectFound,
  judgeInMemory,
  SETTLES_LATE,
  createTable,
} from './support.js';

const getCookies = (req) => new URLSearchParams(req.headers.cookie?.replaceAll('; ', '&'));

const BUGS = [
  {
    name: 'a breakfast that is added during the payment is never paid for',
    kind: 'inconsistent-state',
    scenario: {
      users: 1,
      race: [{ post: '/stays/{{round}}/payment' }, { post: '/stays/{{round}}/breakfast' }],
      after: [{ get: '/stays/{{round}}' }],
    },
    app(fixed) {
      const stay = createTable(() => ({ price: 80, charged: 0 }));
      const app = createApi().post('/stays/:id/payment', async ({ params: { id } }, res) => {
        const { price } = stay(id);
        await simulateQuery(20);
        stay(id).charged = fixed ? stay(id).price : price;
        res.json({ charged: stay(id).charged });
      });
      app.post('/stays/:id/breakfast', async ({ params: { id } }, res) => {
        await simulateQuery(2);
        if (stay(id).charged > 0) return res.status(422).json({ error: 'The bill is closed' });
        res.json({ price: (stay(id).price += 12) });
      });
      return app.get('/stays/:id', (req, res) => res.json(stay(req.params.id)));
    },
  },
  {
    name: 'a follower is stored twice, by a write that answers in JavaScript',
    kind: 'overrun',
    scenario: {
      users: 1,
      race: [{ post: '/topics/{{round}}/follow', times: 2 }],
      after: [{ get: '/topics/{{round}}' }],
    },
    app(fixed) {
      const followers = createTable(() => []);
      const box = (names) =>
        `<h2>Followers (${names.length})</h2><ul>${names.map((name) => `<li>${name}</li>`).join('')}</ul>`;
      const app = createApi().post('/topics/:id/follow', async (req, res) => {
        const names = followers(req.params.id);
        const isNew = names.length === 0;
        await simulateQuery(3);
        if (fixed ? names.length === 0 : isNew) names.push('Ann Lee');
        res.type('js').send(`side.innerHTML = ${JSON.stringify(box(names))};`);
      });
      return app.get('/topics/:id', (req, res) =>
        res.send(renderPage(box(followers(req.params.id)))),
      );
    },
  },
  {
    name: 'a wish list that is filled by GETs of numbers loses a title',
    kind: 'lost-update',
    scenario: {
      users: 1,
      race: [0, 1, 2].map((book) => ({ get: `/wishes/{{round}}?book=${book}` })),
      after: [{ get: '/wishes/{{round}}' }],
    },
    app(fixed) {
      const books = ['Emma', 'Middlemarch', 'Kidnapped'];
      const wishes = createTable(() => ({ titles: [] }));
      const terms = '<p>Gift wrapping is free, and so are returns within a month.</p>'.repeat(15);
      return createApi().get('/wishes/:id', async ({ params, query: { book } }, res) => {
        const list = wishes(params.id);
        const { titles } = list;
        await simulateQuery(3);
        if (book) list.titles = [...(fixed ? list.titles : titles), books[book]];
        res.send(
          renderPage(
            `<ol>${list.titles.map((title) => `<li>${title}</li>`).join('')}</ol>${terms}`,
          ),
        );
      });
    },
  },
  ...['friendRequestCount', 'viewTime', 'sessionTokens'].map((field) => ({
    name: `a counter that is called ${field} loses counts`,
    kind: 'lost-update',
    scenario: { users: 3, race: [{ post: '/{{round}}' }], after: [{ get: '/{{round}}' }] },
    app(fixed) {
      const row = createTable(() => ({ [field]: 0 }));
      const app = createApi().post('/:id', async ({ params: { id } }, res) => {
        const early = row(id)[field];
        await simulateQuery(3);
        row(id)[field] = (fixed ? row(id)[field] : early) + 1;
        res.sendStatus(204);
      });
      return app.get('/:id', (req, res) => res.json(row(req.params.id)));
    },
  })),
  {
    name: "two tabs sign in through redirects, and one overwrites the other's state cookie",
    kind: 'error-under-race',
    scenario: { users: 1, race: [{ get: '/inbox', times: 2 }] },
    app(fixed) {
      const getCookie = (state) => (fixed ? `pending-${state}` : 'pending');
      const app = createApi().get('/inbox', (req, res) => {
        if (getCookies(req).has('sid')) return res.send(renderPage('No new mail.'));
        const state = generateId();
        res.cookie(getCookie(state), state).redirect(`/provider?state=${state}`);
      });
      app.get('/provider', (req, res) => res.redirect(`/back?state=${req.query.state}`));
      return app.get('/back', (req, res) => {
        const { state } = req.query;
        if (getCookies(req).get(getCookie(state)) !== state)
          return res.status(400).send(renderPage('This sign-in was not begun here.'));
        res.cookie('sid', generateId(), { httpOnly: true }).redirect('/inbox');
      });
    },
  },
  {
    name: 'a job is queued twice, and runs after the replies',
    scenario: {
      ...SETTLES_LATE,
      users: 2,
      race: [{ post: '/reports/{{round}}' }],
      after: [{ get: '/reports/{{round}}' }],
    },
    app(fixed) {
      const report = createTable(() => ({ isQueued: false, mails: [] }));
      const app = createApi().post('/reports/:id', async (req, res) => {
        const row = report(req.params.id);
        const early = row.isQueued;
        await simulateQuery(3);
        if (!(fixed ? row.isQueued : early)) setTimeout(() => row.mails.push('Report sent'), 400);
        row.isQueued = true;
        res.sendStatus(202);
      });
      return app.get('/reports/:id', (req, res) => res.json(report(req.params.id).mails));
    },
  },
  {
    name: 'counts are lost, and reads come from a replica that lags',
    kind: 'lost-update',
    scenario: { ...SETTLES_LATE, users: 4, race: [{ post: '/claps' }], after: [{ get: '/claps' }] },
    app(fixed) {
      const claps = { primary: 0, replica: 0 };
      const app = createApi().post('/claps', async (req, res) => {
        const early = claps.primary;
        await simulateQuery(3);
        const written = (claps.primary = (fixed ? claps.primary : early) + 1);
        setTimeout(() => (claps.replica = written), 150);
        res.sendStatus(204);
      });
      return app.get('/claps', (req, res) => res.json({ claps: claps.replica }));
    },
  },
  {
    name: "a cache that ignores the query shows everyone the first user's page",
    kind: 'leaked-content',
    scenario: { ...SIGN_IN, race: [{ get: '/settings' }] },
    app(fixed) {
      const cache = new Map();
      return createShop().get('/settings', ({ path, session: { user } }, res) => {
        const key = fixed ? `${user} ${path}` : path;
        const menu = '<nav><a href="/orders">Orders</a> <a href="/help">Help</a></nav>';
        const settingsPage = renderPage(
          `${menu}<h1>Settings</h1><p>${user}</p><p>${user}@example.test</p>`,
        );
        res.send(cache.get(key) ?? cache.set(key, settingsPage).get(key));
      });
    },
  },
];

describe.for(BUGS.map((bug) => [bug.name, bug]))('when %s', ([, { kind, scenario, app }]) => {
  test('it is found', async () => {
    expectFound(await judgeInMemory(app(false), scenario), kind);
  });

  test('the twin is clean', async () => {
    expectClean(await judgeInMemory(app(true), scenario));
  });
});

test('a leak that follows from a swapped cookie is not said to need no race', async () => {
  const owners = new Map();
  const client = {};
  const app = createApi().post('/login', (req, res) => {
    const token = generateId();
    owners.set(token, req.body.user);
    res.cookie('auth', token, { httpOnly: true }).send(renderPage('Welcome.'));
  });
  app.get('/', async (req, res) => {
    client.token = getCookies(req).get('auth');
    await simulateQuery(3);
    res.cookie('auth', client.token, { httpOnly: true });
    res.send(renderPage(`Signed in as ${owners.get(client.token)}@example.test`));
  });
  const report = await judgeInMemory(app, { ...SIGN_IN, race: [{ get: '/' }] });
  expectFound(report, 'swapped-session');
  expect(report.findings.filter(({ alsoSequential }) => alsoSequential)).toEqual([]);
});

describe('a binary body', () => {
  const scenario = (more) => ({ ...SIGN_IN, race: [{ get: '/card', ...more }] });
  const cards = (fixed) => {
    let current;
    return createShop().get('/card', async ({ session }, res) => {
      current = session.user;
      await simulateQuery(3);
      const address = `<${fixed ? session.user : current}@example.test>`;
      res.send(Buffer.from([0, 255, 0x92, 1, ...Buffer.from(address), 0, 0xc1]));
    });
  };

  test('meets a `contains` that it holds', async () => {
    expectClean(
      await judgeInMemory(cards(true), scenario({ expect: { contains: '@example.test' } })),
    );
  });

  test('fails a `contains` that it lacks', async () => {
    const report = await judgeInMemory(
      cards(true),
      scenario({ expect: { contains: '@elsewhere.test' } }),
    );
    expectFound(report, 'expectation');
  });

  test('is searched for `private` text', async () => {
    const withPrivate = { ...scenario(), private: ['<{{name}}@example.test>'] };
    expectFound(await judgeInMemory(cards(false), withPrivate), 'leaked-content');
    expectClean(await judgeInMemory(cards(true), withPrivate));
  });
});
