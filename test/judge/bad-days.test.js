// Stray errors, limits and other people, which must neither hide a bug nor pass for one.
import { expect, test } from 'vitest';
import { createSeededRandom } from '../../bench/judge/random.js';
import { simulateQuery, renderPage } from '../cases/serve.js';
import {
  createApi,
  expectFindings,
  expectFound,
  expectVerdict,
  judgeInMemory,
  createPetition,
  SETTLES_LATE,
  SIGN,
  createTable,
} from './support.js';

const never = () => false;

/** Answers with `status` while so many requests are in progress. */
function getLimit(max, status, headers = { 'Retry-After': '1' }) {
  let open = 0;
  return (req, res, next) => {
    if (open >= max) return res.status(status).set(headers).json({ error: 'Busy' });
    open++;
    res.on('finish', () => open--);
    next();
  };
}

test('one 502 in the control round does not hide a lost update', async () => {
  let signs = 0;
  const inControlRound = 4 * SIGN.users + 2;
  const first = (req, res, next) => (++signs === inControlRound ? res.sendStatus(502) : next());
  expectFound(await judgeInMemory(createPetition({ first }), SIGN), 'lost-update');
});

test('a request that is shed in every race does not hide a lost update', async () => {
  expectFound(
    await judgeInMemory(createPetition({ first: getLimit(3, 503) }), SIGN),
    'lost-update',
  );
});

test.for([409, 412, 423, 429, 503])(
  'a correct app that turns some away with %i does not fail',
  async (status) => {
    const first = getLimit(2, status, status === 503 ? undefined : {});
    expectVerdict(await judgeInMemory(createPetition({ isRacy: never, first }), SIGN), 'clean');
  },
);

const TRANSIENT_ERRORS = {
  500: (res) => res.status(500).send('Try again'),
  502: (res) => res.sendStatus(502),
  'a reset connection': (res) => res.socket.resetAndDestroy(),
};

test.for(Object.keys(TRANSIENT_ERRORS))(
  '%s for 1.5 requests in a hundred, whatever the concurrency, is a warning',
  async (name) => {
    const random = createSeededRandom(name);
    const app = createApi().get('/', (req, res) =>
      random.chance(0.015) ? TRANSIENT_ERRORS[name](res) : res.send(renderPage('Open today.')),
    );
    const report = await judgeInMemory(app, { users: 5, race: [{ get: '/' }] }, { rounds: 50 });
    expectVerdict(report, 'clean');
    expect(report.load.statuses[200]).toBeLessThan(250);
    expect(report.warnings).not.toEqual([]);
  },
);

test('a replica that restarts once is a warning', async () => {
  let requests = 0;
  const app = createApi().get('/', (req, res) =>
    [17, 19].includes(++requests) ? res.sendStatus(502) : res.send(renderPage('Open today.')),
  );
  const report = await judgeInMemory(app, { users: 5, race: [{ get: '/' }] }, { rounds: 10 });
  expectVerdict(report, 'clean');
  expect(report.warnings.join()).toMatch(/502/);
});

test.for([1, 2, 3, 4, 5])(
  'other people who move the same counter up and down fail nothing (seed %i)',
  async (seed) => {
    const random = createSeededRandom(seed);
    const first = (req, res, next) => {
      if (random.chance(0.1)) app.state.signatures += random.pick([1, -1]);
      next();
    };
    const app = createPetition({ isRacy: never, first });
    expectVerdict(await judgeInMemory(app, SIGN, { rounds: 10 }), 'clean');
  },
);

test('stock that runs out part of the way through a run fails nothing', async () => {
  let stock = 10;
  const app = createApi().post('/buy', async (req, res) => {
    await simulateQuery(2);
    if (stock === 0) return res.status(422).json({ error: 'Sold out' });
    stock--;
    res.json({ bought: true });
  });
  app.get('/stock', (req, res) => res.json({ stock }));
  const scenario = { users: 3, race: [{ post: '/buy' }], after: [{ get: '/stock' }] };
  const report = await judgeInMemory(app, scenario, { rounds: 6 });
  expectFindings(report, 'inconclusive', ['unsettled overrun']);
});

test('a rate limit that starts part of the way through a run fails nothing', async () => {
  let signs = 0;
  const first = (req, res, next) => (++signs > 10 ? res.sendStatus(429) : next());
  const report = await judgeInMemory(createPetition({ isRacy: never, first }), SIGN, { rounds: 6 });
  expectFindings(report, 'inconclusive', ['unsettled overrun']);
  expect(report.reason).toContain('429');
});

