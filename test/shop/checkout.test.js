import { expect, onTestFinished, test } from 'vitest';
import { startShop } from '../../server/demo/shop.ts';
import { run } from '../../server/library/index.ts';

async function raceCheckout(fixed, options) {
  const shop = await startShop({ fixed });
  onTestFinished(shop.close);
  const settings = { browser: 'light', settleMs: 100, ...options };
  return run({ scenario: 'examples/checkout.yaml', target: shop.url, ...settings });
}

test('the unpaid item is found at an offset, which the finding gives in words', async () => {
  const { verdict, findings, explored } = await raceCheckout(false, { explore: 60 });
  expect(verdict).toBe('found');
  const [{ message, window, rounds }] = findings;
  expect(message).toMatch(
    /It showed when POST \/cart\/add left [\d.]+ .*ms after POST \/checkout\./,
  );
  expect(window.steps).toEqual([0, 1]);
  expect(explored.map(({ number }) => number)).toContain(rounds[0]);
});

test('the fixed shop is clean at every offset that is tried', async () => {
  const report = await raceCheckout(true);
  expect(report).toMatchObject({ verdict: 'clean', findings: [] });
  expect(report.explored).toHaveLength(20);
});
