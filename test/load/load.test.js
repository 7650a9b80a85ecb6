import { expect, test } from 'vitest';
import { Report } from '../../protocol/report.ts';
import { formatTerminalSummary } from '../../server/report/index.ts';
import { loadPortal } from './portal.js';

test("a correct app is clean, and the counts are the target's own", async () => {
  const { report, target } = await loadPortal();
  expect(Report.parse(report)).toEqual(report);
  expect(report).toMatchObject({ verdict: 'clean', findings: [], rounds: [] });
  expect(report.sustained).toMatchObject({
    ...{ users: 3, iterations: 60, checkedResponses: 60, rate: { due: 60 } },
    totals: { requests: 60, errors: 0, statuses: { 200: 60 } },
  });
  expect(target.seen).toHaveLength(60 + report.sustained.setupRequests);
  expect(target.seen.filter(({ method }) => method === 'POST')).toHaveLength(3);
  expect(formatTerminalSummary(report, { colour: false })).toContain(
    'No mix-up in 60 checked responses',
  );
});

test("one response with another user's name, and one with another's session, are both found", async () => {
  const { report } = await loadPortal((visit) => {
    const [sid, otherName] = [...visit.sessions].find(([, name]) => name !== visit.name);
    if (visit.loadNumber === 20) visit.shownName = otherName;
    if (visit.loadNumber === 60) visit.response.setHeader('Set-Cookie', `sid=${sid}; Path=/`);
  });
  expect(report.findings.map(({ id }) => id)).toEqual([
    'swapped-session:sid',
    'leaked-content:load.1',
  ]);
  for (const { severity, underLoad, users, evidence } of report.findings) {
    expect([severity, underLoad]).toEqual(['fail', true]);
    expect(evidence[0].exchanges.map(({ user }) => user).sort()).toEqual(users.toSorted());
  }
  expect(JSON.stringify(report)).not.toMatch(/secret-\d-word|sid=[\da-f]{8}-/);
});

test('refusals, cut-off responses and dropped connections are errors', async () => {
  const { report } = await loadPortal(
    ({ loadNumber, response }) => {
      if (loadNumber === 10) response.writeHead(429).end();
      else if (loadNumber === 20) response.write('<p>', () => response.destroy());
      else if (loadNumber === 30) response.writeHead(500).end();
      else return false;
      return true;
    },
    { thresholds: { 'errors.rate': '1%', 'load.p99': '1m' } },
  );
  expect(report.sustained.totals).toMatchObject({
    errors: 3,
    statuses: { 200: 57, 429: 1, 500: 1, incomplete: 1 },
  });
  expect(report.thresholds).toMatchObject([
    { verdict: 'pass' },
    { verdict: 'fail', rate: { value: 0.05 } },
  ]);
  expect(report.findings).toMatchObject([{ id: 'threshold:errors.rate', alsoSequential: false }]);
});
