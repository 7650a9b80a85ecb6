import { expect, test } from 'vitest';
import { parsePattern } from '../../protocol/pattern.ts';
import { OwnValues } from '../../server/scan/own-values.ts';
import { RouteQueue } from '../../server/scan/route-queue.ts';
import { RouteNames } from '../../server/scan/routes.ts';

const HOME = 'http://shop.test';
const read = (path, token) => ({
  ...{ method: 'GET', url: HOME + path, body: '' },
  headers: [['Authorization', token]],
});

test("another user's token and id are learnt once, and an id elsewhere is not guessed", () => {
  const values = new OwnValues('alice');
  const orders = read('/users/1/orders?page=1', 'of-alice');
  expect(values.getRead(1, orders, HOME)).toBeUndefined();
  values.learn(1, orders, [read('/me', 'of-bob'), read('/users/2/orders?page=1', 'of-bob')]);
  expect(values.getRead(1, read('/users/1/bills?page=1', 'of-alice'), HOME)).toEqual(
    read('/users/2/bills?page=1', 'of-bob'),
  );
  expect(values.getRead(1, read('/teams/1', 'of-alice'), HOME)).toBeUndefined();
  expect(values.getRead(1, read('/me', 'renewed'), HOME)).toBeUndefined();
});

test('included routes go first, then personal ones, new paths and further queries', () => {
  const include = [parsePattern('/reports/*')];
  const rules = { url: `${HOME}/`, origins: [], include, exclude: [], user: 'alice' };
  const queue = new RouteQueue({ ...rules, names: new RouteNames(HOME) });
  for (const path of ['/list', '/list?tab=old', '/help', '/people/alice', '/reports/year'])
    queue.addAddress(HOME + path, 1);
  expect(Array.from({ length: 6 }, () => queue.take().name)).toEqual([
    '/',
    '/reports/year',
    '/people/alice',
    '/list',
    '/help',
    '/list?tab=old',
  ]);
});
