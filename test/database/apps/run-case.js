import { findFreePort } from '../../support/ports.js';
import { CASES, startCaseApp } from './serve.js';

/** Runs a case behind the proxy, with `run` from the source or the build, and gives the report. */
export async function runCase(run, name, { url }, isFixed = false, options = {}) {
  const databasePort = await findFreePort();
  const databaseUrl = Object.assign(new URL(url), { port: databasePort }).href;
  const app = await startCaseApp(name, { databaseUrl, isFixed });
  try {
    const scenario = { target: app.target, users: 1, race: CASES[name].race };
    return await run({
      scenario,
      browser: 'light',
      database: url,
      databasePort,
      yes: true,
      ...options,
    });
  } finally {
    await app.close();
  }
}
