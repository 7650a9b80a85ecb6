import type { Exchange } from '../../../protocol/records.ts';
import { createLatencyHistogram, drainHistogram, recordLatency } from '../histograms.ts';
import type { Sample, StepCounts } from '../shard.ts';
import type { Transfer } from './connection.ts';

const createCounts = (): Omit<StepCounts, 'statuses'> => ({
  timeouts: 0,
  unmet: 0,
  rejected: 0,
  declined: 0,
});

/** The counts, latencies and examples of one step in one thread, since the previous tick. */
export class StepCounter {
  counts = createCounts();
  private readonly statuses = new Map<string, number>();
  private readonly ttfb = createLatencyHistogram();
  private readonly load = createLatencyHistogram();
  private readonly samples = new Map<Sample['kind'], Sample>();

  /** `last` ends the step's redirects. It is timed from `dueAt`, whenever it was sent. */
  record(statusKey: string, last: Transfer, dueAt: number): void {
    const { failure, firstByteAt, endedAt } = last;
    this.statuses.set(statusKey, (this.statuses.get(statusKey) ?? 0) + 1);
    const isTimeout = failure?.kind === 'timeout';
    if (isTimeout) this.counts.timeouts++;
    // Leaving out a timeout would make the slowest target look fast, and so would timing a refusal.
    if (failure && !isTimeout) return;
    recordLatency(this.ttfb, (firstByteAt ?? endedAt) - dueAt);
    recordLatency(this.load, endedAt - dueAt);
  }

  /** Keeps the first example of each kind in a tick. */
  addSample(kind: Sample['kind'], detail: string, getExchanges: () => Exchange[]): void {
    if (!this.samples.has(kind))
      this.samples.set(kind, { kind, detail, exchanges: getExchanges() });
  }

  drain(): { counts: StepCounts; samples: Sample[] } {
    const statuses = Object.fromEntries(this.statuses);
    const [ttfb, load] = [this.ttfb, this.load].map(drainHistogram);
    const drained = {
      counts: { ...this.counts, statuses, ttfb, load },
      samples: [...this.samples.values()],
    };
    this.counts = createCounts();
    this.statuses.clear();
    this.samples.clear();
    return drained;
  }
}
