import pg from 'pg';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { createApp, serveApp } from '../cases/serve.js';
import { hasPostgres, startPostgres } from './apps/postgres.js';

describe.skipIf(!hasPostgres)("a transfer API on Debian's postgresql", () => {
  let postgres;
  beforeAll(async () => (postgres = await startPostgres()));
  afterAll(() => postgres.close());

  async function transfers(isolation, conflictStatus = 500) {
    const pool = new pg.Pool({ ...postgres.connection, min: 5, idleTimeoutMillis: 0 });
    // `end` resolves before the connections have closed, and the server may stop first.
    pool.on('error', (error) => {
      if (!pool.ending) throw error;
    });
    await pool.query('create table if not exists account (balance int)');
    const app = createApp().post('/reset', async (req, res) => {
      await pool.query('truncate account; insert into account values (10)');
      res.sendStatus(204);
    });
    app.get('/account', async (req, res) => res.json((await pool.query('table account')).rows[0]));
    app.post('/transfer', async (req, res) => {
      const client = await pool.connect();
      try {
        await client.query(`begin isolation level ${isolation}`);
        const enough = (await client.query('table account')).rows[0].balance >= 10;
        if (enough) await client.query('update account set balance = balance - 10');
        await client.query('commit');
        res.status(enough ? 200 : 422).json(enough ? { sent: 10 } : { error: 'Too little' });
      } catch (error) {
        await client.query('rollback');
        res.status(conflictStatus).json({ error: error.message });
      } finally {
        client.release();
      }
    });
    const { url, close } = await serveApp(app);
    onTestFinished(() => close().then(() => pool.end()));
    const steps = { reset: [{ post: '/reset' }], after: [{ get: '/account' }] };
    const scenario = { target: url, users: 5, race: [{ post: '/transfer' }], ...steps };
    const { findings } = await run({ scenario, browser: 'light' });
    return findings.filter(({ severity }) => severity === 'fail');
  }

  test('is overdrawn at READ COMMITTED', async () => {
    const [finding] = await transfers('read committed');
    expect(finding).toMatchObject({ kind: 'overrun', message: expect.stringMatching(/balance/) });
  });

  test('does not fail at SERIALIZABLE, if a conflict gets a 409', async () => {
    expect(await transfers('serializable', 409)).toEqual([]);
  });

  test('fails at SERIALIZABLE, if a conflict gets a 500', async () => {
    expect(await transfers('serializable')).toMatchObject([{ kind: 'error-under-race' }]);
  });
});
