import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { startShop } from '../../server/demo/shop.ts';
import {
  getButton,
  countElements,
  fireRun,
  getLanes,
  launchTabs,
  getRadio,
  getRegion,
  getText,
  useDashboard,
  waitForVerdict,
} from './open-dashboard.js';

const MARKUP = '<img src=x onerror=alert(1)>';

const dashboard = useDashboard();
let page;
let shop;
let plain;
let plainUrl;
beforeAll(async () => {
  [page, shop] = await Promise.all([dashboard.open(), startShop({ fixed: false })]);
  plain = createServer((_request, response) => {
    response.writeHead(200, { 'Content-Type': 'text/html', 'X-Note': MARKUP }).end(MARKUP);
  }).listen(0, '127.0.0.1');
  await once(plain, 'listening');
  plainUrl = `http://127.0.0.1:${plain.address().port}/`;
  await launchTabs(page, 4, 'light');
});
beforeEach(async () => {
  await page.evaluate(() => sessionStorage.clear());
  await page.reload();
});
afterAll(async () => {
  plain.closeAllConnections();
  await Promise.all([shop.close(), once(plain.close(), 'close')]);
});

test('a URL that is not http is refused beside the box', async () => {
  await page.getByLabel('Target URL').fill('ftp://localhost/');
  await getButton(page, 'Fire').click();
  await getText(getRegion(page, 'Target').getByRole('alert')).toMatch(/http/);
});

test("a scenario's mistakes show in place, and lead to their line", async () => {
  await getRadio(page, 'Scenario').check();
  const editor = page.getByLabel('Scenario text');
  const head = `target: ${plainUrl}\nrace:\n  - get: /\n`;
  await editor.fill(`${head}    delay: soon\n`);
  await page.getByRole('button', { name: /Line 4:.*soon/ }).click();
  const caret = await editor.evaluate((box) => box.selectionStart);
  expect(caret).toBeGreaterThanOrEqual(head.length);
  expect(caret).toBeLessThan(head.length + '    delay: soon'.length);
  expect(await editor.getAttribute('aria-invalid')).toBe('true');

  await editor.fill(`${head}users: people.csv\n`);
  await page.getByRole('button', { name: /Line 4:.*file/ }).waitFor();
  await editor.fill(head);
  await page.getByText('No errors found').waitFor();
});

test('a dropped scenario runs, and its thresholds print their verdicts', async () => {
  const scenario = `target: ${plainUrl}\nrounds: 2\nrace:\n  - get: /\nthresholds:\n  ttfb.p95: 0.001ms\n  load.max: 60s\n`;
  const dataTransfer = await page.evaluateHandle((text) => {
    const dragged = new DataTransfer();
    dragged.items.add(new File([text], 'slow.yaml'));
    return dragged;
  }, scenario);
  await getRegion(page, 'Target').dispatchEvent('drop', { dataTransfer });
  await expect.poll(() => page.getByLabel('Scenario text').inputValue()).toBe(scenario);
  expect(await waitForVerdict(page, () => getButton(page, 'Fire').click())).toBe('Found');
  await getText(getRegion(page, 'Run').getByRole('heading')).toContain('slow.yaml');
  await getText(page.getByRole('row', { name: /ttfb.p95/ })).toMatch(/1 µs.*fail/s);
  await getText(page.getByRole('row', { name: /load.max/ })).toMatch(/60 s.*pass/s);
});

test("a target's headers and pages stay text", async () => {
  await fireRun(page, plainUrl.replace('http://', ''), 1);
  await getLanes(page).first().getByRole('button').click();
  await page.getByRole('button', { name: /GET \// }).click();
  await getRegion(page, 'Rounds')
    .getByText(/^Response headers/)
    .click();
  await getText(getRegion(page, 'Rounds')).toContain(`X-Note: ${MARKUP}`);
  expect(await page.getByText(MARKUP, { exact: true }).count()).toBe(1);
  expect(await page.locator('main img').count()).toBe(0);
});

test('crowd steps give a line for each size', async () => {
  await getButton(page, 'Options').click();
  await page.getByLabel('Crowd steps').fill('2, many');
  await page.getByLabel('Target URL').fill(shop.url);
  await getButton(page, 'Fire').click();
  await getText(page.getByRole('alert')).toContain('such as 2, 5, 10');
  await page.getByLabel('Crowd steps').fill('2, 4');
  expect(await fireRun(page, shop.url, 2)).toBe('Found');
  const sizes = getRegion(page, 'Crowd steps').getByRole('rowheader');
  expect(await sizes.allInnerTexts()).toEqual(['2', '4']);
});

test('a run can stop at its first finding', async () => {
  await getButton(page, 'Options').click();
  await page.getByLabel('Stop at the first finding').check();
  expect(await fireRun(page, shop.url, 500)).toBe('Found');
  await getText(getRegion(page, 'Run')).toMatch(/in 1 of \d+ rounds?\..*of 500 planned/s);
});

test('a run in progress survives a reload, shows its evidence, and stops when told to', async () => {
  await page.getByLabel('Target URL').fill(shop.url);
  await page.getByRole('spinbutton', { name: 'Rounds' }).fill('50000');
  await getButton(page, 'Fire').click();
  await page.getByRole('link', { name: 'Shared session' }).waitFor();
  await page.reload();
  await getText(getRegion(page, 'Run')).toMatch(/Round [\d,]+ of 50,000/);
  await countElements(getLanes(page)).toBe(4);
  await page.getByRole('link', { name: 'Shared session' }).click();
  await countElements(getRegion(page, 'Evidence').getByRole('article')).toBe(2);
  await getButton(page, 'Stop').click();
  await getButton(page, 'Run again').waitFor();
  await page.getByRole('link', { name: /^Run of/ }).click();
  await getText(getRegion(page, 'Run')).toContain('stopped');
});
