import { expect, test } from 'vitest';
import {
  getButton,
  getRadio,
  getRegion,
  getSavedReport,
  getText,
  useDashboard,
  waitForVerdict,
} from '../dashboard/open-dashboard.js';
import { connectAdmin } from '../support/hub.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';
import { createPortal, createUsers, LOGIN } from './portal.js';

const dashboard = useDashboard({ hubForEachTest: true });
const CHARTS = ['Users', 'Requests a second', 'Latency', 'Errors a second'];

test('Load needs no tabs, draws its charts as it runs, and keeps them in the HTML report', async () => {
  let requestCount = 0;
  const { url } = await startTarget((request, response) =>
    ++requestCount > 20 && requestCount % 4 === 0
      ? response.writeHead(429).end()
      : serveCorrectApp(request, response),
  );
  const page = await dashboard.open();
  await getRadio(page, 'Load').click();
  await page.getByLabel('Target URL').fill(url);
  await page.getByLabel('Duration, in seconds').fill('600');
  await page.getByLabel('Think time, in seconds').fill('0.2');
  const verdict = await waitForVerdict(page, async () => {
    await getButton(page, 'Start load').click();
    for (const name of CHARTS) await getRegion(page, name).locator('svg').waitFor();
    await getText(getRegion(page, 'Run')).toMatch(/Running.*Load: \d:\d\d of 10:00/s);
    // No finding makes the hub send the report again, so only progress events bring this warning.
    await getText(getRegion(page, 'Run')).toMatch(/turned \d+ of [\d,]+ requests away/);
    await getButton(page, 'Stop').click();
  });
  expect(verdict).toBe('Inconclusive');
  const saved = await dashboard.browser.newPage();
  await saved.setContent((await getSavedReport(page, 'HTML report')).text);
  for (const name of CHARTS) await getRegion(saved, name).locator('svg').waitFor();
});

test('a finding under load has a page, and History and Compare show the load', async () => {
  const admin = await connectAdmin(dashboard.hub);
  const { url } = await startTarget(
    createPortal((visit) => {
      if (visit.number === 30) visit.shownName = visit.name === 'member1' ? 'member2' : 'member1';
    }),
  );
  const load = { duration: '500ms', rate: '80/s', steps: [{ get: '/account' }] };
  const scenario = JSON.stringify({ target: url, users: createUsers(4), login: LOGIN, load });
  const [before, after] = [await admin.run({ scenario }), await admin.run({ scenario })];
  const har = await admin.ask('export', { id: before.id, format: 'har' });
  expect(JSON.parse(har.text).log.entries).toHaveLength(2);
  const page = await dashboard.open();
  await page.getByRole('link', { name: 'History' }).click();
  await getText(page.getByRole('list', { name: 'Runs' })).toContain(
    'load of 40 requests · 4 users',
  );
  await page.evaluate((hash) => (location.hash = hash), `#/compare/${before.id}/${after.id}`);
  await getText(getRegion(page, 'Findings')).toMatch(/Leaked content.*Gone/s);
  await getText(getRegion(page, 'Sustained load')).toMatch(/Responses checked\s+40\s+40/);
  await getRegion(page, 'Findings').getByRole('link', { name: 'seen' }).click();
  await getText(getRegion(page, 'What happened')).toContain('in flight');
  await getText(getRegion(page, 'Evidence')).toMatch(/member\d.*member\d/s);
});
