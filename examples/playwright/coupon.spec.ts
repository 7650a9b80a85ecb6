// A race in a Playwright test. In your own suite, start your app in place of the shop.
import { type Browser, expect, type Page, test } from '@playwright/test';
import { openGate } from 'startgate';
import { startShop } from '../../dist/server/demo/shop.js';

async function applyCouponInTwoTabs(browser: Browser, url: string): Promise<Page> {
  const gate = await openGate({ target: url });
  const alice = await browser.newContext(await gate.user('alice'));
  const [first, second] = [await alice.newPage(), await alice.newPage()];

  await first.goto(`${url}/login`);
  await first.getByLabel('Name').fill('alice');
  await first.getByLabel('Password').fill('wonder');
  await first.getByRole('button', { name: 'Sign in' }).click();
  await first.goto(url);
  await first.getByRole('button', { name: /Add rubber plant/i }).click();
  for (const tab of [first, second]) {
    await tab.goto(`${url}/cart`);
    await tab.getByLabel('Coupon').fill('WELCOME');
  }

  const round = await gate.together([
    () => first.getByRole('button', { name: 'Apply' }).click(),
    () => second.getByRole('button', { name: 'Apply' }).click(),
  ]);
  expect(round.raced).toBe(2);

  await first.goto(`${url}/cart`);
  await gate.close();
  return first;
}

for (const [fixed, title, total] of [
  [true, 'a coupon that is applied twice at once counts once', '£19.00'],
  [false, 'before its fix, the shop counts it twice', '£14.00'],
] as const) {
  test(title, async ({ browser }) => {
    const shop = await startShop({ fixed });
    const cart = await applyCouponInTwoTabs(browser, new URL(shop.url).origin);
    await expect(cart.locator('body')).toContainText(total);
    await shop.close();
  });
}
