import { DatabaseSync } from 'node:sqlite';
import {
  createApp,
  createShop,
  simulateQuery,
  generateId,
  renderPage,
  SIGN_IN_ONE,
} from './serve.js';

/** Runs each key's jobs one after another. */
function createLock() {
  const tails = new Map();
  return (key, job) => {
    const tail = (tails.get(key) ?? Promise.resolve()).then(job);
    tails.set(key, tail);
    return tail;
  };
}

const once = { status: 200, atMost: 1 };

export const WRITE_BUGS = [
  {
    name: 'a one-use coupon is redeemed twice',
    kind: 'expectation',
    scenario: { users: 3, race: [{ post: '/coupon', form: { code: 'C{{round}}' }, expect: once }] },
    createApp(fixed) {
      const spent = new Set();
      const app = createApp().post('/coupon', async ({ body: { code } }, res) => {
        if (spent.has(code)) return res.status(409).send(renderPage('Already used.'));
        if (fixed) spent.add(code);
        await simulateQuery();
        spent.add(code);
        res.send(renderPage('Ten per cent off.'));
      });
      return app;
    },
  },
  {
    name: 'one of two writes to an express-session is lost',
    kind: 'expectation',
    scenario: {
      ...SIGN_IN_ONE,
      race: ['tea', 'jam'].map((item) => ({ post: '/cart', form: { item, lot: '{{round}}' } })),
      after: [{ get: '/cart', expect: { contains: ['tea-{{round}}.', 'jam-{{round}}.'] } }],
    },
    createApp(fixed) {
      const carts = new Map();
      const getCart = ({ session }) => {
        if (!fixed) return (session.cart ??= {});
        return carts.get(session.user) ?? carts.set(session.user, {}).get(session.user);
      };
      const app = createShop().post('/cart', async (req, res) => {
        await simulateQuery();
        getCart(req)[req.body.item] = `${req.body.item}-${req.body.lot}.`;
        res.send(renderPage('Added.'));
      });
      return app.get('/cart', (req, res) => res.send(renderPage(Object.values(getCart(req)))));
    },
  },
  {
    name: 'a refresh token is rotated twice',
    kind: 'expectation',
    scenario: {
      users: 1,
      before: [{ get: '/token', capture: { refresh: { json: 'refresh' } } }],
      race: [{ post: '/token', form: { refresh: '{{refresh}}' }, times: 3, expect: once }],
    },
    createApp(fixed) {
      const live = new Set();
      const issue = (res) => {
        const refresh = generateId();
        live.add(refresh);
        res.json({ refresh });
      };
      const app = createApp().get('/token', (req, res) => issue(res));
      app.post('/token', async ({ body: { refresh } }, res) => {
        const valid = fixed ? live.delete(refresh) : live.has(refresh);
        if (!valid) return res.status(401).json({ error: 'invalid_grant' });
        await simulateQuery();
        live.delete(refresh);
        issue(res);
      });
      return app;
    },
  },
  {
    name: 'a first visit crashes on a duplicate key',
    kind: 'error-under-race',
    scenario: { users: 3, race: [{ get: '/rooms/{{round}}' }] },
    createApp(fixed) {
      const db = new DatabaseSync(':memory:');
      db.exec('CREATE TABLE rooms (name TEXT PRIMARY KEY)');
      const app = createApp().get('/rooms/:name', async ({ params: { name } }, res) => {
        if (!db.prepare('SELECT name FROM rooms WHERE name = ?').get(name)) {
          await simulateQuery();
          db.prepare(`INSERT ${fixed ? 'OR IGNORE' : ''} INTO rooms VALUES (?)`).run(name);
        }
        res.send(renderPage('Come in.'));
      });
      // Express would print each crash.
      return app.set('env', 'test');
    },
  },
  {
    name: "a lock makes one session's requests take turns",
    kind: 'serialised',
    severity: 'note',
    scenario: { ...SIGN_IN_ONE, race: [{ get: '/', times: 2 }] },
    createApp(fixed) {
      const lock = createLock();
      const app = createShop().get('/', async (req, res) => {
        await (fixed ? simulateQuery(500) : lock(req.sessionID, () => simulateQuery(500)));
        res.send(renderPage('Welcome.'));
      });
      return app;
    },
  },
];
