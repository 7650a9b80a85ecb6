// A race as a regression test. In your own suite, start your app in place of the shop.
import { run } from 'startgate';
import { expect, onTestFinished, test } from 'vitest';
import { startShop } from '../server/demo/shop.ts';

async function firstVisits(fixed: boolean): ReturnType<typeof run> {
  const shop = await startShop({ fixed });
  onTestFinished(() => shop.close());
  return run({ url: shop.url, tabs: 10, rounds: 20, browser: 'light' });
}

test('visitors who arrive together each get a session of their own', async () => {
  const report = await firstVisits(true);
  // Asking for "clean" also fails a run that could not test anything.
  expect(report).toMatchObject({ verdict: 'clean', findings: [] });
}, 60_000);

test('the same run fails on the shop before its fix', async () => {
  const report = await firstVisits(false);
  expect(report.verdict).toBe('found');
  expect(report.findings.map(({ kind }) => kind)).toContain('shared-session');
}, 60_000);
