// Correct behaviour that differs between a race and the orders that were sent, under several seeds.
import { describe, expect, test } from 'vitest';
import { createShop, generateId, renderPage, SIGN_IN, simulateQuery } from '../cases/serve.js';
import {
  createApi,
  createPetition,
  createTable,
  expectClean,
  expectFindings,
  expectVerdict,
  judgeInMemory,
  SETTLES_LATE,
  SIGN,
} from './support.js';

const SEEDS = [1, 2, 3];
const PATH = '/items/{{round}}';
const FRESH = { ...SIGN_IN, race: [{ post: PATH }], after: [{ get: PATH }] };
const CARRIED_OVER = { ...SIGN_IN, race: [{ post: '/items/1' }], after: [{ get: '/items/1' }] };

const pickRandom = (items) => items[Math.floor(Math.random() * items.length)];
const shuffleRequests = () => simulateQuery(1 + 6 * Math.random());

/** `write(item, user)` is atomic, comes in any order, and returns the JSON of its response. */
function createItems(createItem, write, read = (item) => item) {
  const getItem = createTable(createItem);
  return createShop()
    .post('/items/:id', async ({ params, session }, res) => {
      await shuffleRequests();
      res.json((await write(getItem(params.id), session.user, res)) ?? {});
    })
    .get('/items/:id', (req, res) => res.json(read(getItem(req.params.id))));
}

const NO_FINDING = [
  {
    name: 'the last writer of one field wins',
    createApp: () =>
      createItems(
        () => ({ assignee: null }),
        (item, user) => void (item.assignee = user),
      ),
  },
  {
    name: 'a different user wins each round, and the feed tells everyone who',
    createApp: () =>
      createItems(
        () => ({ feed: [] }),
        (item, user) => {
          if (item.feed.length === 0) item.feed.push(`Sold to ${user}`);
          return { isYours: item.feed[0] === `Sold to ${user}`, feed: item.feed };
        },
      ),
  },
  {
    name: 'rows get their positions in a queue in any order',
    createApp: () =>
      createItems(
        () => [],
        (rows, user) => ({ position: rows.push({ user, position: rows.length + 1 }) }),
      ),
  },
  {
    name: 'a time, and a total that is read after the write, are equal in all responses',
    scenario: CARRIED_OVER,
    createApp: () =>
      createItems(
        () => ({ pledged: 310 }),
        async (item) => {
          item.pledged += 20;
          await simulateQuery(15);
          return { ...item, second: Math.floor(Date.now() / 1000) };
        },
      ),
  },
  {
    name: 'the state has tips, adverts, buckets, a view counter, trace ids and ages',
    scenario: CARRIED_OVER,
    createApp: () =>
      createItems(
        () => ({ votes: 0, views: 0, votedAt: Date.now() }),
        (item) => void Object.assign(item, { votes: item.votes + 1, votedAt: Date.now() }),
        (item) => ({
          votes: item.votes,
          views: ++item.views,
          age: `${Math.round((Date.now() - item.votedAt) / 1000)} seconds ago`,
          tip: pickRandom(['Drag to sort', 'Press ? for help', 'Star a board']),
          adverts: ['Tents', 'Maps'].filter(() => Math.random() < 0.5),
          bucket: pickRandom([0, 1]),
          trace: generateId(),
        }),
      ),
  },
  {
    name: 'an idempotent request gives everyone one id',
    createApp: () =>
      createItems(
        () => ({}),
        (item) => ({ id: (item.id ??= generateId()) }),
      ),
  },
  {
    name: 'the ids of new rows have gaps after a rollback',
    scenario: CARRIED_OVER,
    createApp() {
      let [sequence, activeCount] = [500, 0];
      return createItems(
        () => [],
        async (rows, user) => {
          if (activeCount++ > 0) sequence += pickRandom([1, 2]);
          await simulateQuery(8);
          activeCount--;
          rows.push({ id: ++sequence, user });
          return rows.at(-1);
        },
      );
    },
  },
  ...[
    ['shows only its latest rows', (rows) => rows.slice(-7)],
    [
      'crosses into a second page',
      (rows) => ({ rows: rows.slice(0, 20), hasNext: rows.length > 20 }),
    ],
  ].map(([name, read]) => ({
    name: `a list ${name}`,
    scenario: CARRIED_OVER,
    createApp: () =>
      createItems(
        () => [],
        (rows, user) => ({ id: rows.push({ id: rows.length + 1, user }) }),
        read,
      ),
  })),
  {
    name: 'two tabs both follow the redirects of a sign-in',
    scenario: { users: 1, race: [{ get: '/home', times: 2 }] },
    createApp: () =>
      createApi()
        .get('/home', ({ headers }, res) =>
          headers.cookie ? res.send(renderPage('Your boards')) : res.redirect('/authorize'),
        )
        .get('/authorize', (req, res) => res.redirect(`/callback?code=${generateId()}`))
        .get('/callback', (req, res) => res.cookie('member', 'yes').redirect('/home')),
  },
  {
    name: 'a shared document is last edited by the winner',
    scenario: CARRIED_OVER,
    createApp: () =>
      createItems(
        () => ({ revision: 1, lastEditedBy: 'nobody' }),
        (item, user) => Object.assign(item, { revision: item.revision + 1, lastEditedBy: user }),
      ),
  },
  {
    name: 'five atomic writes end in an order that is neither the listed one nor its reverse',
    scenario: {
      users: [27, 9, 38, 15, 47].map((price) => ({ name: `bidder${price}`, price: `${price}` })),
      race: [{ post: '/bids/{{round}}', form: { price: '{{price}}' } }],
      after: [{ get: '/bids/{{round}}' }],
    },
    createApp() {
      const getBids = createTable(() => []);
      return createApi()
        .post('/bids/:id', async ({ params, body }, res) => {
          await simulateQuery(Number(body.price));
          getBids(params.id).push(Number(body.price));
          res.sendStatus(204);
        })
        .get('/bids/:id', ({ params }, res) => {
          const bids = getBids(params.id);
          const recentTotal = bids.slice(-3).reduce((sum, price) => sum + price, 0);
          res.json({ bidCount: bids.length, recentTotal });
        });
    },
  },
  {
    name: 'users climb a ranking of three, where ties go to whoever came first',
    scenario: CARRIED_OVER,
    createApp: () =>
      createItems(
        () => [760, 390, 170].map((points, index) => ({ player: `veteran${index}`, points })),
        (rows, player) => {
          if (!rows.some((row) => row.player === player)) rows.push({ player, points: 0 });
          const row = rows.find((other) => other.player === player);
          row.points += 15;
          rows.sort((a, b) => b.points - a.points);
          return { points: row.points, rank: rows.indexOf(row) + 1 };
        },
        (rows) => rows.slice(0, 3).map((row, index) => ({ rank: index + 1, ...row })),
      ),
  },
];

