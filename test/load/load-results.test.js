import { expect, test } from 'vitest';
import {
  createLatencyHistogram,
  drainHistogram,
  recordLatency,
} from '../../server/load/histograms.ts';
import { LoadStatistics } from '../../server/load/load-statistics.ts';
import { formatTickLine } from '../../server/report/index.ts';
import { LoadResults } from '../../server/results/load-results.ts';

function encodeLatency(ms) {
  const histogram = createLatencyHistogram();
  recordLatency(histogram, ms);
  return drainHistogram(histogram);
}

/** One iteration at a fixed rate, under a `ttfb.p95` threshold of 300 ms. It ends after 7 s of 5. */
function createResults({ latencyMs, lagMs }) {
  const profile = { durationMs: 5000, rampUpMs: 0, ratePerSecond: 0.2 };
  const statistics = new LoadStatistics(profile, ['GET /']);
  const latency = encodeLatency(latencyMs);
  const step = {
    ...{ statuses: { 200: 1 }, timeouts: 0, unmet: 0, rejected: 0, declined: 0 },
    ...{ ttfb: latency, load: latency },
  };
  const tick = {
    ...{ steps: [step], activeUsers: 255, iterations: 1, redirects: 0, utilization: 0 },
    ...{ checkedResponses: 1, uncheckedResponses: 0, lag: encodeLatency(lagMs) },
  };
  statistics.addTicks([tick], 7000, true);
  const thresholds = [{ metric: 'ttfb', figure: 'p95', limitMs: 300 }];
  return new LoadResults({ thresholds, load: { steps: [] } }, statistics, 4);
}

test.each([
  { latencyMs: 900, lagMs: 800, verdict: 'unmeasured' },
  { latencyMs: 900, lagMs: 100, verdict: 'fail' },
  { latencyMs: 310, lagMs: 15, verdict: 'fail' },
  { latencyMs: 200, lagMs: 100, verdict: 'pass' },
])('a latency of $latencyMs ms with a lag of $lagMs ms is $verdict', ({ verdict, ...times }) => {
  const results = createResults(times);
  const report = { findings: [], thresholds: [] };
  results.addTo(report);
  expect(report.thresholds).toMatchObject([{ name: 'ttfb.p95', verdict }]);
  expect(report.findings).toHaveLength(verdict === 'fail' ? 1 : 0);
  expect(results.getCaveats(true, 'finished').inconclusive?.reason).toEqual(
    verdict === 'unmeasured' ? expect.stringContaining('ttfb.p95 could not be judged') : undefined,
  );
});

test("a rate's progress line counts iterations in flight, and its clock stops at the duration", () => {
  const { sustained } = createResults({ latencyMs: 10, lagMs: 1 });
  expect(formatTickLine(sustained, sustained.series[0])).toMatch(/^0:05 of 0:05 +255 in flight /);
});
