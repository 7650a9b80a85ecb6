import axe from 'axe-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startShop } from '../../server/demo/shop.ts';
import {
  getButton,
  countElements,
  fireRun,
  getLanes,
  launchTabs,
  getRadio,
  getRegion,
  getTabRows,
  getText,
  useDashboard,
  waitForVerdict,
} from './open-dashboard.js';

const dashboard = useDashboard();
let page;
let shop;
beforeAll(async () => {
  [page, shop] = await Promise.all([dashboard.open(), startShop({ fixed: false })]);
});
afterAll(() => shop.close());

/** Audits what is on show: light on a desktop, then dark on a phone. */
async function expectAccessible(on = page) {
  if (!(await on.evaluate(() => 'axe' in window))) await on.evaluate(axe.source);
  for (const [colorScheme, width] of [
    ['dark', 360],
    ['light', 1280],
  ]) {
    await on.emulateMedia({ colorScheme });
    await on.setViewportSize({ width, height: 800 });
    const { violations } = await on.evaluate(() => window.axe.run({ resultTypes: ['violations'] }));
    const faults = violations.flatMap(({ nodes }) => nodes.map((n) => n.html + n.failureSummary));
    expect(faults, colorScheme).toEqual([]);
    expect(await on.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
  }
}

/** Presses Tab until the control has the focus. */
async function tabTo(control) {
  await control.waitFor();
  for (let presses = 0; presses < 80; presses++) {
    if (await control.evaluate((element) => element === document.activeElement)) return;
    await page.keyboard.press('Tab');
  }
  throw new Error(`The Tab key never reaches ${control}.`);
}

test('the pages with nothing on them yet pass axe and fit a phone', async () => {
  const locked = await dashboard.open(dashboard.hub.adminLink.replace(/#.*/, '#token=wrong'));
  await locked.getByRole('alert').waitFor();
  await expectAccessible(locked);
  await locked.close();

  await page.getByRole('link', { name: 'History' }).click();
  await page.getByText('No runs yet').waitFor();
  await expectAccessible();

  await page.getByRole('link', { name: 'Fire', exact: true }).click();
  await getButton(page, 'Options').click();
  await getRadio(page, 'Scenario').check();
  await page.getByLabel('Scenario text').fill('rounds: many');
  await page
    .getByRole('button', { name: /^Line 1/ })
    .first()
    .waitFor();
  await expectAccessible();
  await page.evaluate(() => sessionStorage.clear());
  await page.reload();
});

test('the keyboard alone launches tabs, fires, steps through rounds and opens a finding', async () => {
  await tabTo(page.getByLabel('Browser', { exact: true }));
  await page.keyboard.press('End');
  await tabTo(getButton(page, 'Launch 4 tabs'));
  await page.keyboard.press('Enter');
  await countElements(getTabRows(page).filter({ hasText: 'light' })).toBe(4);
  await tabTo(page.getByLabel('Target URL'));
  await page.keyboard.insertText(shop.url);
  expect(await waitForVerdict(page, () => page.keyboard.press('Enter'))).toBe('Found');

  await tabTo(getRegion(page, 'Rounds').getByRole('radio', { checked: true }));
  const first = Number(/Round (\d+)/.exec(await page.locator(':focus').ariaSnapshot())[1]);
  await page.keyboard.press('ArrowRight');
  await getText(getRegion(page, 'Rounds')).toContain(`Round ${first + 1}.`);

  await tabTo(page.getByRole('link', { name: 'Shared session' }));
  await page.keyboard.press('Enter');
  await tabTo(page.locator('summary', { hasText: 'Download' }));
  await page.keyboard.press('Enter');
  await tabTo(getButton(page, 'JSON'));
  await page.keyboard.press('Escape');
  expect(await getButton(page, 'JSON').isVisible()).toBe(false);
});

test('a finding and a run pass axe and fit a phone', async () => {
  await getRegion(page, 'Evidence').waitFor();
  await expectAccessible();

  await page.getByRole('link', { name: 'Fire', exact: true }).click();
  await launchTabs(page, 8, 'light');
  await fireRun(page, `${shop.url}?${'long'.repeat(40)}`, 2);
  await getLanes(page).first().getByRole('button').click();
  await page
    .getByRole('button', { name: /GET \// })
    .first()
    .click();
  await getRegion(page, 'Sessions').getByText('shared A').first().waitFor();
  await expectAccessible();
});

test('history, a comparison and a run at its own link pass axe and fit a phone', async () => {
  await page.getByRole('link', { name: 'History' }).click();
  await countElements(page.getByRole('checkbox')).toBe(2);
  for (const box of await page.getByRole('checkbox').all()) await box.check();
  await expectAccessible();

  await getButton(page, 'Compare').click();
  await page.getByText('Still there').first().waitFor();
  await expectAccessible();

  await getRegion(page, 'After').getByRole('link').click();
  await getRegion(page, 'Sessions').getByText('shared A').first().waitFor();
  await expectAccessible();
});
