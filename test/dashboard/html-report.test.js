import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { renderSuiteHtml } from '../../server/report/index.ts';
import {
  createExchange,
  createFinding,
  createReport,
  createRound,
  createRounds,
} from '../report/records.js';
import { createTempDirectory } from '../support/cli.js';
import { getButton, countElements, getRegion, getText, useDashboard } from './open-dashboard.js';

const dashboard = useDashboard();

function openSuite(...reports) {
  const file = join(createTempDirectory(), 'suite.html');
  writeFileSync(file, renderSuiteHtml(reports.map((each) => ({ report: each, rounds: [] }))));
  return dashboard.open(pathToFileURL(file).href, { offline: true });
}

test("a suite's page opens each run, and marks and labels its evidence truly", async () => {
  const rows = Array.from({ length: 40 }, (_, at) => ({
    firstName: `N${at}`,
    email: `${at}@x.test`,
  }));
  const raced = createExchange({ visit: '1.1', text: JSON.stringify(rows) });
  const refused = createExchange({ visit: '3.1', status: 409, text: '{"error":"taken"}' });
  const evidence = [{ round: 1, exchanges: [raced, refused], marks: ['"email":"20@x.test"'] }];
  const records = [...createRounds(2), createRound({ number: 3, kind: 'control' })];
  const page = await openSuite(
    createReport({ id: 'one', title: 'a.yaml' }),
    createReport({ id: 'two', title: 'b.yaml', records, findings: [createFinding({ evidence })] }),
  );
  await getText(getRegion(page, 'Suite')).toMatch(/Found\s+2 scenarios: 1 found, 1 clean/);
  await getRegion(page, 'b.yaml').getByRole('link', { name: 'Shared session' }).click();
  const [first, second] = [0, 1].map((at) =>
    getRegion(page, 'Evidence').getByRole('article').nth(at),
  );
  await getText(second).toMatch(/Control round, one at a time.*409/s);
  await getText(first.locator('mark')).toBe('"email": "20@x.test"');
  expect(await first.innerText()).not.toContain('"39@x.test"');
  await first
    .getByRole('button', { name: /more lines/ })
    .last()
    .click();
  await getText(first).toContain('"39@x.test"');
  await getButton(page, 'Run').click();
  await getText(page.getByRole('dialog')).toContain(
    'startgate run shared-session.yaml --target URL',
  );
});

test('offsets are plotted against their outcomes', async () => {
  const steps = ['POST /ship', 'POST /refund'].map((text) => ({ phase: 'race', text }));
  const explored = [[100, 0], [50, 1], [62]].map(([ms, likeFirst], at) => ({
    number: 4 + at,
    offsetsMs: [0, ms],
    likeFirst,
  }));
  const window = { offsetsMs: [62], sweptMs: [50, 100], steps: [0, 1] };
  const page = await openSuite(
    createReport({ steps, explored, findings: [createFinding({ window, rounds: [6] })] }),
  );
  await page.getByRole('link', { name: 'Shared session' }).click();
  await getText(getRegion(page, 'Finding')).toContain('1 of 3 rounds at offsets');
  const chart = getRegion(page, 'Offsets tried').getByRole('img');
  expect(await chart.getAttribute('aria-label')).toContain('failure in 1 round, from 62 ms');
  await countElements(chart.locator('circle')).toBe(2);
});
