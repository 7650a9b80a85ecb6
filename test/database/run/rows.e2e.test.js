// What the comparison of changed rows masks, and what it must still see.
import { randomInt, randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import {
  expectClean,
  expectFindings,
  expectFound,
  expectInconclusive,
  expectOneFailure,
  expectVerdict,
} from '../../judge/support.js';
import { ACCOUNTS_SQL, addDeposit, DEPOSITS } from '../apps/races.js';
import { expectInterleaving, serveBank, serveSqlApp } from './support.js';

const INCREMENT_SQL = 'UPDATE accounts SET balance = balance + 10 WHERE id = 1';
const getSeconds = () => Math.floor(Date.now() / 1000);

/** An app whose one route is `POST /deposit`. `handle(sql, request)` may give a status. */
function serveRoute(context, schema, handle) {
  return serveSqlApp(context, schema, (app, sql) =>
    app.post('/deposit', async (request, response) =>
      response.sendStatus((await handle(sql, request)) ?? 200),
    ),
  );
}

test('a finding has the rows beside those of the nearest order, and its scenario reproduces it', async (context) => {
  const { race } = await serveBank(context);
  const finding = expectOneFailure(await race({ race: DEPOSITS }), 'lost-update');
  expect(finding).toMatchObject({
    id: 'lost-update:table accounts.balance',
    ignore: 'accounts.balance',
    rows: [{ table: 'accounts', together: { balance: '110' }, inTurn: { balance: '120' } }],
  });
  expect(finding.scenario).toContain('--database URL');
  expect(expectOneFailure(await race(parse(finding.scenario))).id).toBe(finding.id);
});

test('an accepted finding fails nothing', async (context) => {
  const { race } = await serveBank(context);
  const accept = [{ finding: 'lost-update:table accounts.balance', reason: 'Known' }];
  const report = await race({ race: DEPOSITS, accept });
  expectVerdict(report, 'clean');
  expect(report.findings).toMatchObject([{ accepted: 'Known' }]);
});

test.for(['statistics', 'statistics.hits'])('ignore leaves out %s', async (entry, context) => {
  const schema = `${ACCOUNTS_SQL}; CREATE TABLE statistics (id int PRIMARY KEY, hits int);
    INSERT INTO statistics VALUES (1, 0)`;
  const { race } = await serveRoute(context, schema, async ({ query }) => {
    await query(INCREMENT_SQL);
    const [{ hits }] = await query('SELECT hits FROM statistics');
    await query('UPDATE statistics SET hits = ?', [hits + 1]);
  });
  expect(expectOneFailure(await race({ race: DEPOSITS })).ignore).toBe('statistics.hits');
  expectClean(await race({ race: DEPOSITS, ignore: [entry] }));
});

test('an expiry time in seconds, alone or inside text, is noise', async (context) => {
  const schema = 'CREATE TABLE codes (id SERIAL PRIMARY KEY, expires int, data text, pin int)';
  const { race } = await serveRoute(context, schema, async ({ query }) => {
    await query('SELECT count(*) FROM codes');
    const expires = getSeconds() + 3600;
    const values = [expires, `a:2:{expires;i:${expires};}`, randomInt(1e6)];
    await query('INSERT INTO codes (expires, data, pin) VALUES (?, ?, ?)', values);
  });
  // The first round's watch puts it over a second before the controls.
  const report = await race({ race: DEPOSITS }, { settleMs: 1100 });
  expectClean(report);
  expect(report.database.maskedColumns).toEqual(expect.arrayContaining(['codes.expires']));
});

test('a count is compared though it shares a text with a time and a token', async (context) => {
  const schema = `CREATE TABLE options (name text PRIMARY KEY, value text);
    INSERT INTO options VALUES ('stock', '{"sold":0}')`;
  const { race } = await serveRoute(context, schema, async ({ query }) => {
    const [{ value }] = await query("SELECT value FROM options WHERE name = 'stock'");
    const next = { sold: JSON.parse(value).sold + 1, at: getSeconds() + 60, token: randomUUID() };
    await query("UPDATE options SET value = ? WHERE name = 'stock'", [JSON.stringify(next)]);
  });
  expectInterleaving(expectOneFailure(await race({ race: DEPOSITS })));
});

test.for([
  ['a foreign key', 'REFERENCES orders'],
  ['no foreign key', ''],
])('a new row that is linked to the wrong new row is found, with %s', async ([, key], context) => {
  const schema = `CREATE TABLE orders (id SERIAL PRIMARY KEY, buyer text);
    CREATE TABLE items (name text, order_id int ${key}); CREATE VIEW all_items AS TABLE items`;
  const { race } = await serveRoute(context, schema, async ({ query }, { body }) => {
    await query('SELECT count(*) FROM items');
    await query('INSERT INTO orders (buyer) VALUES (?)', [body.name]);
    await query('INSERT INTO items SELECT ?, max(id) FROM orders', [body.name]);
  });
  const report = await race({ users: 2, race: [{ post: '/deposit', json: { name: '{{name}}' } }] });
  expect(expectOneFailure(report).id).toContain('items');
});

test('a crowd with a different winner and last writer in each round is clean', async (context) => {
  const schema = `CREATE TABLE seats (number int PRIMARY KEY, buyer text);
    CREATE TABLE shows (id int PRIMARY KEY, sold int, last_visitor text);
    INSERT INTO shows VALUES (1, 0, NULL)`;
  const { race } = await serveRoute(context, schema, ({ transaction }, { body }) =>
    transaction(async (query) => {
      const [{ sold }] = await query('UPDATE shows SET last_visitor = ? RETURNING sold', [
        body.name,
      ]);
      if (sold >= 4) return 409;
      await query('INSERT INTO seats VALUES (?, ?)', [sold + 1, body.name]);
      await query('UPDATE shows SET sold = sold + 1');
    }),
  );
  const scenario = { users: 6, race: [{ post: '/deposit', json: { name: '{{name}}' } }] };
  expectClean(await race(scenario, { rounds: 8 }));
});

test('a limit that only a crowd passes is found in the rounds together', async (context) => {
  const schema = 'CREATE TABLE seats (id SERIAL PRIMARY KEY)';
  const { race } = await serveRoute(context, schema, async ({ query }) => {
    const [{ count }] = await query('SELECT count(*), pg_sleep(0.05) FROM seats');
    if (count < 3) await query('INSERT INTO seats DEFAULT VALUES');
  });
  expect(expectOneFailure(await race({ users: 5, race: [{ post: '/deposit' }] })).id).toContain(
    'table seats',
  );
});

test('a refused request that took effect is found', async (context) => {
  const schema = `${ACCOUNTS_SQL}; CREATE TABLE versions (id int PRIMARY KEY, number int);
    INSERT INTO versions VALUES (1, 0)`;
  const { race } = await serveRoute(context, schema, async ({ query }) => {
    const [{ number }] = await query('SELECT number FROM versions');
    await query(INCREMENT_SQL);
    const sql = 'UPDATE versions SET number = number + 1 WHERE number = ? RETURNING id';
    if ((await query(sql, [number])).length === 0) return 409;
  });
  expect(expectFound(await race({ race: DEPOSITS })).id).toContain('accounts');
});

test('a job that is queued in memory is awaited, and its race is found', async (context) => {
  const { race } = await serveRoute(context, ACCOUNTS_SQL, async ({ query }) => {
    const [{ balance }] = await query('SELECT balance FROM accounts WHERE id = 2');
    await query('UPDATE accounts SET balance = 0 WHERE id = 2');
    // On a busy machine, a quicker job could end before the first read of the rows.
    if (balance > 0) setTimeout(() => query(INCREMENT_SQL).catch(() => {}), 500);
  });
  const report = await race({ race: DEPOSITS }, { settleMs: 2000 });
  expect(expectFound(report).message).toContain('from 100 to 120');
});

test('a log that no raced request reads is a note, and the same rows fail once one does', async (context) => {
  const schema = `${ACCOUNTS_SQL}; CREATE TABLE entries (id SERIAL PRIMARY KEY, old_balance int)`;
  const { race } = await serveRoute(context, schema, async ({ query }, request) => {
    if ('read' in request.query) await query('SELECT count(*) FROM entries');
    const [{ balance }] = await query('SELECT balance FROM accounts WHERE id = 1');
    await query(INCREMENT_SQL);
    await query('INSERT INTO entries (old_balance) VALUES (?)', [balance]);
  });
  expectFindings(await race({ race: DEPOSITS }), 'clean', ['note inconsistent-state']);
  expectOneFailure(await race({ race: [{ post: '/deposit?read', times: 2 }] }));
});

test.for([
  ['every field', 'found', ['fail lost-update']],
  ['the changed field', 'clean', []],
])(
  'two editors whose saves write %s are %s, with no "after" step',
  async ([, verdict, findings], context) => {
    const schema = `CREATE TABLE people (id int PRIMARY KEY, first text, last text);
    INSERT INTO people VALUES (1, 'Jo', 'Smith')`;
    const { race } = await serveSqlApp(context, schema, (app, { query }) => {
      app.get('/form', async (request, response) =>
        response.json((await query('TABLE people'))[0]),
      );
      app.post('/form/:field', async ({ body, params: { field } }, response) => {
        const columns = verdict === 'found' ? ['first', 'last'] : [field];
        const assignments = columns.map((column) => `${column} = ?`).join();
        await query(
          `UPDATE people SET ${assignments}`,
          columns.map((column) => body[column]),
        );
        response.send('Saved');
      });
    });
    const report = await race({
      users: [{ name: 'alice' }, { name: 'bob' }],
      before: [{ get: '/form', capture: { first: { json: 'first' }, last: { json: 'last' } } }],
      race: [
        { as: 'alice', post: '/form/first', json: { first: 'Joanna', last: '{{last}}' } },
        { as: 'bob', post: '/form/last', json: { first: '{{first}}', last: 'Taylor' } },
      ],
    });
    expectFindings(report, verdict, findings);
  },
);

test('a write that changes no row is inconclusive', async (context) => {
  const { race } = await serveRoute(context, ACCOUNTS_SQL, async ({ query }) => {
    await query('UPDATE accounts SET balance = 0 WHERE id = 99');
  });
  expectInconclusive(await race({ race: DEPOSITS }), 'POST /deposit', 'changed no row');
});

test('rows that any request writes are no sign that a write did something', async (context) => {
  const schema = `CREATE TABLE sessions (id text PRIMARY KEY, seen int); CREATE TABLE log (line text);
    CREATE TABLE counters (hits int); INSERT INTO counters VALUES (0)`;
  const { race } = await serveSqlApp(context, schema, (app, { query }) => {
    app.use((request, response, next) =>
      query('UPDATE counters SET hits = hits + 1').then(() => next(), next),
    );
    app.post('/deposit', async (request, response) => {
      const id = randomUUID();
      await query('INSERT INTO sessions VALUES (?, ?)', [id, getSeconds()]);
      await query('INSERT INTO log VALUES (?)', [`${request.path} was declined`]);
      response.cookie('id', id).send('Closed for maintenance');
    });
  });
  expectInconclusive(await race({ race: DEPOSITS }), 'changed no row');
});

test('controls that leave different rows are inconclusive, with the table', async (context) => {
  let requestCount = 0;
  const schema = `${ACCOUNTS_SQL}; CREATE TABLE batches (id SERIAL PRIMARY KEY)`;
  const { race } = await serveRoute(context, schema, async ({ query }) => {
    await query(INCREMENT_SQL);
    await query('INSERT INTO batches SELECT FROM generate_series(1, ?::int)', [++requestCount]);
  });
  expectInconclusive(await race({ race: DEPOSITS }), 'batches', 'ignore: [batches]');
});

test('a variable that is overwritten while a request waits on a query leaks at a pause point', async (context) => {
  let currentUser;
  let previous = Promise.resolve();
  const { race } = await serveSqlApp(context, ACCOUNTS_SQL, (app, { query }) => {
    app.get('/account', async (request, response) => {
      // Requests that arrive together take turns, so only one that comes during the query interferes.
      const turn = Promise.race([previous, new Promise((resolve) => setTimeout(resolve, 100))]);
      previous = turn.then(async () => {
        currentUser = request.query.email;
        await query('SELECT balance FROM accounts');
        response.send(`Statement for ${currentUser}`);
      });
      await previous;
    });
  });
  const users = ['alice', 'bob'].map((name) => ({ name, email: `${name}@example.test` }));
  const scenario = { users, private: ['{{email}}'], race: [{ get: '/account?email={{email}}' }] };
  expectInterleaving(expectFound(await race(scenario), 'leaked-content'));
});

const SESSIONS_SQL = `${ACCOUNTS_SQL}; CREATE TABLE sessions (token text PRIMARY KEY, seen timestamptz)`;

test.for([
  ['is kept in the database', false],
  ['is replaced by each request', true],
])('a session that %s lasts through the rollbacks', async ([, isRotated], context) => {
  const { race } = await serveSqlApp(context, SESSIONS_SQL, (app, { query, transaction }) => {
    async function startSession(response) {
      const token = randomUUID();
      await query('INSERT INTO sessions VALUES (?, now())', [token]);
      response.cookie('session', token);
    }
    app.post('/login', async (request, response) => {
      await startSession(response);
      response.send('Welcome');
    });
    app.post('/deposit', async (request, response) => {
      const [, token] = /session=([\w-]+)/.exec(request.headers.cookie) ?? [];
      const sql = isRotated ? 'DELETE FROM sessions' : 'UPDATE sessions SET seen = now()';
      const rows = await query(`${sql} WHERE token = ? RETURNING token`, [token]);
      if (rows.length === 0) return response.sendStatus(401);
      if (isRotated) await startSession(response);
      await transaction(addDeposit);
      response.send('Thank you');
    });
  });
  const scenario = { users: 2, login: [{ post: '/login' }], race: [{ post: '/deposit' }] };
  expectInterleaving(expectOneFailure(await race(scenario), 'lost-update'));
});

test.for([true, false])(
  'two requests that each start a session differ by no session row, with isFixed %s',
  async (isFixed, context) => {
    const { race } = await serveSqlApp(context, SESSIONS_SQL, (app, { query, transaction }) => {
      app.post('/deposit', async (request, response) => {
        if (!request.headers.cookie) {
          const token = randomUUID();
          await query('INSERT INTO sessions VALUES (?, now())', [token]);
          response.cookie('session', token);
        }
        await transaction((inner) => addDeposit(inner, isFixed ? ' FOR UPDATE' : ''));
        response.send('Thank you');
      });
    });
    const report = await race({ race: DEPOSITS });
    if (isFixed) expectFindings(report, 'clean', ['note forked-session']);
    else expectFindings(report, 'found', ['fail lost-update', 'note forked-session']);
  },
);

test('a "reset" step that works only once is undone before every kind of check', async (context) => {
  const schema = `${ACCOUNTS_SQL}; CREATE TABLE tags (name text PRIMARY KEY)`;
  const { race } = await serveSqlApp(context, schema, (app, { query }) => {
    app.post('/tags', async (request, response) =>
      response.json(await query("INSERT INTO tags VALUES ('news')")),
    );
    app.post('/login', (request, response) => response.cookie('session', randomUUID()).end());
    app.get('/balance', async (request, response) =>
      // Without the sleep, a busy machine could make the requests look serialised.
      response.json(await query('SELECT accounts.* FROM accounts, pg_sleep(0.2) ORDER BY id')),
    );
  });
  const steps = { login: [{ post: '/login' }], reset: [{ post: '/tags' }] };
  const report = await race({ users: 2, ...steps, race: [{ get: '/balance' }] });
  expectClean(report);
  expect(report.checks.map(({ kind }) => kind)).toContain('read');
  expect(report.warnings).toEqual([]);
});

test('rows that "before" steps add are rolled back, and their ids are masked', async (context) => {
  const schema = 'CREATE TABLE carts (id SERIAL PRIMARY KEY, name text UNIQUE, total int)';
  const { race } = await serveSqlApp(context, schema, (app, { query }) => {
    app.post('/carts', async (request, response) =>
      response.json(await query("INSERT INTO carts (name, total) VALUES ('a', 0) RETURNING id")),
    );
    app.post('/carts/:id/:mode', async ({ params: { id, mode } }, response) => {
      const [{ total }] = await query('SELECT total FROM carts WHERE id = ?', [id]);
      await query(
        `UPDATE carts SET total = ${mode === 'racy' ? total : 'total'} + 1 WHERE id = ?`,
        [id],
      );
      response.send('Added');
    });
  });
  const before = [{ post: '/carts', capture: { id: { regex: '\\d+' } } }];
  const add = (mode) => race({ before, race: [{ post: `/carts/{{id}}/${mode}`, times: 2 }] });
  expectClean(await add('atomic'));
  expect(expectOneFailure(await add('racy')).rows).toMatchObject([
    { before: { total: '0' }, together: { total: '1' }, inTurn: { total: '2' } },
  ]);
});
