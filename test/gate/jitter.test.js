import { expect, test } from 'vitest';
import { ConnectTimes, formatJitterWarning } from '../../server/gate/upstream/jitter.ts';

const times = (all, onThisMachine = false) => all.map((ms) => ({ ms, onThisMachine }));
const UNEVEN = [95, 38.2, 41, 37, 43.4, 40];

test('a delay that varies is told without its extremes, with what it means and what helps', () => {
  expect(formatJitterWarning(times(UNEVEN))).toMatch(
    /38\.2 to 43\.4 ms.* about 5\.2 ms apart.*HTTP\/2/,
  );
});

test.each([
  ['a steady delay with one slow look-up', times([95, 40, 40.1, 40.2, 40.1, 40.3])],
  ['too few connections', times([38, 44, 40, 46])],
])('%s gives no warning', (_, input) => {
  expect(formatJitterWarning(input)).toBeUndefined();
});

test.each([
  ['a slow link', [UNEVEN, UNEVEN, UNEVEN], 1],
  ['a busy processor', [[0.3, 9, 14, 2, 30, 6], UNEVEN, UNEVEN], 0],
  ['a stall in the first release', [UNEVEN, UNEVEN, [0.3, 0.4]], 0],
])('on this machine, %s is told from the rest', (_, releases, count) => {
  const all = new ConnectTimes();
  const warnings = releases.flatMap((release) => {
    for (const time of times(release, true)) all.add('http://localhost', time);
    return all.takeWarning() ?? [];
  });
  expect(warnings).toHaveLength(count);
});

test('a run is warned once, and a near and a far origin are not taken for jitter', () => {
  const all = new ConnectTimes();
  for (let i = 0; i < 6; i++) {
    all.add('http://near', { ms: 2, onThisMachine: false });
    all.add('http://far', { ms: 80, onThisMachine: false });
  }
  expect(all.takeWarning()).toBeUndefined();
  for (const time of times(UNEVEN)) all.add('http://uneven', time);
  expect([all.takeWarning(), all.takeWarning()]).toEqual([expect.any(String), undefined]);
});
