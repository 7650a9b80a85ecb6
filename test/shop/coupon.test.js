import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { startShop } from '../../server/demo/shop.ts';
import { run } from '../../server/library/index.ts';

/** The example, less all that it says about the right result. */
async function raceCoupon(fixed) {
  const shop = await startShop({ fixed });
  onTestFinished(shop.close);
  const { login, before, race } = parse(
    readFileSync('examples/coupon.yaml', 'utf8'),
    (key, value) => (key === 'expect' ? undefined : value),
  );
  const scenario = { target: shop.url, users: 'examples/users.csv', login, before, race };
  return run({ scenario, browser: 'light', rounds: 3 });
}

test('the coupon is found with no expect', async () => {
  const { findings } = await raceCoupon(false);
  const fails = findings.filter(({ severity }) => severity === 'fail');
  expect(fails.map(({ kind }) => kind)).toEqual(['overrun']);
  const [{ message, comparisons }] = fails;
  expect(message).toMatch(
    /of 6 requests to POST \/coupon were accepted together; one at a time, 2 are/,
  );
  expect(comparisons[0].inTurn.replies).toMatchObject([
    { count: 2, reply: '200 Coupon applied.' },
    { count: 4, reply: '409 This cart has had that coupon already.' },
  ]);
});

test('the fixed coupon is clean with no expect', async () => {
  expect(await raceCoupon(true)).toMatchObject({ verdict: 'clean' });
});
