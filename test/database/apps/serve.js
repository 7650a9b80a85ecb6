import { setTimeout as sleep } from 'node:timers/promises';
import http from 'node:http';
import express from 'express';
import { startListening } from '../../../server/support/listen.ts';
import { CORRECT_APPS } from './correct-apps.js';
import { RACES } from './races.js';
import { createSqlClient } from './sql-client.js';

export const CASES = { ...RACES, ...CORRECT_APPS };

/** Serves a case on a database that has its `getSchema(isFixed)`. It connects on first use. */
export async function startCaseApp(name, { databaseUrl, isFixed = false, port = 0 }) {
  const { createRoutes, poolSize = 10 } = CASES[name];
  const sql = await createSqlClient(databaseUrl, poolSize);
  let isClosed = false;
  async function repeat(job, intervalMs) {
    // A job outlives a database that is not up yet, as a real worker does.
    for (; !isClosed; await sleep(intervalMs)) await job().catch(() => {});
  }
  const app = express().get('/', (request, response) => response.send('Up'));
  for (const [path, handle] of Object.entries(createRoutes(sql, { isFixed, repeat }))) {
    app.post(path, async (request, response) => {
      const status = await handle(request.params).catch((error) => {
        response.locals.error = error.message;
        return 500;
      });
      response.status(status).json({ status: http.STATUS_CODES[status], ...response.locals });
    });
  }
  const listener = await startListening(http.createServer(app), { port, host: '127.0.0.1' });
  return {
    target: `http://127.0.0.1:${listener.port}`,
    async close() {
      isClosed = true;
      await listener.close();
      await sql.close();
    },
  };
}

// For `--app`: node serve.js NAME PORT [fixed]
if (import.meta.main) {
  const [name, port, variant] = process.argv.slice(2);
  const databaseUrl = process.env.DATABASE_URL;
  await startCaseApp(name, { databaseUrl, port: Number(port), isFixed: variant === 'fixed' });
}