test('a state that a retry puts right a moment after a race fails nothing', async () => {
  const tally = createTable(() => ({ total: 0, isLocked: false }));
  const app = createApi().post('/tallies/:id', async (req, res) => {
    const row = tally(req.params.id);
    if (row.isLocked) {
      setTimeout(() => row.total++, 700);
    } else {
      row.isLocked = true;
      await simulateQuery(3);
      Object.assign(row, { total: row.total + 1, isLocked: false });
    }
    res.sendStatus(202);
  });
  app.get('/tallies/:id', (req, res) => res.json({ total: tally(req.params.id).total }));
  const steps = { race: [{ post: '/tallies/{{round}}' }], after: [{ get: '/tallies/{{round}}' }] };
  expectVerdict(await judgeInMemory(app, { ...SETTLES_LATE, users: 3, ...steps }), 'clean');
});

test('a replica that begins to lag after the first round is no failure', async () => {
  const tally = createTable(() => ({ total: 0, copied: 0, reads: 0 }));
  const app = createApi()
    .post('/tallies/:id', async (req, res) => {
      const userTally = tally(req.params.id);
      // The replica has the writes that had ended before the latest one began.
      userTally.copied = userTally.total;
      await simulateQuery(20);
      res.json({ ok: ++userTally.total > 0 });
    })
    .get('/tallies/:id', ({ params: { id } }, res) => {
      const userTally = tally(id);
      res.json({ total: id === '1' || userTally.reads++ > 0 ? userTally.total : userTally.copied });
    });
  const race = [{ post: '/tallies/{{round}}' }];
  const after = [{ get: '/tallies/{{round}}', as: 'ann' }];
  const report = await judgeInMemory(app, {
    users: [{ name: 'ann' }, { name: 'bob' }],
    race,
    after,
  });
  expect(report).toMatchObject({
    verdict: 'inconclusive',
    findings: [{ unsettled: true, message: expect.stringContaining('still changing') }],
  });
});

test('a notice that is up just while the first rounds in turn are sent fails nothing', async () => {
  const ROUNDS = 10;
  let [isUp, open] = [false, 0];
  const app = createApi()
    .post('/sign', async (req, res) => {
      if (++open > 1) isUp = false;
      await simulateQuery(3);
      open--;
      res.sendStatus(204);
    })
    .get('/petition', (req, res) =>
      res.send(renderPage(isUp ? 'We close at noon.' : 'Open all day.')),
    );
  const beforeRound = (number) => (isUp ||= number === ROUNDS + 1);
  expectVerdict(
    await judgeInMemory(app, { ...SIGN, users: 3 }, { rounds: ROUNDS, beforeRound }),
    'clean',
  );
});

test('a rate limit that refuses the first round in the other order fails nothing', async () => {
  const IN_OTHER_ORDER = 13;
  const bill = createTable(() => ({ due: 10, paid: 0 }));
  let round = 0;
  const app = createApi()
    .post('/bills/:id/{*step}', (req, res, next) =>
      round === IN_OTHER_ORDER ? res.sendStatus(429) : next(),
    )
    .post('/bills/:id/pay', async ({ params }, res) => {
      await simulateQuery(20);
      bill(params.id).paid = bill(params.id).due;
      res.json({ said: 'Thank you' });
    })
    .post('/bills/:id/add', ({ params }, res) => {
      if (bill(params.id).paid) return res.json({ said: 'This bill is closed' });
      bill(params.id).due += 5;
      res.json({ said: 'Added' });
    })
    .get('/bills/:id', ({ params }, res) => res.json(bill(params.id)));
  const scenario = {
    users: [{ name: 'ann' }, { name: 'bob' }],
    race: [
      { post: '/bills/{{round}}/pay', as: 'ann' },
      { post: '/bills/{{round}}/add', as: 'bob' },
    ],
    after: [{ get: '/bills/{{round}}', as: 'ann' }],
  };
  const options = { rounds: 10, explore: 0, beforeRound: (number) => (round = number) };
  expectVerdict(await judgeInMemory(app, scenario, options), 'clean');
});

test('a number that comes and goes with no write does not fail on two unlucky races', async () => {
  const ROUNDS = 10;
  let [round, reads, open, unlucky, dipsIn] = [0, 0, 0, 2, 0];
  const app = createApi()
    .post('/sign', async (req, res) => {
      if (++open === 2 && round > ROUNDS && unlucky-- > 0) dipsIn = round;
      await simulateQuery(3);
      open--;
      res.sendStatus(204);
    })
    .get('/petition', (req, res) => {
      const dips = ++reads === 2 || round === dipsIn;
      res.json({ size: (round > ROUNDS ? 84 : 83) - Number(dips) });
    });
  const scenario = {
    users: [{ name: 'ann' }, { name: 'bob' }],
    race: [{ post: '/sign', expect: { status: 204 } }],
    after: [{ get: '/petition', as: 'ann' }],
    settle: '500ms',
  };
  const beforeRound = (number) => (round = number);
  const report = await judgeInMemory(app, scenario, { rounds: ROUNDS, beforeRound });
  expectFindings(report, 'clean', []);
});
