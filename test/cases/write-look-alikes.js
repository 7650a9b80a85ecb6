import { randomInt } from 'node:crypto';
import { createApp, createShop, simulateQuery, generateId, renderPage, SIGN_IN } from './serve.js';

const post = (path, more) => ({ users: 3, race: [{ post: path, ...more }] });
/** Requests come out of this in any order. */
const shuffle = () => simulateQuery(randomInt(4));

/** Apps with no bug, whose responses in a race are not those that they give one at a time. */
export const WRITE_LOOK_ALIKES = [
  {
    name: 'the last writer winning, on a page that names its last editor',
    findings: ['note leaked-content'],
    scenario: {
      ...SIGN_IN,
      private: ['{{name}}'],
      race: [{ post: '/sivu', form: { text: 'draft {{round}} {{tab}}' } }],
      after: [{ get: '/sivu' }],
    },
    createApp() {
      let saved = {};
      const app = createShop().post('/sivu', async ({ body, session }, res) => {
        await shuffle();
        saved = { text: body.text, user: session.user };
        res.redirect(303, '/sivu');
      });
      app.get('/sivu', (req, res) =>
        res.send(renderPage(`<p>${saved.text}</p>Muokannut ${saved.user}`)),
      );
      return app;
    },
  },
  {
    name: 'a different winner in each round',
    scenario: {
      ...SIGN_IN,
      race: [{ post: '/prize/{{round}}' }],
      after: [{ get: '/result' }],
    },
    createApp() {
      const winners = {};
      let latest;
      const app = createShop().post('/prize/:id', async ({ params: { id }, session }, res) => {
        await shuffle();
        latest = winners[id] ??= session.user;
        res.json({ result: latest === session.user ? 'won' : 'lost' });
      });
      app.get('/result', (req, res) =>
        res.json({ you: latest === req.session.user ? 'won' : 'lost' }),
      );
      return app;
    },
  },
  {
    name: 'places in a queue, with the time and a total read after the write',
    scenario: post('/queue'),
    createApp() {
      let length = 0;
      const app = createApp().post('/queue', async (req, res) => {
        await shuffle();
        const place = ++length;
        await simulateQuery(5);
        res.json({ place, total: length, at: new Date().toISOString(), trace: generateId() });
      });
      return app;
    },
  },
  {
    name: 'an idempotent request that gives everyone one id',
    scenario: post('/payments', { headers: { 'Idempotency-Key': 'k{{round}}' } }),
    createApp() {
      const ids = {};
      const app = createApp().post('/payments', async (req, res) => {
        await shuffle();
        res.status(201).json({ id: (ids[req.get('idempotency-key')] ??= generateId()) });
      });
      return app;
    },
  },
  {
    name: 'a lock that turns the losers away with 423',
    scenario: post('/export'),
    createApp() {
      let busy = false;
      const app = createApp().post('/export', async (req, res) => {
        if (busy) return res.status(423).json({ error: 'locked' });
        busy = true;
        await simulateQuery(3);
        busy = false;
        res.json({ ok: true });
      });
      return app;
    },
  },
  {
    name: "losers whose refusal reads differently, as a serialization failure's does",
    scenario: post('/seat/{{round}}'),
    createApp() {
      const seats = {};
      const app = createApp().post('/seat/:id', async ({ params: { id } }, res) => {
        if (seats[id] === 'sold') return res.status(422).json({ error: 'sold out' });
        if (seats[id]) return res.status(400).json({ error: 'could not serialize access' });
        seats[id] = 'held';
        await simulateQuery(3);
        seats[id] = 'sold';
        res.json({ ok: true });
      });
      return app;
    },
  },
  {
    name: 'tips, adverts and a view counter on a signed-in page',
    scenario: { ...SIGN_IN, race: [{ get: '/' }] },
    createApp() {
      let views = 0;
      const tips = ['Save often', 'Try the app'];
      const app = createShop().get('/', async ({ session }, res) => {
        views++;
        await shuffle();
        const advert = `<a href="/ad/${1000 + randomInt(3)}">Offer</a>`;
        res.send(
          renderPage(
            `<b>${session.user}</b><p>${tips[randomInt(2)]}</p>${advert}<i>${views} views</i>`,
          ),
        );
      });
      return app;
    },
  },
];
