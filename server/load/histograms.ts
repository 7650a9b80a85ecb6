// Latency histograms, which threads and machines merge without losing percentiles.
import perfHooks, { type RecordableHistogram } from 'node:perf_hooks';
import type { Latency } from '../../protocol/sustained.ts';

// Node has both, and @types/node does not list them yet.
declare module 'node:perf_hooks' {
  interface Histogram {
    export(): Uint8Array;
  }
  function importHistogram(data: Uint8Array): RecordableHistogram;
}

const MAX_MICROSECONDS = 100_000_000_000;

/** Two significant digits bound the error by 1%, in a tenth of the memory that three take. */
export function createLatencyHistogram(): RecordableHistogram {
  return perfHooks.createHistogram({ highest: MAX_MICROSECONDS, figures: 2 });
}

export function recordLatency(histogram: RecordableHistogram, ms: number): void {
  histogram.record(Math.max(1, Math.round(ms * 1000)));
}

/** Empties `histogram`, and gives what it held. Undefined if that was nothing. */
export function drainHistogram(histogram: RecordableHistogram): string | undefined {
  if (histogram.count === 0) return undefined;
  const encoded = Buffer.from(histogram.export()).toString('base64');
  histogram.reset();
  return encoded;
}

/** Adds a result of `drainHistogram` to each of `totals`. */
export function mergeHistogram(encoded: string | undefined, totals: RecordableHistogram[]): void {
  if (encoded === undefined) return;
  const histogram = perfHooks.importHistogram(Buffer.from(encoded, 'base64'));
  for (const total of totals) total.add(histogram);
}

export function getLatency(histogram: RecordableHistogram): Latency | null {
  if (histogram.count === 0) return null;
  const getMs = (percent: number): number =>
    Number((histogram.percentile(percent) / 1000).toPrecision(3));
  return { p50: getMs(50), p95: getMs(95), p99: getMs(99), max: getMs(100) };
}
