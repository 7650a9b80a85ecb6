import { afterAll, beforeAll, expect, test } from 'vitest';
import { startShop } from '../../server/demo/shop.ts';
import {
  getButton,
  countElements,
  fireRun,
  getLanes,
  launchTabs,
  getRegion,
  removeAllTabs,
  getTabRows,
  getText,
  useDashboard,
} from './open-dashboard.js';

const MARKUP = '<img src=x onerror=alert(1)><b>hi</b>';

const dashboard = useDashboard();
let page;
let shop;
beforeAll(async () => {
  [page, shop] = await Promise.all([dashboard.open(), startShop({ fixed: false })]);
});
afterAll(() => shop.close());

test('names and messages with markup stay text, and a message reaches only the selected', async () => {
  const chosen = await dashboard.join();
  await countElements(getTabRows(page)).toBe(1);
  await page.getByRole('button', { name: /^Rename/ }).click();
  await page.getByLabel('New name').fill(MARKUP);
  await page.keyboard.press('Enter');
  await getText(getTabRows(page)).toContain(MARKUP);
  const other = await dashboard.join();
  await countElements(getTabRows(page)).toBe(2);

  await page.getByLabel(`Select ${MARKUP}`).check();
  await page.getByLabel('Message', { exact: true }).fill(`only you ${MARKUP}`);
  await getButton(page, 'Send').click();
  await getText(chosen.locator('body')).toContain(`only you ${MARKUP}`);
  await getText(getRegion(page, 'Tabs')).toContain(`Sent to 1 selected tab: only you ${MARKUP}`);
  await page.getByLabel(`Select ${MARKUP}`).uncheck();
  await page.getByLabel('Message', { exact: true }).fill('everyone');
  await getButton(page, 'Send').click();
  await getText(other.locator('body')).toContain('everyone');
  expect(await other.locator('body').innerText()).not.toContain('only you');
  expect(await page.locator('main img').count()).toBe(0);
  await removeAllTabs(page);
});

test('a hidden tab is warned about', async () => {
  const tab = await dashboard.join();
  await countElements(getTabRows(page)).toBe(1);
  expect(await getRegion(page, 'Tabs').innerText()).not.toContain('throttle');
  // Playwright keeps every page visible, so the page is told what a browser would tell it.
  await tab.evaluate(() => {
    Object.defineProperties(document, {
      hidden: { value: true },
      visibilityState: { value: 'hidden' },
    });
    document.dispatchEvent(new Event('visibilitychange'));
  });
  await getText(getRegion(page, 'Tabs')).toMatch(/1 tab hidden.*throttle/);
  await removeAllTabs(page);
});

test('tabs that share a cookie jar are warned about, and can be asked to sign in', async () => {
  // As on a phone, or in Safari, where names under localhost lead nowhere.
  const profile = await dashboard.browser.newContext();
  await profile.route(/u0\.localhost/, (route) => route.abort());
  const [tab, twin] = [await profile.newPage(), await profile.newPage()];
  await tab.goto(dashboard.hub.tabLink);
  await countElements(getTabRows(page)).toBe(1);
  await twin.goto(dashboard.hub.tabLink);
  await getText(getRegion(page, 'Tabs')).toMatch(/2 tabs, 1 user.*2 tabs share a cookie jar/s);

  await page.getByLabel('Target URL').fill(shop.url);
  await getButton(page, 'Options').click();
  await getButton(page, 'Ask testers to sign in').click();
  await tab.getByRole('link', { name: /^Sign in to/ }).click();
  await countElements(getTabRows(page).filter({ hasText: 'opened the link' })).toBeGreaterThan(0);
  await removeAllTabs(page);
  await profile.close();
});

test('launched tabs bring screenshots and paint times to a finding', async () => {
  await launchTabs(page, 2, 'chromium');
  await countElements(getTabRows(page).filter({ hasText: 'launched' })).toBe(2);
  expect(await fireRun(page, shop.url, 2)).toBe('Found');
  await getText(getRegion(page, 'Load statistics')).toContain('First contentful paint');
  // Findings name users, so a lane must say whose tab it is.
  await getText(getLanes(page).first().locator('.lane-name')).toMatch(/^user\d Chromium \d+$/);

  await page.getByRole('link', { name: 'Shared session' }).click();
  const shots = page.getByRole('img', { name: /^What .* saw$/ });
  await countElements(shots).toBe(2);
  await expect.poll(() => shots.first().evaluate((img) => img.naturalWidth)).toBeGreaterThan(100);
  await page.getByRole('link', { name: 'Fire' }).click();
  await removeAllTabs(page);
});

test('a crowd is listed and drawn a window at a time, and every tab can be reached', async () => {
  await launchTabs(page, 80, 'light');
  await getText(getRegion(page, 'Tabs')).toContain('80 tabs, 80 users');
  expect(await fireRun(page, shop.url, 1)).toBe('Found');
  for (const rows of [getTabRows(page), getLanes(page)]) {
    await rows.first().waitFor();
    expect(await rows.count()).toBeLessThan(50);
    await rows.first().hover();
    await page.mouse.wheel(0, 100_000);
    await expect.poll(() => rows.last().getAttribute('aria-posinset')).toBe('80');
  }
});

test('only the selected tabs are fired', async () => {
  const boxes = getTabRows(page).getByRole('checkbox');
  await boxes.nth(-1).check();
  await boxes.nth(-2).check();
  await getButton(page, 'Fire 2 selected tabs').waitFor();
  await fireRun(page, shop.url, 1);
  await getText(getRegion(page, 'Run')).toContain('2 light');
  await countElements(getLanes(page)).toBe(2);
});
