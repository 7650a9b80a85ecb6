// Apps with no bug, whose responses in a race are not those that they give one at a time.
import { describe, expect, test } from 'vitest';
import { createSeededRandom } from '../../bench/judge/random.js';
import { createShop, simulateQuery, generateId, renderPage, SIGN_IN } from '../cases/serve.js';
import {
  createApi,
  expectClean,
  expectFindings,
  expectFound,
  expectVerdict,
  judgeInMemory,
  createTable,
} from './support.js';

const list = (items) => `<ul>${items.map((item) => `<li>${item}</li>`).join('')}</ul>`;
const writeAndRead = (path, more) => ({
  ...SIGN_IN,
  race: [{ post: path, ...more }],
  after: [{ get: path }],
});

/** Each `app` is given `pause`, out of which requests come in any order, and `random`. */
const CORRECT_APPS = [
  {
    name: 'the last writer of one field wins',
    scenario: writeAndRead('/motto', { form: { motto: 'Trust {{name}}' } }),
    app({ pause }) {
      let motto = '';
      const app = createShop().post('/motto', async (req, res) => {
        await pause();
        motto = req.body.motto;
        res.sendStatus(204);
      });
      return app.get('/motto', (req, res) => res.send(renderPage(`<h1>${motto}</h1>`)));
    },
  },
  {
    name: "a thread counts its first reply in words, and marks its rows and its author's entry",
    scenario: writeAndRead('/threads/{{round}}'),
    app({ pause }) {
      const thread = createTable(() => []);
      const app = createShop().post('/threads/:id', async ({ params, session, path }, res) => {
        await pause();
        thread(params.id).push(session.user);
        res.redirect(303, path);
      });
      return app.get('/threads/:id', (req, res) => {
        const users = thread(req.params.id);
        const author = users.toSorted()[0];
        const row = (user, at) =>
          `<li class="reply ${user === author ? 'own' : ''} ${at % 2 ? 'odd' : 'even'} depth-1">Hi</li>`;
        const count = users.length === 1 ? 'One reply' : `${users.length} replies`;
        res.send(renderPage(`<h2>${count}</h2><ol>${users.map(row).join('')}</ol>`));
      });
    },
  },
  {
    name: 'a different user wins each round',
    scenario: writeAndRead('/lots/{{round}}'),
    app({ pause }) {
      const lot = createTable(() => ({}));
      const app = createShop().post('/lots/:id', async ({ params, session }, res) => {
        await pause();
        const winner = (lot(params.id).winner ??= session.user);
        res.status(winner === session.user ? 201 : 422).json({ yours: winner === session.user });
      });
      return app.get('/lots/:id', (req, res) => res.json(lot(req.params.id)));
    },
  },
  {
    name: 'a list and the places in a queue come in any order',
    scenario: writeAndRead('/queues/{{round}}'),
    app({ pause }) {
      const queue = createTable(() => []);
      const app = createShop().post('/queues/:id', async ({ params, session }, res) => {
        await pause();
        res.send(renderPage(`You are number ${queue(params.id).push(session.user)}.`));
      });
      return app.get('/queues/:id', ({ params }, res) =>
        res.send(renderPage(list(queue(params.id).map((user, at) => `${at + 1}. ${user}`)))),
      );
    },
  },
  {
    name: 'a time, and a total read after the write, are equal in replies that left together',
    scenario: writeAndRead('/gifts'),
    app() {
      let raised = 0;
      const app = createShop().post('/gifts', async (req, res) => {
        raised += 5;
        const at = new Date();
        await simulateQuery(5);
        res.json({ raised, at, epoch: Number(at) });
      });
      return app.get('/gifts', (req, res) => res.json({ raised }));
    },
  },
  {
    name: 'pages have tips, adverts, buckets, view counters, trace ids and ages',
    scenario: writeAndRead('/news/{{round}}'),
    app({ pause, random }) {
      const story = createTable(() => ({ likes: 0 }));
      let views = 0;
      const show = (id) =>
        renderPage(`<p>${story(id).likes} likes</p><p>Seen ${(views += random.between(1, 3))} times</p>
          <aside>${random.pick(['Press / to search', 'Try the app', 'Share a story'])}</aside>
          ${random.chance(0.3) ? '<div class="advert">Boots at half price</div>' : ''}
          <div data-bucket="${random.pick(['a', 'b'])}"></div><!-- trace ${generateId()} -->
          <time>${random.pick(['just now', '1 second ago', '3 seconds ago'])}</time>`);
      const app = createShop().post('/news/:id', async ({ params: { id } }, res) => {
        await pause();
        story(id).likes++;
        res.send(show(id));
      });
      return app.get('/news/:id', (req, res) => res.send(show(req.params.id)));
    },
  },
  {
    name: 'an idempotent request gives everyone one id',
    scenario: writeAndRead('/rooms/{{round}}'),
    app({ pause }) {
      const room = createTable(() => ({ id: generateId() }));
      return createShop().all('/rooms/:name', async (req, res) => {
        await pause();
        res.json(room(req.params.name));
      });
    },
  },
  {
    name: 'ids have gaps where a transaction was rolled back and tried again',
    scenario: writeAndRead('/batches/{{round}}'),
    app({ pause }) {
      const batch = createTable(() => []);
      let [sequence, open] = [100, 0];
      const app = createShop().post('/batches/:id', async (req, res) => {
        const attempts = ++open;
        const id = (sequence += attempts);
        await pause();
        open--;
        batch(req.params.id).push({ id });
        res.status(201).json({ id });
      });
      return app.get('/batches/:id', (req, res) => res.json(batch(req.params.id)));
    },
  },
  ...Object.entries({
    'shows only its latest five': (posts) => list(posts.slice(-5)),
    'crosses into a second page': (posts) =>
      list(posts.slice(0, 10)) + (posts.length > 10 ? '<a href="?page=2">Next</a>' : ''),
  }).map(([name, show]) => ({
    name: `a list ${name}`,
    scenario: writeAndRead('/wall', { form: { text: 'Note {{round}} by {{name}}' } }),
    app({ pause }) {
      const posts = [];
      const app = createShop().post('/wall', async (req, res) => {
        await pause();
        posts.push(req.body.text);
        res.sendStatus(201);
      });
      return app.get('/wall', (req, res) => res.send(renderPage(show(posts))));
    },
  })),
  {
    name: "a shared document holds the winner's name, and the others get 409",
    scenario: {
      ...writeAndRead('/plan', { json: { base: '{{base}}', title: '{{name}} {{round}}' } }),
      before: [{ get: '/plan', capture: { base: { json: 'revision' } } }],
    },
    app({ pause }) {
      let plan = { title: 'Untitled', revision: '5d1f0c8e7b3a49e2a6c4f90b12d87e35' };
      const app = createShop().use(createApi());
      app.post('/plan', async ({ body, session }, res) => {
        await pause();
        if (body.base !== plan.revision) return res.status(409).json({ reason: 'out of date' });
        plan = { title: body.title, lastEditedBy: session.user, revision: generateId() };
        res.json({ revision: plan.revision });
      });
      return app.get('/plan', (req, res) => res.json(plan));
    },
  },
  {
    name: 'two edits overlap, and the loser takes twice as long over its conflict page',
    scenario: { users: 2, race: [{ post: '/drafts/{{round}}' }] },
    app() {
      const saved = new Set();
      return createApi().post('/drafts/:id', async ({ params: { id } }, res) => {
        await simulateQuery(60);
        if (!saved.has(id)) return saved.add(id) && res.send(renderPage('Saved.'));
        await simulateQuery(60);
        res.send(renderPage('Someone else has changed this draft.'));
      });
    },
  },
  {
    name: 'one order of two steps leaves a number that is new each time, and the other leaves 0',
    scenario: {
      users: [{ name: 'ann' }, { name: 'bob' }],
      race: [
        { post: '/bills/{{round}}/pay', as: 'ann' },
        { post: '/bills/{{round}}/lucky-dip', as: 'bob' },
      ],
      after: [{ get: '/bills/{{round}}', as: 'ann' }],
    },
    app({ random }) {
      const bill = createTable(() => ({ paid: false, discount: 0 }));
      return createApi()
        .post('/bills/:id/pay', async ({ params }, res) => {
          await simulateQuery(20);
          bill(params.id).paid = true;
          res.sendStatus(204);
        })
        .post('/bills/:id/lucky-dip', ({ params }, res) => {
          if (!bill(params.id).paid) bill(params.id).discount = random.between(1, 900);
          res.sendStatus(204);
        })
        .get('/bills/:id', ({ params }, res) => res.json(bill(params.id)));
    },
  },
  {
    name: "a post leaves everyone's list of news, and stays in its author's own list",
    scenario: writeAndRead('/posts', { form: { title: 'p{{round}}-{{name}}' } }),
    app({ pause }) {
      const posts = [];
      const links = (some) => list(some.map(({ title }) => `<a href="/read?id=${title}">Read</a>`));
      const app = createShop().post('/posts', async ({ body, session }, res) => {
        await pause();
        posts.push({ title: body.title, user: session.user });
        res.sendStatus(204);
      });
      return app.get('/posts', ({ session }, res) => {
        const userPosts = posts.filter(({ user }) => user === session.user);
        res.send(renderPage(links(posts.slice(-3)) + links(userPosts)));
      });
    },
  },
];