const ONE_NOTE_AT_MOST = [
  {
    name: "a shared document has the winner's name, which is private",
    scenario: { ...CARRIED_OVER, private: ['{{name}}'] },
    createApp: NO_FINDING.find(({ name }) => name.startsWith('a shared document')).createApp,
  },
  ...[409, 412, 423, 429, 503].map((status) => ({
    name: `the app refuses some with ${status}, and the state is that of the rest`,
    createApp() {
      let activeCount = 0;
      return createItems(
        () => ({ total: 0 }),
        async (item, user, res) => {
          if (activeCount === 2) return void res.status(status).set('Retry-After', '1');
          activeCount++;
          await simulateQuery(10);
          activeCount--;
          item.total += 4;
        },
      );
    },
  })),
  {
    name: "as many succeed as sequentially, and the losers' refusal reads differently",
    createApp: () =>
      createItems(
        () => ({ stage: 'free' }),
        async (item, user, res) => {
          if (item.stage !== 'free') {
            res.status(item.stage === 'held' ? 400 : 422);
            return { reason: `This desk is ${item.stage}` };
          }
          item.stage = 'held';
          await simulateQuery(10);
          item.stage = 'booked';
        },
      ),
  },
  {
    name: 'a write that meets another is queued, and the state is right a second later',
    scenario: { ...FRESH, ...SETTLES_LATE },
    createApp() {
      let activeCount = 0;
      return createItems(
        () => ({ total: 0 }),
        async (item) => {
          if (activeCount++ > 0) setTimeout(() => item.total++, 1000);
          else item.total++;
          await simulateQuery(10);
          activeCount--;
        },
      );
    },
  },
];

/** Returns a table of tests, with each case under each seed. */
const crossWithSeeds = (cases) =>
  cases.flatMap((entry) => SEEDS.map((seed) => [entry.name, seed, entry]));
const runEntry = ({ createApp, scenario = FRESH }, seed) =>
  judgeInMemory(createApp(), scenario, { rounds: 10, seed });

test.for(crossWithSeeds(NO_FINDING))('no finding when %s (seed %i)', async ([, seed, entry]) => {
  expectClean(await runEntry(entry, seed));
});

test.for(crossWithSeeds(ONE_NOTE_AT_MOST))(
  'one note at most when %s (seed %i)',
  async ([, seed, entry]) => {
    const report = await runEntry(entry, seed);
    expectVerdict(report, 'clean');
    expect(report.findings.length).toBeLessThanOrEqual(1);
  },
);

describe.for(SEEDS)('with seed %i', (seed) => {
  const runPetition = (first, options) => {
    const app = createPetition({ isRacy: () => false, first: (...args) => first(app, ...args) });
    return judgeInMemory(app, SIGN, { rounds: 10, seed, ...options });
  };

  test('a note when only the wording of a write differs, and the state is right', async () => {
    let activeCount = 0;
    const app = createItems(
      () => ({ total: 0 }),
      async (item) => {
        const text = activeCount++ > 0 ? 'Sparat efter en stund' : 'Sparat';
        await simulateQuery(10);
        activeCount--;
        item.total++;
        return { text };
      },
    );
    expectFindings(await runEntry({ createApp: () => app }, seed), 'clean', [
      'note different-reply',
    ]);
  });

  test('a warning when two writes in a hundred fail whatever the concurrency', async () => {
    const failRarely = (app, req, res, next) =>
      Math.random() < 0.02 ? res.sendStatus(500) : next();
    const report = await runPetition(failRarely, { rounds: 60 });
    expectClean(report);
    expect(report.warnings.join()).toContain('500');
  });

  test('a warning when a replica restarts', async () => {
    let writeCount = 0;
    const downFrom = 10 + 4 * seed;
    const restart = (app, req, res, next) =>
      [downFrom, downFrom + 2].includes(++writeCount) ? res.sendStatus(502) : next();
    const report = await runPetition(restart);
    expectClean(report);
    expect(report.warnings.join()).toContain('502');
  });

  test('inconclusive when other people move the counter in every round', async () => {
    const moveCounter = (app, req, res, next) => {
      app.state.signatures += Math.round(40 * Math.random() - 20);
      next();
    };
    expectVerdict(await runPetition(moveCounter), 'inconclusive');
  });

  test('inconclusive when a rate limit leaves only two rounds', async () => {
    let writeCount = 0;
    const limit = (app, req, res, next) =>
      ++writeCount > 2 * SIGN.users ? res.sendStatus(429) : next();
    expectVerdict(await runPetition(limit), 'inconclusive');
  });
});
