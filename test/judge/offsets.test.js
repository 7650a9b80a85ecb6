// Bugs that need one request to land in the middle of another. No scenario has a `delay`.
import { describe, expect, test } from 'vitest';
import { simulateQuery } from '../cases/serve.js';
import {
  createApi,
  expectFound,
  expectVerdict,
  judgeInMemory,
  SETTLES_LATE,
  createTable,
} from './support.js';

const USERS = [{ name: 'slow' }, { name: 'quick' }];

const BUGS = [
  {
    name: 'a webhook that meets a lock is dropped',
    scenario: {
      ...SETTLES_LATE,
      users: USERS,
      race: [
        { get: '/receipts/{{round}}', as: 'slow' },
        { post: '/hooks/{{round}}', as: 'quick' },
      ],
      after: [{ get: '/invoices/{{round}}', as: 'slow' }],
    },
    app(fixed) {
      const invoice = createTable(() => ({ stage: 'open', isLocked: false }));
      const app = createApi().get('/receipts/:id', async (req, res) => {
        const row = invoice(req.params.id);
        await simulateQuery(40);
        row.isLocked = true;
        await simulateQuery(60);
        row.isLocked = false;
        res.send('Thank you');
      });
      app.post('/hooks/:id', (req, res) => {
        const row = invoice(req.params.id);
        if (!row.isLocked) row.stage = 'paid';
        else if (fixed) setTimeout(() => (row.stage = 'paid'), 700);
        res.sendStatus(204);
      });
      return app.get('/invoices/:id', (req, res) => res.json(invoice(req.params.id).stage));
    },
  },
  {
    name: 'a read fills the cache with what an update has just replaced',
    scenario: {
      users: USERS,
      race: [
        { get: '/menus/{{round}}', as: 'slow' },
        { put: '/menus/{{round}}', as: 'quick', json: { soup: 'leek' } },
      ],
      after: [{ get: '/menus/{{round}}', as: 'slow' }],
    },
    app(fixed) {
      const menu = createTable(() => ({ stored: { soup: 'tomato' } }));
      const app = createApi().get('/menus/:id', async (req, res) => {
        const row = menu(req.params.id);
        if (row.cached) return res.json(row.cached);
        await simulateQuery(40);
        const { stored } = row;
        await simulateQuery(40);
        if (!fixed || stored === row.stored) row.cached = stored;
        res.json(stored);
      });
      return app.put('/menus/:id', (req, res) => {
        Object.assign(menu(req.params.id), { stored: req.body, cached: undefined });
        res.sendStatus(204);
      });
    },
  },
];

test('a bug at an offset is found though its first late reads fail', async () => {
  const [, { scenario, app }] = BUGS;
  const getReads = createTable(() => ({ count: 0 }));
  let failedCount = 0;
  // A round reads its menu in the race and after it, so a third read is a late one.
  const failLateRead = ({ params: { id } }, res, next) =>
    ++getReads(id).count === 3 && id > 1 && failedCount++ < 8 ? res.sendStatus(500) : next();
  const flakyApp = createApi().get('/menus/:id', failLateRead).use(app(false));
  expectFound(await judgeInMemory(flakyApp, scenario, { rounds: 3 }));
  expect(failedCount).toBeGreaterThan(8);
});

describe.for(BUGS.map((bug) => [bug.name, bug]))('when %s', ([, { scenario, app }]) => {
  test('it is found, with the offsets that showed it', async () => {
    const report = await judgeInMemory(app(false), scenario, { rounds: 3 });
    expect(expectFound(report).window.offsetsMs).not.toEqual([]);
    expect(report.explored).not.toEqual([]);
  });

  test('the twin does not fail', async () => {
    const report = await judgeInMemory(app(true), scenario, { rounds: 3, explore: 8 });
    expectVerdict(report, 'clean');
    expect(report.explored).toHaveLength(8);
  });
});