function start({ name, app }) {
  const random = createSeededRandom(name);
  return app({ random, pause: () => simulateQuery(random.between(1, 6)) });
}

test.for(CORRECT_APPS.map((correctApp) => [correctApp.name, correctApp]))(
  'nothing is said when %s',
  async ([, correctApp]) => {
    expectClean(await judgeInMemory(start(correctApp), correctApp.scenario, { rounds: 6 }));
  },
);

test("a shared document with the winner's name gives one note if names are private", async () => {
  const correctApp = CORRECT_APPS.find(({ name }) => name.startsWith('a shared document'));
  const report = await judgeInMemory(start(correctApp), {
    ...correctApp.scenario,
    private: ['{{name}}'],
  });
  expectFindings(report, 'clean', ['note leaked-content']);
});

test("as many succeed as in turn, and the losers' refusal reads differently: no failure", async () => {
  const seat = createTable(() => ({ isTaken: false }));
  const app = createApi().post('/seats/:id', async (req, res) => {
    const row = seat(req.params.id);
    if (row.isTaken) return res.status(422).json({ error: 'This seat is taken' });
    await simulateQuery(3);
    if (row.isTaken) return res.status(400).json({ error: 'Someone was quicker' });
    row.isTaken = true;
    res.json({ seat: 'yours' });
  });
  expectVerdict(
    await judgeInMemory(app, { users: 3, race: [{ post: '/seats/{{round}}' }] }),
    'clean',
  );
});

