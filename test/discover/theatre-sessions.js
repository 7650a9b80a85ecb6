// Sessions in the theatre, for `--drive`: node theatre-sessions.js NAME [REPEATS]
import pg from 'pg';
import { PASSWORD } from './theatre.js';

/** Gives a function that posts a form as that user. `onExchange` gets what a HAR would. */
async function signIn(origin, name, onExchange) {
  let cookie;
  async function send(path, form) {
    const headers = cookie ? { cookie } : {};
    const body = form && new URLSearchParams(form);
    const method = form ? 'POST' : 'GET';
    const response = await fetch(origin + path, { method, headers, body, redirect: 'manual' });
    const text = await response.text();
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
    onExchange?.({ method, path, headers, form, response, text });
    return { location: response.headers.get('location'), text };
  }
  await send('/login', { name, password: PASSWORD });
  const [, csrf] = /value="(\w+)"/.exec((await send('/home')).text);
  return async (path, form) => (await send(path, { csrf, ...form })).location;
}

/** The test suite's own connection to the database. */
const query = (sql) =>
  new pg.Pool({ connectionString: process.env.DATABASE_URL, allowExitOnIdle: true }).query(sql);

export const SESSIONS = {
  /** Bob signs in only after Alice has bought the last seat. */
  async full(origin, onExchange) {
    const alice = await signIn(origin, 'alice', onExchange);
    const show = await alice('/shows', { title: 'Hamlet' });
    await alice(`${show}/follows`);
    await alice(`${show}/tickets`);
    const bob = await signIn(origin, 'bob', onExchange);
    await bob(`${show}/tickets`);
    await bob(`${show}/reviews`, { text: 'Too long' });
    await alice(`${show}/delete`);
  },
  async follow(origin, onExchange) {
    const alice = await signIn(origin, 'alice', onExchange);
    await alice(`${await alice('/shows')}/follows`);
  },
  /** As a test suite does, it creates and deletes its show in the database itself. */
  async fixture(origin) {
    const alice = await signIn(origin, 'alice');
    await query(`INSERT INTO shows VALUES (7, 'Hamlet', 1)`);
    await alice('/shows/7/follows');
    await query('TRUNCATE shows, follows, sessions');
  },
  async cleanUp(origin) {
    await SESSIONS.follow(origin);
    await query('DELETE FROM follows; DELETE FROM shows');
  },
  async guest(origin) {
    await fetch(`${origin}/newsletter`, { method: 'POST' });
  },
  async account(origin) {
    const alice = await signIn(origin, 'alice');
    await alice('/shows');
    await alice('/motto', { motto: 'Encore' });
    await alice('/voucher', { code: 'SPRING' });
    await alice('/account', { password: 'battery-staple-28y' });
    await alice('/logout');
  },
};

if (import.meta.main) {
  const [name, repeatCount = 1] = process.argv.slice(2);
  for (let index = 0; index < repeatCount; index++) await SESSIONS[name](process.env.STARTGATE_URL);
}
