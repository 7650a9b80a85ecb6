// A run that did not test its steps is not clean.
import { describe, expect, test } from 'vitest';
import { simulateQuery, generateId, renderPage, SIGN_IN } from '../cases/serve.js';
import {
  createApi,
  expectClean,
  expectFindings,
  expectFound,
  expectInconclusive,
  judgeInMemory,
  createPetition,
  REDEEM,
  SIGN,
  createVouchers,
} from './support.js';

const SIGN_IN_FORM = renderPage(
  '<form method="post"><input name="user"><input name="password" type="password"></form>',
);

describe('a race step that is never accepted', () => {
  const sound = () => createPetition({ isRacy: () => false });
  const beside = (step) => ({ ...SIGN, race: [...SIGN.race, step] });

  test('is named with its reply, though the other step works', async () => {
    expectInconclusive(
      await judgeInMemory(sound(), beside({ post: '/sing' })),
      'POST /sing',
      '404',
    );
  });

  test('is no fault if its `expect` foresees that', async () => {
    expectClean(await judgeInMemory(sound(), beside({ post: '/sing', expect: { status: 404 } })));
  });

  test('may be answered with a 401, for a token that has expired', async () => {
    const app = sound().post('/share', (req, res) => res.status(401).send('Token expired'));
    expectInconclusive(await judgeInMemory(app, beside({ post: '/share' })), 'POST /share', '401');
  });

  test('may be answered with a sign-in page', async () => {
    const app = sound().post('/share', (req, res) => res.redirect('/door'));
    app.get('/door', (req, res) => res.send(SIGN_IN_FORM));
    expectInconclusive(await judgeInMemory(app, beside({ post: '/share' })), 'POST /share');
  });
});

describe('an API that answers everything with 200', () => {
  function members() {
    const handles = new Set();
    return createApi().post('/graphql', async ({ headers, body: { variables } }, res) => {
      if (headers.authorization !== 'Bearer fresh')
        return res.json({ data: null, errors: [{ message: 'Your token has expired' }] });
      if (handles.has(variables.handle)) return res.json({ data: { join: { outcome: 'TAKEN' } } });
      await simulateQuery(3);
      handles.add(variables.handle);
      res.json({ data: { join: { member: generateId(), handle: variables.handle } } });
    });
  }
  const joinWith = (token) => ({
    users: 2,
    race: [
      {
        post: '/graphql',
        headers: { Authorization: `Bearer ${token}` },
        json: { query: 'mutation Join { join }', variables: { handle: 'h{{round}}' } },
      },
    ],
  });

  test('is inconclusive with a token that it refuses', async () => {
    expectInconclusive(
      await judgeInMemory(members(), joinWith('stale')),
      '/graphql',
      'has expired',
    );
  });

  test('is found with a good one', async () => {
    expectFound(await judgeInMemory(members(), joinWith('fresh')), 'overrun');
  });

  test('is an unsettled note with no checks, and so inconclusive if strict', async () => {
    const options = { checks: false, strict: true };
    const report = await judgeInMemory(members(), joinWith('fresh'), options);
    expectFindings(report, 'inconclusive', ['unsettled overrun']);
  });
});

describe('sessions that expire during the run', () => {
  /** Each session lasts for so many requests. */
  function expiring(requests, refuse) {
    const left = new Map();
    const app = createApi().post('/login', (req, res) => {
      const id = generateId();
      left.set(`sid=${id}`, requests);
      res.cookie('sid', id, { httpOnly: true }).send(renderPage('Welcome.'));
    });
    app.get('/login', (req, res) => res.send(SIGN_IN_FORM));
    return app.use(({ headers: { cookie } }, res, next) => {
      if (!left.get(cookie)) return refuse(res);
      left.set(cookie, left.get(cookie) - 1);
      next();
    });
  }

  test('are begun again, so that a bug of the first rounds is found', async () => {
    const app = createVouchers({ app: expiring(3, (res) => res.sendStatus(401)) });
    expectFound(await judgeInMemory(app, { ...REDEEM, ...SIGN_IN }, { rounds: 5 }), 'overrun');
  });

  test('leave no round counted that raced only the sign-in form', async () => {
    const served = new Set();
    const app = expiring(1, (res) => res.redirect('/login')).get('/orders/:round', (req, res) => {
      served.add(Number(req.params.round));
      res.send(renderPage('No orders yet.'));
    });
    const scenario = { ...SIGN_IN, race: [{ get: '/orders/{{round}}' }] };
    const report = await judgeInMemory(app, scenario, { rounds: 8 });
    expectClean(report);
    const counted = report.rounds.filter((round) => round.counted).map(({ number }) => number);
    expect(counted).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
    expect([...served]).toEqual(expect.arrayContaining(counted));
  });
});

test('a mistyped `before` step is named', async () => {
  const report = await judgeInMemory(createVouchers({ fixed: true }), {
    ...REDEEM,
    before: [{ get: '/baskit' }],
  });
  expectInconclusive(report);
  expect(report.reason).toMatch(/GET \/baskit.*404/);
});

describe('an `after` step that always gets 404', () => {
  const judgeWith = (step) =>
    judgeInMemory(createVouchers({ fixed: true }), { ...REDEEM, after: [step] });

  test('makes the run inconclusive, and is named', async () => {
    expectInconclusive(await judgeWith({ get: '/baskit' }), 'GET /baskit', '404');
  });

  test('is no fault if its `expect` foresees that', async () => {
    expectClean(await judgeWith({ get: '/baskit', expect: { status: 404 } }));
  });
});

test('a voucher that the first round spends, and whose refusal is a 200, is not passed over', async () => {
  const app = createVouchers({ refuse: (res) => res.send('That one has been used') });
  const report = await judgeInMemory(app, { ...REDEEM, race: [{ post: '/vouchers/only' }] });
  expectFindings(report, 'inconclusive', ['note different-reply']);
});
