// A box office with its sessions in the database. Unless it is fixed, it has three races:
// a seat sold twice, a double follow, and a review of a show that is being deleted.
import { randomBytes } from 'node:crypto';
import http from 'node:http';
import express from 'express';
import pg from 'pg';
import { startListening } from '../../server/support/listen.ts';

export const PASSWORD = 'correct-horse-17x';
export const SCHEMA = `
  CREATE TABLE accounts (name text PRIMARY KEY, password text, motto text);
  CREATE TABLE sessions (token text PRIMARY KEY, account text, csrf text, seen_at timestamptz);
  CREATE TABLE shows (id serial PRIMARY KEY, title text, seats int);
  CREATE TABLE tickets (id serial PRIMARY KEY, show_id int, account text);
  CREATE TABLE follows (id serial PRIMARY KEY, show_id int, account text);
  CREATE TABLE reviews (id serial PRIMARY KEY, show_id int, body text);
  INSERT INTO accounts VALUES ('alice', '${PASSWORD}', ''), ('bob', '${PASSWORD}', '');`;

const createToken = () => randomBytes(16).toString('hex');

/** `onRequest` sees each request before its handler. */
export async function startTheatre({ databaseUrl, isFixed = false, port = 0, onRequest }) {
  const pool = new pg.Pool({ connectionString: databaseUrl }).on('error', () => {});
  const query = async (text, ...values) => (await pool.query(text, values)).rows;
  const usedVouchers = new Set();
  const app = express().use(express.urlencoded());
  app.use((request, response, next) => void (onRequest?.(request), next()));
  app.get('/', (request, response) =>
    response.send(
      `<form method="post" action="/login"><input name="name" style="width: 100%; height: 90vh" onclick="this.form.reset()"><input name="password" type="password"><button>Sign in</button></form>`,
    ),
  );
  app.post('/login', async ({ body: { name, password } }, response) => {
    const matches = await query(
      'SELECT 1 FROM accounts WHERE name = $1 AND password = $2',
      name,
      password,
    );
    if (matches.length === 0) return response.sendStatus(401);
    const token = createToken();
    await query('INSERT INTO sessions VALUES ($1, $2, $3, now())', token, name, createToken());
    response.cookie('sid', token).redirect(303, '/home');
  });
  app.post('/newsletter', async ({ headers }, response) => {
    if (!headers.cookie) {
      const token = createToken();
      await query('INSERT INTO sessions (token) VALUES ($1)', token);
      response.cookie('sid', token);
    }
    await query(`INSERT INTO reviews (body) VALUES ('Subscribed')`);
    response.sendStatus(200);
  });
  app.use(async (request, response, next) => {
    const token = /sid=(\w+)/.exec(request.headers.cookie)?.[1];
    const [session] = await query(
      'UPDATE sessions SET seen_at = now() WHERE token = $1 RETURNING *',
      token,
    );
    if (!session) return response.sendStatus(401);
    if (request.method !== 'GET' && request.body?.csrf !== session.csrf)
      return response.sendStatus(403);
    Object.assign(response.locals, session);
    next();
  });
  const formatForm = ({ locals }, action, label) =>
    `<form method="post" action="${action}"><input type="hidden" name="csrf" value="${locals.csrf}"><button>${label}</button></form>`;
  app.get('/home', (request, response) => response.send(formatForm(response, '/shows', 'Create')));
  app.get('/shows/:id', ({ params: { id } }, response) =>
    response.send(formatForm(response, `/shows/${id}/follows`, 'Follow')),
  );
  app.post('/shows', async ({ body: { title = 'Hamlet' } }, response) => {
    const [{ id }] = await query(
      'INSERT INTO shows (title, seats) VALUES ($1, 1) RETURNING id',
      title,
    );
    response.redirect(303, `/shows/${id}`);
  });

  /** `handle` runs in a transaction that has read the show, and locked it if the app is fixed. */
  const addShowRoute = (path, handle) =>
    app.post(`/shows/:id/${path}`, async ({ params: { id }, body }, response) => {
      const client = (await pool.connect()).on('error', () => {});
      const run = async (text, ...values) => (await client.query(text, values)).rows;
      try {
        await run('BEGIN');
        const [show] = await run(
          `SELECT * FROM shows WHERE id = $1${isFixed ? ' FOR UPDATE' : ''}`,
          id,
        );
        const status = show ? await handle(run, show, response.locals.account, body) : 404;
        await run('COMMIT');
        response.sendStatus(status);
      } finally {
        client.removeAllListeners('error').release();
      }
    });
  addShowRoute('tickets', async (run, { id, seats }, account) => {
    const [{ count }] = await run('SELECT count(*) FROM tickets WHERE show_id = $1', id);
    if (Number(count) >= seats) return 409;
    await run('INSERT INTO tickets (show_id, account) VALUES ($1, $2)', id, account);
    return 201;
  });
  addShowRoute('follows', async (run, { id }, account) => {
    const rows = await run(
      'SELECT 1 FROM follows WHERE show_id = $1 AND account = $2',
      id,
      account,
    );
    if (rows.length === 0)
      await run('INSERT INTO follows (show_id, account) VALUES ($1, $2)', id, account);
    return 200;
  });
  addShowRoute('reviews', async (run, { id }, account, { text }) => {
    await run('INSERT INTO reviews (show_id, body) VALUES ($1, $2)', id, text);
    return 201;
  });
  addShowRoute('delete', async (run, { id }) => {
    await run('DELETE FROM reviews WHERE show_id = $1', id);
    await run('DELETE FROM shows WHERE id = $1', id);
    return 200;
  });

  const setMotto = (motto, { locals }) =>
    query('UPDATE accounts SET motto = $1 WHERE name = $2', motto, locals.account);
  app.post('/motto', async ({ body }, response) =>
    response.send(await setMotto(body.motto, response)),
  );
  // Rollback does not reach the process's memory.
  app.post('/voucher', async ({ body: { code } }, response) => {
    if (usedVouchers.has(code)) return response.sendStatus(410);
    usedVouchers.add(code);
    response.send(await setMotto(code, response));
  });
  app.post('/account', async ({ body }, response) =>
    response.send(
      await query(
        'UPDATE accounts SET password = $1 WHERE name = $2',
        body.password,
        response.locals.account,
      ),
    ),
  );
  app.post('/logout', async (request, response) =>
    response.send(await query('DELETE FROM sessions WHERE token = $1', response.locals.token)),
  );

  const listener = await startListening(http.createServer(app), { port, host: '127.0.0.1' });
  return {
    target: `http://127.0.0.1:${listener.port}`,
    async close() {
      await listener.close();
      await pool.end();
    },
  };
}

// For `--app`: node theatre.js PORT [fixed]
if (import.meta.main) {
  const [port, variant] = process.argv.slice(2);
  await startTheatre({
    databaseUrl: process.env.DATABASE_URL,
    port: Number(port),
    isFixed: variant === 'fixed',
  });
}
