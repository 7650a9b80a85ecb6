// Bugs that need no `expect`: the race gives what the same requests never give one at a time.
import { createApp, createShop, simulateQuery, generateId, renderPage, SIGN_IN } from './serve.js';

const post = (path, more) => ({ users: 3, race: [{ post: path, ...more }] });

export const COMPARISON_BUGS = [
  {
    name: 'a balance is overdrawn, and refusals are 200s in German',
    kind: 'overrun',
    scenario: { ...post('/abheben'), reset: [{ post: '/neu' }] },
    createApp(fixed) {
      let balance;
      const app = createApp().post('/neu', (req, res) => res.json((balance = 1283.5)));
      app.post('/abheben', async (req, res) => {
        if (balance < 1000) return res.send(renderPage('<p>Das Guthaben reicht nicht.</p>'));
        if (!fixed) await simulateQuery();
        balance -= 1000;
        res.send(renderPage(`<p>Ausgezahlt. Rest: ${balance.toLocaleString('de')}</p>`));
      });
      return app;
    },
  },
  {
    name: 'one email is signed up twice, by a form that redirects to its message',
    kind: 'overrun',
    scenario: post('/join', { form: { email: 'a{{round}}@example.test' } }),
    createApp(fixed) {
      const emails = new Set();
      const messages = { new: 'Welcome aboard.', taken: 'That address is in use.' };
      const app = createApp().post('/join', async ({ body: { email } }, res) => {
        if (emails.has(email)) return res.redirect(303, '/done?how=taken');
        if (!fixed) await simulateQuery();
        emails.add(email);
        res.redirect(303, '/done?how=new');
      });
      return app.get('/done', (req, res) => res.send(renderPage(messages[req.query.how])));
    },
  },
  {
    name: 'a cancel and a delivery are both paid',
    kind: 'overrun',
    scenario: {
      ...SIGN_IN,
      before: [{ post: '/orders', as: 'ann', capture: { id: { json: 'id' } } }],
      race: [
        { post: '/orders/{{id}}/cancel', as: 'ann' },
        { post: '/orders/{{users.ann.id}}/deliver', as: 'joanna' },
      ],
    },
    createApp(fixed) {
      const orders = [];
      const app = createShop().post('/orders', (req, res) => res.json({ id: orders.push('') }));
      app.post('/orders/:id/:verb', async ({ params: { id, verb } }, res) => {
        if (orders[id - 1]) return res.status(409).json({ error: orders[id - 1] });
        if (!fixed) await simulateQuery();
        res.json({ state: (orders[id - 1] = verb) });
      });
      return app;
    },
  },
  {
    name: 'an invoice number is given twice',
    kind: 'duplicate-value',
    scenario: post('/invoices'),
    createApp(fixed) {
      let last = 1000;
      const app = createApp().post('/invoices', async (req, res) => {
        const next = last + 1;
        if (!fixed) await simulateQuery();
        last = next;
        res.status(201).json({ invoice: `INV-${next}`, trace: generateId() });
      });
      return app;
    },
  },
  {
    name: 'a counter loses votes, as only an after step shows',
    kind: 'lost-update',
    scenario: { ...post('/vote'), after: [{ get: '/votes' }] },
    createApp(fixed) {
      let votes = 1280;
      const app = createApp().post('/vote', async (req, res) => {
        const read = votes;
        if (!fixed) await simulateQuery();
        votes = read + 1;
        res.sendStatus(204);
      });
      app.get('/votes', (req, res) =>
        res.send(renderPage(`<b>${votes.toLocaleString('en')}</b> votes`)),
      );
      return app;
    },
  },
  {
    name: 'an upsert fails inside a 200',
    kind: 'error-under-race',
    scenario: post('/graphql', { form: { tag: 't{{round}}' }, expect: { status: 200 } }),
    createApp(fixed) {
      const tags = new Set();
      const app = createApp().post('/graphql', async ({ body: { tag } }, res) => {
        const isNew = !tags.has(tag);
        if (!fixed) await simulateQuery();
        if (isNew && tags.has(tag)) return res.json({ errors: [{ message: 'Duplicate key' }] });
        tags.add(tag);
        res.json({ data: { tag } });
      });
      return app;
    },
  },
  {
    name: 'a singleton gives two users one token, in a body',
    kind: 'shared-session',
    scenario: { users: SIGN_IN.users, race: [{ post: '/token', form: { user: '{{name}}' } }] },
    createApp(fixed) {
      const singleton = {};
      const app = createApp().post('/token', async (req, res) => {
        const grant = Object.assign(fixed ? {} : singleton, { access_token: generateId() });
        await simulateQuery();
        res.json(grant);
      });
      return app;
    },
  },
  {
    name: 'a GraphQL data source is shared, and answers a post',
    kind: 'leaked-content',
    scenario: { ...SIGN_IN, race: [{ post: '/graphql', json: { query: '{ konto { iban } }' } }] },
    createApp(fixed) {
      const ibans = {};
      const shared = {};
      const app = createShop().post('/graphql', async ({ session: { user } }, res) => {
        const source = Object.assign(fixed ? {} : shared, { user });
        await simulateQuery();
        res.json({ data: { konto: { iban: (ibans[source.user] ??= `DE${generateId()}`) } } });
      });
      return app;
    },
  },
  {
    name: 'a global holds the locale of users who differ only in a header',
    kind: 'leaked-content',
    scenario: {
      users: ['fi', 'de', 'fi'].map((locale, at) => ({ name: `u${at}`, locale })),
      race: [{ get: '/', headers: { 'Accept-Language': '{{locale}}' } }],
    },
    createApp(fixed) {
      const shared = {};
      const app = createApp().get('/', async (req, res) => {
        const state = Object.assign(fixed ? {} : shared, { locale: req.get('accept-language') });
        await simulateQuery();
        res.send(renderPage(`<h1>${{ fi: 'Tervetuloa', de: 'Willkommen' }[state.locale]}</h1>`));
      });
      return app;
    },
  },
];
