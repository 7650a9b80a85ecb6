import express from 'express';
import { expect, onTestFinished } from 'vitest';
import { formatProxyUrl } from '../../../server/database/url.ts';
import { run } from '../../../server/library/index.ts';
import { serveApp } from '../../cases/serve.js';
import { createTestDatabase } from '../../support/databases.js';
import { findFreePort } from '../../support/ports.js';
import { ACCOUNTS_SQL, addDeposit } from '../apps/races.js';
import { createSqlClient } from '../apps/sql-client.js';

/** Few rounds, and a short watch for queued jobs. */
export const QUICK = { browser: 'light', rounds: 3, settleMs: 0, explore: 0 };

/** A database, the `options` that put a proxy before it, and the URL of that proxy for an app. */
async function createProxiedDatabase(context, schema, dialect = 'postgres') {
  const database = await createTestDatabase(context, dialect, schema);
  const databasePort = await findFreePort();
  return {
    database,
    appUrl: formatProxyUrl(database.url, databasePort),
    options: { database: database.url, databasePort, yes: true },
  };
}

/**
 * Serves the routes that `addRoutes(app, sql)` adds, until the test ends. The app connects to
 * `getAppUrl(proxyUrl, directUrl)`. `race(scenario, options)` runs it, and expects the database to
 * be as it was.
 */
export async function serveSqlApp(context, schema, addRoutes, { dialect, getAppUrl } = {}) {
  const { database, appUrl, options } = await createProxiedDatabase(context, schema, dialect);
  const sql = await createSqlClient(getAppUrl?.(appUrl, database.url) ?? appUrl, 10);
  const app = express().use(express.json(), express.urlencoded());
  addRoutes(app, sql);
  // Express needs four parameters to take it for an error handler, and would log the error itself.
  app.use((error, request, response, next) =>
    response.headersSent ? next(error) : response.status(500).send('Failed'),
  );
  const { url: target, close } = await serveApp(app);
  onTestFinished(async () => {
    await close();
    await sql.close();
  });
  const initialDump = await database.dump();
  const expectRestored = async () => expect(await database.dump()).toEqual(initialDump);
  async function race(scenario, overrides) {
    const settings = { ...QUICK, ...options, ...overrides };
    const report = await run({ scenario: { target, users: 1, ...scenario }, ...settings });
    await expectRestored();
    return report;
  }
  return { target, database, options, race, expectRestored };
}

const DEPOSIT_PAGE = `<button id="script" onclick="fetch('/rates').then(() => fetch('/deposit', { method: 'POST' }))">Deposit</button>`;

/** A deposit that loses an update unless `isFixed`, and a page with a button that sends it. */
export function serveBank(context, { isFixed = false, ...options } = {}) {
  const addRoutes = (app, sql) => {
    app.get('/', (request, response) => response.send(DEPOSIT_PAGE));
    app.get('/rates', async (request, response) =>
      response.json(await sql.query('SELECT id FROM accounts WHERE id = 2')),
    );
    app.post('/deposit', async (request, response) => {
      await sql.transaction((query) => addDeposit(query, isFixed ? ' FOR UPDATE' : ''));
      response.send('Thank you');
    });
  };
  return serveSqlApp(context, ACCOUNTS_SQL, addRoutes, options);
}

/** Expects the finding to have the SQL of two requests, of which the first was held. */
export function expectInterleaving({ interleaving }) {
  expect(new Set(interleaving?.map(({ lane }) => lane))).toEqual(new Set([0, 1]));
  expect(interleaving.filter(({ isHeld }) => isHeld)).toMatchObject([{ lane: 0 }]);
}
