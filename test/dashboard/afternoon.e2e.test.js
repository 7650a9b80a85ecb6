// What a tester does in an afternoon at the dashboard.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { renderHtml } from '../../server/report/index.ts';
import {
  getButton,
  countElements,
  fireRun,
  getLanes,
  launchTabs,
  getRadio,
  getRegion,
  saveDownload,
  getSavedReport,
  getTabRows,
  getText,
  selectShop,
  useDashboard,
  waitForVerdict,
} from './open-dashboard.js';

const dashboard = useDashboard({ hubForEachTest: true });

async function withLightTabs() {
  const page = await dashboard.open();
  await launchTabs(page, 3, 'light');
  await countElements(getTabRows(page)).toBe(3);
  return page;
}

/** The dashboard as it is once four rounds have found the demo shop's bug. */
async function afterFinding() {
  const page = await withLightTabs();
  const buggyShop = await selectShop(page, 'Demo shop');
  expect(await fireRun(page, null, 4)).toBe('Found');
  return { page, buggyShop };
}

async function expectEvidence(on) {
  const sides = getRegion(on, 'Evidence').getByRole('article');
  await countElements(sides).toBe(2);
  const [first, second] = await sides.all();
  const mark = await first.locator('mark').first().innerText();
  expect(mark).toMatch(/^‹\w+›$/);
  expect(await second.locator('mark').first().innerText()).toBe(mark);
  expect(new Set(await sides.getByRole('heading').allInnerTexts()).size).toBe(2);
  expect((await first.boundingBox()).y).toBe((await second.boundingBox()).y);
}

test('an empty dashboard says what to do next, and lists tabs as they join', async () => {
  const page = await dashboard.open();
  await getText(page.getByRole('main')).toMatch(/No tabs yet.*--lan.*Get two tabs or more/s);
  expect(await getRegion(page, 'Join link').getByRole('link').getAttribute('href')).toBe(
    dashboard.hub.tabLink,
  );
  await Promise.all([dashboard.join(), dashboard.join(), dashboard.join()]);
  await countElements(getTabRows(page)).toBe(3);
  await getText(getTabRows(page).first()).toMatch(/joined · \w*Chrom.*ready.*\d+ ms/s);
});

test('the run shows each lane, the shared session and the load beside the control', async () => {
  const { page } = await afterFinding();
  await countElements(getLanes(page)).toBe(3);
  await getText(getRegion(page, 'Rounds')).toMatch(
    /3 of 3 requests .* release spread of [\d.]+ [µm]s/,
  );
  await countElements(getRegion(page, 'Sessions').getByText('shared A')).toBeGreaterThanOrEqual(2);
  await getText(getRegion(page, 'Load statistics')).toMatch(/Statuses\s+12 × 200\s+3 × 200/);
  await countElements(page.getByRole('img', { name: /over 4 rounds/ }).locator('svg')).toBe(2);

  await getRadio(page, 'Control round').check();
  await getText(getRegion(page, 'Rounds')).toContain('The requests went one at a time');
  const controlCells = getRegion(page, 'Sessions').locator('td:last-child');
  await expect.poll(async () => new Set(await controlCells.allInnerTexts()).size).toBe(3);
});

test('a finding shows two exchanges side by side, and its link outlives a reload', async () => {
  const { page } = await afterFinding();
  await page.getByRole('link', { name: 'Shared session' }).click();
  await expectEvidence(page);
  await page.reload();
  await expectEvidence(page);

  const other = await page.context().newPage();
  await other.goto(page.url());
  await expectEvidence(other);
  await other.close();
});

test('a run is saved as a scenario, JSON, JUnit and HAR', async () => {
  const { page, buggyShop } = await afterFinding();
  await page.getByRole('link', { name: 'Shared session' }).click();
  const scenario = await saveDownload(page, 'Save as scenario');
  expect(parse(scenario.text)).toMatchObject({ target: buggyShop, rounds: 4 });
  expect(JSON.parse((await getSavedReport(page, 'JSON')).text).verdict).toBe('found');
  expect((await getSavedReport(page, 'JUnit XML')).text).toContain('<failure');

  await page.getByRole('link', { name: "See this round's timeline" }).click();
  const har = await saveDownload(page, 'HAR of this round');
  expect(JSON.parse(har.text).log.entries[0].request.url).toBe(buggyShop);
});