test('nothing is said when a random code is all digits in one race and in the control round', async () => {
  const codes = { 1: '59', 5: '6' };
  const app = createApi()
    .post('/accounts/:id', (req, res) => res.sendStatus(204))
    .get('/accounts/:id', ({ params: { id } }, res) =>
      res.send(renderPage(`<p>Salt: ${codes[id] ?? `x${generateId()}1`}***</p>`)),
    );
  const race = [{ post: '/accounts/{{round}}', expect: { status: 204 } }];
  const report = await judgeInMemory(app, {
    users: 2,
    race,
    after: [{ get: '/accounts/{{round}}' }],
  });
  expectClean(report);
  expect(report.checks.length).toBeLessThan(20);
});

test.for([9, 12])(
  'no check is spent on a list that reaches its %i rows while something else is being checked',
  async (rows) => {
    const topics = new Set();
    const app = createShop()
      .post('/topics/:id', ({ params }, res) => {
        topics.add(params.id);
        res.sendStatus(204);
      })
      .get('/topics', (req, res) =>
        res.send(renderPage(list([...topics].slice(-rows).fill('A topic')))),
      )
      .get('/tips/:id', ({ params }, res) =>
        res.send(renderPage(`<p>Tips: ${['2', '4'].includes(params.id) ? 1 : 2}</p>`)),
      );
    const race = [{ post: '/topics/{{round}}' }];
    const after = [{ get: '/topics' }, { get: '/tips/{{round}}' }];
    const report = await judgeInMemory(app, { ...SIGN_IN, race, after }, { explore: 0 });
    expectVerdict(report, 'clean');
    expect(report.findings.map(({ id }) => id)).toEqual(['overrun:after.2']);
    expect(report.checks.filter(({ reason }) => reason.includes('/topics'))).toEqual([]);
  },
);

