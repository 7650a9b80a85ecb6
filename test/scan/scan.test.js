import { expect, test } from 'vitest';
import { computeCoverage } from '../../protocol/scan-coverage.ts';
import { scan } from '../../server/library/index.ts';
import { startTestShop } from '../support/servers.js';
import { MEMBERS } from './club.js';

const getReason = ({ skipped }, route) => skipped.find((item) => item.route === route)?.reason;

test('still reports when it is stopped', async () => {
  const stop = new AbortController();
  let runningReport;
  const onReport = (report) => {
    runningReport = report;
    if (report.routes.length > 0) stop.abort();
  };
  const report = await scan({
    url: (await startTestShop(false)).url,
    signal: stop.signal,
    onReport,
  });
  expect(report).toMatchObject({ state: 'stopped', verdict: 'found' });
  expect(getReason(report, '/cart')).toMatch(/Not reached.*stopped/);
  // This report is all that history has of a killed scan.
  expect(computeCoverage(runningReport)).toEqual(computeCoverage(report));
});

test.each([
  [{ login: '/login' }, /--users/],
  [{ users: MEMBERS.slice(1) }, /two or more accounts/],
  [{ users: 'absent.csv' }, /absent\.csv/],
  [{ budgetMs: 5 }, /budget/],
  [{ browser: 'light' }, /real browsers/],
])('refuses %o', (options, message) =>
  expect(scan({ url: 'http://localhost:9/', ...options })).rejects.toThrow(message),
);
