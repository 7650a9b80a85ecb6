import { expect, test } from 'vitest';
import { getFailedRounds } from '../../client/admin/run/failed-rounds.ts';
import { formatCoverageText } from '../../protocol/scan-coverage.ts';
import { ScanPlan } from '../../server/scan/scan-plan.ts';
import { ScanResults } from '../../server/scan/scan-results.ts';
import { Scanner } from '../../server/scan/scanner.ts';
import { createFinding, createReport } from '../report/records.js';
import { MEMBERS } from './club.js';

function createScan(input) {
  const scan = new ScanPlan({ url: 'http://shop.test/', ...input }, {});
  return { scan, results: new ScanResults(scan) };
}

test('a scan whose budget ends before its visitors begin is inconclusive', () => {
  const { scan, results } = createScan({ users: MEMBERS });
  const scanner = new Scanner({ scan, results });
  expect(formatCoverageText(results.report('running'))).toEqual(['Raced 0 of 2 routes.']);
  scanner.end('The budget ran out.');
  results.addRoute('/', 'user', [createReport()], []);
  const report = results.report('finished');
  expect(report).toMatchObject({ verdict: 'inconclusive', skipped: [{ as: 'visitor' }] });
  expect(formatCoverageText(report)).toEqual(['Raced 1 of 2 routes.']);
});

test('a warning is listed once, and the failed rounds of every route are marked', () => {
  const { results } = createScan();
  for (const [index, route] of ['/a', '/b', '/c', '/d', '/e'].entries()) {
    const findings = [createFinding({ rounds: [10 * index + 1] })];
    results.addRoute(route, 'visitor', [createReport({ findings, warnings: ['Slow.'] })], []);
  }
  const report = results.report('finished');
  expect(report.warnings).toEqual(['/a, /b, /c and 2 more: Slow.']);
  expect(report.findings).toHaveLength(1);
  expect(getFailedRounds(report)).toEqual(new Set([1, 11, 21, 31, 41]));
});
