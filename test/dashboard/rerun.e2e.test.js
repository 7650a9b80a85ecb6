import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startServer } from '../../server/admin/serve.ts';
import { run } from '../../server/library/index.ts';
import { startSite } from '../network/company.js';
import { createTempDirectory } from '../support/cli.js';
import { connectAdmin } from '../support/hub.js';
import { renderPage, serveCorrectApp, startTarget } from '../support/servers.js';
import { followLink } from '../tabs/testers.js';
import {
  countElements,
  getButton,
  getRegion,
  getTabRows,
  getText,
  saveDownload,
  selectShop,
  useDashboard,
} from './open-dashboard.js';

const dashboard = useDashboard({ hubForEachTest: true });

const navigate = (page, hash) => page.evaluate((to) => (location.hash = to), hash);

async function waitForRunHeading(page, pattern) {
  const heading = page.getByRole('heading', { level: 1 }).filter({ hasText: pattern });
  await heading.waitFor({ timeout: 120_000 });
}

test('Compare cannot tell from a different run, and Verify fix runs the same one', async () => {
  let isFixed = false;
  const site = await startSite('tls', {
    host: 'localhost',
    handler: (request, response) =>
      isFixed || request.url !== '/report1'
        ? serveCorrectApp(request, response)
        : renderPage(response, 'Hello', { 'Set-Cookie': 'sid=5f0c1b7e9d3a42c8b6e1f0a7; HttpOnly' }),
  });
  const admin = await connectAdmin(dashboard.hub);
  await admin.ask('launch', { count: 3, browser: 'light' });
  const tabs = await admin.ready(3);
  const fire = (path, fields) =>
    admin.run({ url: site.url + path, rounds: 4, insecure: true, ...fields });
  const before = await fire('report1');
  const otherPath = await fire('report2');
  const ignoredCookie = await fire('report1', { ignoreCookies: ['sid'] });
  expect([before, otherPath].map(({ verdict }) => verdict)).toEqual(['found', 'clean']);
  await admin.ask('remove tabs', { tabs: tabs.map(({ id }) => id) });

  const page = await dashboard.open();
  const row = page.getByRole('row', { name: /Shared session/ });
  const verifyFix = async (laterRun, reason, expectedChange) => {
    await navigate(page, `/compare/${before.id}/${laterRun.id}`);
    await getText(row).toContain(reason);
    await getText(row.getByRole('cell')).toContain('Cannot tell');
    await getButton(page, 'Verify fix').click();
    await page.getByLabel('The app with the fix').waitFor();
    await getButton(page, 'Start the run').click();
    await row.getByRole('cell', { name: expectedChange }).waitFor({ timeout: 120_000 });
    await getRegion(page, 'After').getByText('Running').waitFor({ state: 'hidden' });
  };
  await page.getByText('Connected').waitFor();
  await verifyFix(otherPath, 'it differs in target and steps', 'Still there');
  isFixed = true;
  await verifyFix(ignoredCookie, 'it differs in "ignoreCookies"', 'Gone');

  await getRegion(page, 'After').getByRole('link').click();
  await waitForRunHeading(page, /^Clean Shared session, again/);
  expect((await saveDownload(page, 'Save as scenario')).text).toMatch(/^# .* --insecure,/);
  await page.getByRole('link', { name: 'Compare' }).click();
  await getText(row).toContain('Gone');
  expect((await admin.ready(0)).length).toBe(0);
});

test('a restart keeps the crowd steps, the demo shop, and what a tester was sent and opened', async () => {
  const page = await dashboard.open();
  const admin = await connectAdmin(dashboard.hub);
  const url = await selectShop(page, 'Demo shop');
  await admin.ask('launch', { count: 3, browser: 'light' });
  await admin.ready(3);
  const before = await admin.run({ url, rounds: 3, crowds: [2, 3] });
  const tab = await dashboard.join();
  await countElements(getTabRows(page)).toBe(4);
  await admin.ask('send message', { message: 'Your password is tulip' });
  await admin.ask('offer sign in', { url });
  await followLink(tab);
  const warning = /opened localhost:\d+ by hand.*Fire clears their cookies/;
  await getText(getRegion(page, 'Target')).toMatch(warning);

  admin.socket.disconnect();
  dashboard.restarting = true;
  const { port, token } = dashboard.hub;
  await dashboard.hub.close();
  await page.getByText('The hub is out of reach').waitFor();
  dashboard.hub = await startServer({ port, token, env: dashboard.env });
  await countElements(getTabRows(page)).toBe(1);
  await getText(getRegion(page, 'Target')).toMatch(warning);
  await tab.getByText('Connected', { exact: true }).waitFor();
  await getText(tab.locator('#messages')).toBe('Your password is tulip');
  expect((await fetch(url)).status).toBe(200);

  await navigate(page, `/runs/${before.id}`);
  await waitForRunHeading(page, /^Found/);
  await getButton(page, 'Run again').click();
  await expect.poll(() => page.url()).not.toContain(before.id);
  await getButton(page, 'Run again').waitFor({ timeout: 120_000 });
  await waitForRunHeading(page, /^Found/);
  const sizes = getRegion(page, 'Crowd steps').getByRole('rowheader');
  await expect.poll(() => sizes.allInnerTexts()).toEqual(['2', '3']);
  await getText(getRegion(page, 'Run')).toContain('3 light');
});

test("Run again asks for the CSV file of a command-line run's users", async () => {
  const directory = createTempDirectory();
  const target = await startTarget(serveCorrectApp);
  const [scenario, usersFile] = [join(directory, 'race.yaml'), join(directory, 'users.csv')];
  writeFileSync(usersFile, 'name,password\nann,aster-41-iris\nben,birch-52-fern\n');
  writeFileSync(scenario, `target: ${target.url}\nusers: users.csv\nrace: [get: '/?{{name}}']`);
  const { env } = dashboard;
  const before = await run({ scenario, rounds: 1, browser: 'light', history: true, env });
  target.seen.length = 0;

  const page = await dashboard.open();
  await page.getByText('Connected').waitFor();
  await navigate(page, `/runs/${before.id}`);
  await getButton(page, 'Run again').click();
  await page.getByLabel(/choose users\.csv/).setInputFiles(usersFile);
  await getButton(page, 'Start the run').click();
  await expect.poll(() => page.url()).not.toContain(before.id);
  await expect
    .poll(() => target.seen.map(({ url }) => url))
    .toEqual(expect.arrayContaining(['/?ann', '/?ben']));
  await waitForRunHeading(page, /^Clean/);
});
