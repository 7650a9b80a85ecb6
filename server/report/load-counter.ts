import { type Exchange, isAppRequest, type RoundRecord } from '../../protocol/records.ts';
import type { Load } from '../../protocol/report.ts';
import {
  addStatusCounts,
  computeThroughput,
  getStatusKey,
  type StatusCounts,
} from '../../protocol/request-counts.ts';
import { Histogram } from './histogram.ts';
import { findRaces, type RoundRaces } from './raced-counter.ts';

export const METRICS = ['ttfb', 'load', 'fcp', 'lcp'] as const;
export type Metric = (typeof METRICS)[number];

/** A tab that leaves, or declines a download, has not been failed by the target. */
const hasFailed = ({ failure }: Pick<Exchange, 'failure'>): boolean =>
  failure !== null && failure.kind !== 'abandoned';

/**
 * Counts the statuses of the pages' own requests. Skips socket messages, which have no status, and
 * requests that the tab abandoned before a response.
 */
function getPageStatuses({ exchanges }: RoundRecord): StatusCounts {
  const statuses: StatusCounts = {};
  for (const { phase, role, app, message, response, failure } of exchanges) {
    if (phase !== 'race' || role !== 'resource' || !app || message) continue;
    if (!response && failure?.kind === 'abandoned') continue;
    const status = getStatusKey(response?.status, hasFailed({ failure }));
    statuses[status] = (statuses[status] ?? 0) + 1;
  }
  return statuses;
}

/** One round's raw measurements, in milliseconds from each request's release. */
export type Timings = Record<Metric, number[]> & {
  statuses: StatusCounts;
  /** This and `races` are absent from rounds that older versions stored. */
  pageStatuses?: StatusCounts;
  races?: RoundRaces;
  /** Absent from older rounds, as is `busyMs`. */
  timeouts?: number;
  /** From the first request's release to the end of the last. */
  busyMs?: number;
};

export function computeTimings(round: RoundRecord): Timings {
  const { lanes, exchanges } = round;
  const timings: Timings = { statuses: {}, ttfb: [], load: [], fcp: [], lcp: [] };
  // Leaving out a request that timed out would make the slowest target look the fastest.
  const gaveUpMs = new Map(
    exchanges
      .filter(({ role, failure }) => role !== 'resource' && failure?.kind === 'timeout')
      .map(({ visit, endedMs }) => [visit, endedMs]),
  );
  const failedVisits = new Set(
    exchanges
      .filter((each) => each.role !== 'resource' && hasFailed(each))
      .map(({ visit }) => visit),
  );
  for (const lane of lanes) {
    const { outcome, arrivedMs, releasedMs } = lane;
    const direct = arrivedMs === null && lane.status === null;
    if (outcome === 'missing' || outcome === 'left' || direct) continue;
    const status = getStatusKey(lane.status, failedVisits.has(lane.visit));
    timings.statuses[status] = (timings.statuses[status] ?? 0) + 1;
    if (outcome !== 'sent' || releasedMs === null) continue;
    const firstByteMs = lane.firstByteMs ?? gaveUpMs.get(lane.visit);
    const loadedMs = lane.loadedMs ?? gaveUpMs.get(lane.visit);
    const ttfb = Math.max(0, (firstByteMs ?? 0) - releasedMs);
    if (firstByteMs !== undefined) timings.ttfb.push(ttfb);
    // Load is at least ttfb: the page's other requests may wait at the gate while the first is in
    // flight, which delays nothing.
    if (loadedMs !== undefined)
      timings.load.push(Math.max(ttfb, loadedMs - releasedMs - (lane.gateMs ?? 0)));
    if (lane.fcpMs !== undefined) timings.fcp.push(lane.fcpMs);
    if (lane.lcpMs !== undefined) timings.lcp.push(lane.lcpMs);
  }
  timings.pageStatuses = getPageStatuses(round);
  const sent = exchanges.filter(
    (exchange) =>
      exchange.phase === 'race' &&
      isAppRequest(exchange) &&
      !exchange.message &&
      exchange.failure?.kind !== 'abandoned',
  );
  timings.timeouts = sent.filter(({ failure }) => failure?.kind === 'timeout').length;
  const began = sent.reduce((first, { sentMs }) => Math.min(first, sentMs ?? Infinity), Infinity);
  timings.busyMs = sent.reduce((longest, { endedMs }) => Math.max(longest, endedMs - began), 0);
  const gated =
    round.kind === 'race' &&
    !round.hurry &&
    exchanges.some(({ wave, notRaced }) => wave ?? notRaced);
  if (gated) timings.races = findRaces(round);
  return timings;
}

/** The load statistics of any number of rounds. */
export class LoadCounter {
  readonly #statuses: StatusCounts = {};
  readonly #pageStatuses: StatusCounts = {};
  #timeouts = 0;
  #busyMs = 0;
  readonly #times = {
    ttfb: new Histogram(),
    load: new Histogram(),
    fcp: new Histogram(),
    lcp: new Histogram(),
  };

  add(timings: Timings): this {
    addStatusCounts(this.#statuses, timings.statuses);
    addStatusCounts(this.#pageStatuses, timings.pageStatuses ?? {});
    this.#timeouts += timings.timeouts ?? 0;
    this.#busyMs += timings.busyMs ?? 0;
    for (const metric of METRICS)
      for (const value of timings[metric]) this.#times[metric].add(value);
    return this;
  }

  figures(): Load {
    const { ttfb, load, fcp, lcp } = this.#times;
    // Copy through JSON. A spread copy costs 2.5 kB a round, as V8 allocates every index below 200.
    const copy = (statuses: StatusCounts): StatusCounts =>
      JSON.parse(JSON.stringify(statuses)) as StatusCounts;
    const statistics: Load = {
      statuses: copy(this.#statuses),
      ...(Object.keys(this.#pageStatuses).length > 0 && { pageStatuses: copy(this.#pageStatuses) }),
      ttfb: ttfb.figures(),
      load: load.figures(),
      fcp: fcp.figures(),
      lcp: lcp.figures(),
    };
    if (this.#busyMs === 0) return statistics;
    const perSecond = computeThroughput(statistics, this.#busyMs);
    return { ...statistics, timeouts: this.#timeouts, perSecond };
  }
}
