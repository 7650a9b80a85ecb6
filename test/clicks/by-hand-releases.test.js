import { expect, test } from 'vitest';
import { findExclusionReason } from '../../server/run/outside/by-hand-releases.ts';
import { createExchange, createRound } from '../report/records.js';

const ORIGIN = 'http://shop.test';

/** Each click is a path with its form as the query. */
function createRelease(clicks, status = 200) {
  const exchanges = ['alice', 'bob'].map((user, index) => {
    const [path, text = ''] = clicks[index].split('?');
    const exchange = createExchange({ user, url: ORIGIN + path });
    const headers = [['Content-Type', 'application/x-www-form-urlencoded']];
    Object.assign(exchange.request, { method: 'POST', headers, body: { text } });
    exchange.response.status = status;
    return exchange;
  });
  const release = createRound({ exchanges });
  release.lanes = exchanges.map(({ visit }) => ({ ...release.lanes[0], visit }));
  return release;
}

const first = createRelease(['/seats/1?do=book&note=hi&t=a1', '/seats/1?do=book&note=hi&t=b2']);
const findReason = (...release) =>
  findExclusionReason(createRelease(...release), first, ORIGIN)?.reason;

test('a release may have new ids, tokens and typed values', () => {
  expect(
    findReason(['/seats/2?do=book&note=yo&t=c3', '/seats/2?do=book&note=yo&t=d4']),
  ).toBeUndefined();
});

test.each([
  ['/reset?do=book&note=hi&t=b2', 'bob sent POST /reset, but POST /seats/* in release 1'],
  ['/seats/1?do=book&note=hi&t=b2&cancel=', 'bob sent POST /seats/* with the field "cancel"'],
  ['/seats/1?do=cancel&note=hi&t=b2', 'different values of "do"'],
])('a release in which one tester sent %s is left out', (click, reason) => {
  expect(findReason(['/seats/1?do=book&note=hi&t=a1', click])).toContain(reason);
});

test('a race that was all refused is left out, but not one that crashed', () => {
  const clicks = Array(2).fill('/seats/1?do=book&note=hi&t=a1');
  expect(findReason(clicks, 409)).toMatch(/409.*left out/);
  expect(findReason(clicks, 500)).toBeUndefined();
});
