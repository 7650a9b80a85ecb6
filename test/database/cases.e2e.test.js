import { describe, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { DIALECTS, createTestDatabase } from '../support/databases.js';
import { CORRECT_APPS } from './apps/correct-apps.js';
import { RACES } from './apps/races.js';
import { runCase } from './apps/run-case.js';
import { CASES } from './apps/serve.js';

// A run mostly waits. bench/database.js has the default rounds and offsets.
describe.concurrent.for(DIALECTS)('%s', (dialect) => {
  async function runOnNewDatabase(context, name, isFixed) {
    const database = await createTestDatabase(context, dialect, CASES[name].getSchema(isFixed));
    const report = await runCase(run, name, database, isFixed, { rounds: 3, explore: 0 });
    const failures = report.findings.filter(({ severity }) => severity === 'fail');
    return { ...report, failures };
  }

  test.for(Object.keys(RACES))('finds %s, with its SQL', async (name, context) => {
    const { verdict, failures } = await runOnNewDatabase(context, name, false);
    context.expect(verdict).toBe('found');
    context.expect(failures).toMatchObject([{ interleaving: context.expect.anything() }]);
  });

  test.for(Object.keys(RACES))('passes the twin of %s', async (name, context) => {
    const { verdict, reason, failures } = await runOnNewDatabase(context, name, true);
    context.expect({ verdict, failures }, reason).toEqual({ verdict: 'clean', failures: [] });
  });

  test.for(Object.keys(CORRECT_APPS))('does not fail %s', async (name, context) => {
    const { verdict, reason, failures } = await runOnNewDatabase(context, name, false);
    context.expect({ verdict, failures }, reason).toEqual({
      verdict: CASES[name].verdict ?? 'clean',
      failures: [],
    });
  });
});