test.for(['Zoë ann joanna', 'Zoë joanna ann'])(
  'nothing is said when old rows leave a list of sizes, and races are served as %s',
  async (order) => {
    const sizes = Array.from({ length: 12 }, (_, at) => (at % 3 === 1 ? 13 : 15));
    const app = createShop()
      .post('/changes', async ({ session: { user } }, res) => {
        await simulateQuery(20 * order.split(' ').indexOf(user));
        sizes.push(10 + user.length);
        res.sendStatus(204);
      })
      .get('/changes', (req, res) =>
        res.send(renderPage(list(sizes.slice(-11).map((n) => `+${n} B`)))),
      )
      .get('/changes/:id', (req, res) => res.send(renderPage('Saved')));
    const after = [{ get: '/changes' }, { get: '/changes/{{round}}' }];
    // The full list holds the same sizes after every round, so it cannot show the write.
    const race = [{ post: '/changes', expect: { status: 204 } }];
    const report = await judgeInMemory(
      app,
      { ...writeAndRead('/changes'), race, after },
      { explore: 0 },
    );
    expectClean(report);
  },
);

test('a wrong number in a new row of such a list is still found', async () => {
  const sizes = Array.from({ length: 12 }, (_, at) => 20 + (at % 3));
  let open = 0;
  const app = createShop()
    .post('/changes', async ({ session: { user } }, res) => {
      const others = open++;
      await simulateQuery(10);
      open--;
      sizes.push(10 + user.length + 100 * others);
      res.sendStatus(204);
    })
    .get('/changes', (req, res) =>
      res.send(renderPage(list(sizes.slice(-6).map((n) => `+${n} B`)))),
    );
  expectFound(await judgeInMemory(app, writeAndRead('/changes')));
});

describe("a reset empties a list of members, which the reader's name follows with no label", () => {
  const scenario = (member) => ({
    ...SIGN_IN,
    reset: [{ post: '/club/reset' }],
    race: [{ post: '/club', form: { member } }],
    after: [{ get: '/club' }],
  });
  function club({ isCached }) {
    let [members, copy] = [[], undefined];
    return createShop()
      .post('/club/reset', (req, res) => {
        [members, copy] = [[], undefined];
        res.sendStatus(204);
      })
      .post('/club', ({ body }, res) => {
        members.push(body.member);
        res.sendStatus(204);
      })
      .get('/club', ({ session, url }, res) => {
        const pageValues = ['Chess club', members, session.user];
        res.json(isCached && url === '/club' ? (copy ??= pageValues) : pageValues);
      });
  }

  test.for(['{{name}}', '{{name}}-{{round}}'])(
    'nothing is said of members like %s',
    async (member) => {
      expectClean(await judgeInMemory(club({ isCached: false }), scenario(member)));
    },
  );

  test('a cached copy of that page is still a leak', async () => {
    expectFound(
      await judgeInMemory(club({ isCached: true }), scenario('{{name}}')),
      'leaked-content',
    );
  });
});
