import { expect, test } from 'vitest';
import { computeDetectableRate } from '../../protocol/detection.ts';
import { chooseNextOffset } from '../../server/findings/offsets/next-offset.ts';

test('claims less than it would if one sighting failed a run', () => {
  for (const rounds of [1, 5, 10, 100, 1000]) {
    expect(computeDetectableRate(rounds)).toBeGreaterThan(1 - 0.05 ** (1 / rounds));
  }
});

test('closes in on a 2 ms window anywhere in 200 ms within eight rounds', () => {
  for (let opensMs = 3; opensMs < 200; opensMs += 7) {
    const tried = [];
    while (tried.at(-1)?.result !== 'hit' && tried.length < 8) {
      const offsetMs = chooseNextOffset([-5, 220], tried, true);
      const result = offsetMs < opensMs ? 'early' : offsetMs > opensMs + 2 ? 'late' : 'hit';
      tried.push({ offsetMs, result });
    }
    expect(tried.at(-1).result, `at ${opensMs} ms`).toBe('hit');
  }
});

test('covers the range evenly where no outcome tips', () => {
  const tried = [];
  while (tried.length < 20) {
    tried.push({ offsetMs: chooseNextOffset([0, 100], tried, false), result: 'unknown' });
  }
  const sorted = [0, ...tried.map(({ offsetMs }) => offsetMs), 100].sort((a, b) => a - b);
  expect(Math.max(...sorted.slice(1).map((item, at) => item - sorted[at]))).toBeLessThan(10);
});
