// Races that crash, hang or stop the target.
import { describe, expect, test } from 'vitest';
import { renderPage, simulateQuery } from '../cases/serve.js';
import {
  addMutex,
  createApi,
  createPetition,
  createTable,
  expectClean,
  expectFound,
  expectInconclusive,
  expectOneFailure,
  judgeInMemory,
  SIGN,
} from './support.js';

const OPTIONS = { rounds: 10 };
const POOL_SIZE = 4;

/** Each app works until its first race, and not after it. `POST /reset` revives it. */
const BROKEN_BY_RACE = [
  {
    name: 'a duplicate row makes every later page a 500',
    scenario: { users: 3, race: [{ get: '/' }], after: [{ get: '/' }] },
    createApp() {
      let settingsRows = [];
      return createApi()
        .post('/reset', (req, res) => res.json((settingsRows = [])))
        .get('/', async (req, res) => {
          const rowCount = settingsRows.length;
          if (rowCount > 1) return res.status(500).send(renderPage('More than one row'));
          await simulateQuery(4);
          if (rowCount === 0) settingsRows.push({ theme: 'light' });
          res.send(renderPage('Club news'));
        });
    },
  },
  {
    name: 'requests that each hold one connection of a pool wait for a second',
    scenario: { users: POOL_SIZE + 1, race: [{ post: '/laps' }], after: [{ get: '/laps' }] },
    createApp() {
      let [pool, lapCount] = [{ freeCount: POOL_SIZE, waiters: [] }, 0];
      const useConnection = async (work) => {
        const current = pool;
        if (current.freeCount-- <= 0) await new Promise((resolve) => current.waiters.push(resolve));
        await simulateQuery(2);
        await work();
        current.freeCount++;
        current.waiters.shift()?.();
      };
      return createApi()
        .post('/reset', (req, res) => res.json((pool = { freeCount: POOL_SIZE, waiters: [] })))
        .post('/laps', (req, res) => useConnection(() => useConnection(() => res.json(++lapCount))))
        .get('/laps', (req, res) => useConnection(() => res.json({ lapCount })));
    },
  },
];

describe.for(BROKEN_BY_RACE.map((bug) => [bug.name, bug]))('when %s', ([, bug]) => {
  const { scenario, createApp } = bug;

  test('the reason says first that the target worked until round 1, and shows it', async () => {
    const report = await judgeInMemory(createApp(), scenario, OPTIONS);
    expectInconclusive(report);
    expect(report.reason.split('. ')[0]).toMatch(/\b(until|after|before)\b.*\bround 1\b/i);
    expect(report.reason).not.toMatch(/Check that the app is up/);
    expect(report.reasonExchanges.map(({ visit }) => parseInt(visit))).toContain(1);
  });

  test('it is found if a reset revives the target', async () => {
    const withReset = { ...scenario, reset: [{ post: '/reset' }] };
    expectFound(await judgeInMemory(createApp(), withReset, OPTIONS), 'error-under-race');
  });

  test('the twin is clean', async () => {
    expectClean(await judgeInMemory(addMutex(createApp()), scenario, OPTIONS));
  });
});

test('a target that exits in the first check leaves its lost update inconclusive', async () => {
  const FIRST_CHECK = OPTIONS.rounds + 2;
  let round = 0;
  const exitInChecks = ({ socket }, res, next) => {
    if (round < FIRST_CHECK) return next();
    socket.server.close();
    socket.destroy();
  };
  const beforeRound = (number) => (round = number);
  const app = createPetition({ first: exitInChecks });
  expectInconclusive(await judgeInMemory(app, SIGN, { ...OPTIONS, beforeRound }));
});

test('a correct target that exits after its last race is inconclusive', async () => {
  let writeCount = 0;
  const exitLate = ({ socket }, res, next) => {
    if (++writeCount === OPTIONS.rounds * SIGN.users) socket.server.close();
    next();
  };
  const app = createPetition({ isRacy: () => false, first: exitLate });
  expectInconclusive(await judgeInMemory(app, SIGN, OPTIONS));
});

test('a crash that moves between steps which send one request is one candidate', async () => {
  let activeCount = 0;
  const app = createApi().post('/parts/:round', async ({ params, body }, res) => {
    activeCount++;
    await simulateQuery(3);
    const isLoser = activeCount > 1 && body.index === params.round % 3;
    await simulateQuery(3);
    activeCount--;
    res.sendStatus(isLoser ? 500 : 201);
  });
  const race = [0, 1, 2].map((index) => ({ post: '/parts/{{round}}', json: { index } }));
  const report = await judgeInMemory(app, { users: 1, race }, { rounds: 6, explore: 0 });
  expect(expectOneFailure(report, 'error-under-race').rounds).toEqual([1, 2, 3, 4, 5, 6]);
  expect(report.checks.length).toBeLessThan(20);
});

const SEQUENTIAL_REFUSALS = {
  409: (res) => res.sendStatus(409),
  422: (res) => res.status(422).json({ error: 'Taken' }),
  200: (res) => res.send(renderPage('Ce nom est déjà pris')),
  'a redirect': (res) => res.redirect(303, '/taken'),
};
const RACE_FAILURES = { 'a 500': (res) => res.sendStatus(500), 'a hang': () => {} };

describe.for(Object.keys(RACE_FAILURES))('%s that only races give', (failure) => {
  const scenario = { users: 3, race: [{ post: '/handles/{{round}}' }] };

  function createHandles(refusal) {
    const getHandle = createTable(() => ({ isTaken: false }));
    return createApi()
      .post('/handles/:name', async ({ params: { name } }, res) => {
        if (getHandle(name).isTaken) return SEQUENTIAL_REFUSALS[refusal](res);
        await simulateQuery(4);
        if (getHandle(name).isTaken) return RACE_FAILURES[failure](res);
        getHandle(name).isTaken = true;
        res.send(renderPage('Bienvenue'));
      })
      .get('/taken', (req, res) => res.send(renderPage('Choisissez un autre nom')));
  }

  test.for(Object.keys(SEQUENTIAL_REFUSALS))(
    'fails where the sequential refusal is %s, and its twin is clean',
    async (refusal) => {
      const report = await judgeInMemory(createHandles(refusal), scenario, OPTIONS);
      expectOneFailure(report, 'error-under-race');
      expectClean(await judgeInMemory(addMutex(createHandles(refusal)), scenario, OPTIONS));
    },
  );
});