test('the HTML report shows the same run and evidence offline', async () => {
  const { page, buggyShop } = await afterFinding();
  const { name, text } = await getSavedReport(page, 'HTML report');
  const file = join(process.env.STARTGATE_HOME, name);
  await writeFile(file, text);
  const report = await dashboard.open(pathToFileURL(file).href, { offline: true });
  await getText(report.getByRole('heading', { level: 1 })).toBe(`Found ${buggyShop}`);
  await countElements(getLanes(report)).toBe(3);
  expect(await getButton(report, 'Run again').count()).toBe(0);
  await report.getByRole('link', { name: 'Shared session' }).click();
  await expectEvidence(report);
  await report.close();
});

test('an HTML report that leaves a round out says so', async () => {
  const { page } = await afterFinding();
  const file = join(process.env.STARTGATE_HOME, 'subset.html');
  await writeFile(file, renderHtml(JSON.parse((await getSavedReport(page, 'JSON')).text), []));
  const report = await dashboard.open(pathToFileURL(file).href, { offline: true });
  await getRadio(report, 'Control round').check();
  await getText(getRegion(report, 'Rounds')).toContain('leaves out the detail of round 5');
  await report.close();
});

test('the fixed shop is clean, says what that is worth, and can be run again', async () => {
  const page = await withLightTabs();
  const buggyShop = await selectShop(page, 'Demo shop');
  expect(await selectShop(page, 'Fixed shop')).not.toBe(buggyShop);
  expect(await fireRun(page, null, 2)).toBe('Clean');
  await getText(getRegion(page, 'Run')).toMatch(/85% of rounds or more .* 95% confidence/);
  await countElements(getRegion(page, 'Sessions').locator('code')).toBeGreaterThanOrEqual(9);
  expect(await getRegion(page, 'Sessions').getByText('shared A').count()).toBe(0);
  expect(await waitForVerdict(page, () => getButton(page, 'Run again').click())).toBe('Clean');
});

test('history finds a run by search, compares two and deletes one', async () => {
  const { page } = await afterFinding();
  await selectShop(page, 'Fixed shop');
  for (let run = 0; run < 2; run++) expect(await fireRun(page, null, 20)).toBe('Clean');
  await page.getByRole('link', { name: 'History' }).click();
  await page.reload();
  const runs = page.getByRole('list', { name: 'Runs' }).getByRole('listitem');
  await countElements(runs).toBe(3);
  await runs.first().getByRole('checkbox').check();
  await page.getByLabel('Search runs').fill('shared-session');
  await countElements(runs).toBe(1);
  const link = await runs.getByRole('link').getAttribute('href');
  await runs.getByRole('checkbox').check();

  await getButton(page, 'Compare').click();
  await getText(getRegion(page, 'Before')).toContain('Found');
  await getText(getRegion(page, 'After')).toContain('Clean');
  await getText(page.getByRole('row', { name: /Shared session/ })).toMatch(/of 4 rounds.*Gone/s);

  await page.goBack();
  await runs.filter({ hasText: 'Found' }).getByRole('checkbox').check();
  await getButton(page, 'Delete').click();
  await getButton(page, 'Delete for good').click();
  await countElements(runs).toBe(2);
  await page.goto(new URL(link, page.url()).href);
  await getText(page.getByRole('heading', { level: 1 })).toBe('Cannot show this run');
});

test('direct fire says that it gathers no evidence, before and after', async () => {
  const page = await withLightTabs();
  const buggyShop = await selectShop(page, 'Demo shop');
  await getRadio(page, 'Direct').check();
  await getText(getRegion(page, 'Target')).toContain('gathers no evidence');
  expect(await fireRun(page, buggyShop, 1)).toBe('Unchecked');
  await getText(getRegion(page, 'Run')).toContain('gathers no evidence');
});
