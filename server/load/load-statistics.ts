import type { RecordableHistogram } from 'node:perf_hooks';
import {
  addStatusCounts,
  computeThroughput,
  countErrors,
  type StatusCounts,
} from '../../protocol/request-counts.ts';
import type { Sustained, SustainedPoint, TrafficStatistics } from '../../protocol/sustained.ts';
import type { LoadProfile } from '../scenario/index.ts';
import { countDue } from './arrivals.ts';
import { createLatencyHistogram, getLatency, mergeHistogram } from './histograms.ts';
import type { StepCounts, Tick } from './shard.ts';

export const TICK_MS = 1000;
/** A longer run has points that span several ticks, so that the series does not grow with it. */
const MAX_POINTS = 600;

/** The sums of any number of ticks, for one step or for all. */
class TrafficCounter {
  readonly ttfb = createLatencyHistogram();
  readonly load = createLatencyHistogram();
  statuses: StatusCounts = {};
  counts = { timeouts: 0, unmet: 0, rejected: 0, declined: 0 };

  /** Adds all but the histograms. */
  addCounts(more: StepCounts): void {
    addStatusCounts(this.statuses, more.statuses);
    for (const key of ['timeouts', 'unmet', 'rejected', 'declined'] as const)
      this.counts[key] += more[key];
  }

  getStatistics(durationMs: number): TrafficStatistics {
    const { errors, total: requests } = countErrors(this);
    return {
      ...{ requests, errors, timeouts: this.counts.timeouts, statuses: { ...this.statuses } },
      perSecond: computeThroughput(this, Math.max(1, durationMs)),
      ttfb: getLatency(this.ttfb),
      load: getLatency(this.load),
    };
  }
}

/** The ticks since the previous point of a series. */
class Interval {
  readonly load: RecordableHistogram = createLatencyHistogram();
  statuses: StatusCounts = {};
  users = 0;
  private fromMs = 0;

  /** Gives the point that ends at `atMs`, and starts the next. */
  drain(atMs: number): SustainedPoint {
    const durationMs = Math.max(1, atMs - this.fromMs);
    const { errors, total: requests } = countErrors(this);
    const point = {
      ...{ atMs: Math.round(atMs), users: this.users, requests, errors },
      perSecond: computeThroughput(this, durationMs),
      errorsPerSecond: Number(((1000 * errors) / durationMs).toPrecision(3)),
      load: getLatency(this.load),
    };
    this.load.reset();
    [this.statuses, this.users, this.fromMs] = [{}, 0, atMs];
    return point;
  }
}

/** Merges the ticks of all shards, in memory that does not grow with their number. */
export class LoadStatistics {
  /** One for each request step. */
  readonly steps: TrafficCounter[];
  readonly totals = new TrafficCounter();
  elapsedMs = 0;
  /** The number of ticks, and of those in which a thread had no time to spare. */
  tickCount = 0;
  saturatedTickCount = 0;
  private readonly profile: LoadProfile;
  private readonly stepNames: string[];
  private readonly series: SustainedPoint[] = [];
  private readonly lag = createLatencyHistogram();
  private readonly intervals = { tick: new Interval(), point: new Interval() };
  private readonly sums = {
    iterations: 0,
    redirects: 0,
    checkedResponses: 0,
    uncheckedResponses: 0,
  };

  constructor(profile: LoadProfile, stepNames: string[]) {
    this.profile = profile;
    this.stepNames = stepNames;
    this.steps = stepNames.map(() => new TrafficCounter());
  }

  /** Takes one tick from each shard, and gives their sum. `isLast` ends the series. */
  addTicks(ticks: Tick[], elapsedMs: number, isLast: boolean): SustainedPoint {
    const { totals, sums } = this;
    const intervals = Object.values(this.intervals);
    for (const tick of ticks) {
      for (const [index, step] of this.steps.entries()) {
        const counts = tick.steps[index];
        if (!counts) continue;
        mergeHistogram(counts.ttfb, [step.ttfb, totals.ttfb]);
        mergeHistogram(
          counts.load,
          [step, totals, ...intervals].map(({ load }) => load),
        );
        for (const counter of [step, totals]) counter.addCounts(counts);
        for (const { statuses } of intervals) addStatusCounts(statuses, counts.statuses);
      }
      mergeHistogram(tick.lag, [this.lag]);
      for (const key of Object.keys(sums) as (keyof typeof sums)[]) sums[key] += tick[key];
    }
    const activeUsers = ticks.reduce((sum, tick) => sum + tick.activeUsers, 0);
    for (const interval of intervals) interval.users = Math.max(interval.users, activeUsers);
    if (ticks.some(({ utilization }) => utilization > 0.95)) this.saturatedTickCount++;
    this.elapsedMs = elapsedMs;
    const ticksPerPoint = Math.ceil(this.profile.durationMs / TICK_MS / MAX_POINTS);
    if (++this.tickCount % ticksPerPoint === 0 || isLast)
      this.series.push(this.intervals.point.drain(elapsedMs));
    return this.intervals.tick.drain(elapsedMs);
  }

  getFigures(): Omit<Sustained, 'users' | 'machines' | 'setupRequests'> {
    const { profile, elapsedMs } = this;
    const { durationMs: plannedMs, rampUpMs, ratePerSecond } = profile;
    // The wait for one last slow response must not lower the throughput.
    const sendingMs = Math.min(elapsedMs, plannedMs);
    const due = countDue(profile, sendingMs);
    return {
      ...{ plannedMs, rampUpMs, durationMs: Math.round(elapsedMs), ...this.sums },
      ...(ratePerSecond !== undefined && {
        rate: { perSecond: ratePerSecond, due, lag: getLatency(this.lag) },
      }),
      totals: this.totals.getStatistics(sendingMs),
      steps: this.steps.map((step, index) => ({
        request: this.stepNames[index] ?? '',
        ...step.getStatistics(sendingMs),
      })),
      series: [...this.series],
    };
  }
}
