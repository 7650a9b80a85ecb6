import { expect, test } from 'vitest';
import { FailedControls } from '../../server/findings/confirmation/failed-controls.ts';

test('a control is a hit once another of its order has had fewer failures', () => {
  const tally = new FailedControls();
  const controls = [
    ['a', 2],
    ['a', 2],
    ['b', 0],
    ['a', 3],
    ['a', 1],
    ['b', 1],
    ['a', 0],
  ];
  const hitCounts = controls.map(([order, failureCount]) => {
    tally.add(order, failureCount);
    return tally.hits;
  });
  expect(hitCounts).toEqual([0, 0, 0, 1, 3, 4, 5]);
  expect(tally.count).toBe(controls.length);
});
