// What kept sustained load from testing all that it was asked to.
import type { Finding, ThresholdResult } from '../../protocol/report.ts';
import { formatClock, type Latency, type Sustained } from '../../protocol/sustained.ts';
import type { LoadStatistics } from '../load/load-statistics.ts';
import { formatDuration } from '../report/format-text.ts';
import { formatCount } from '../report/index.ts';
import { isFrequent, type StepFaults, TOLERATED_SHARE } from './load-step-faults.ts';
import type { Uncounted } from './why-uncounted.ts';

export interface LoadCaveats {
  /** Why the run cannot be called clean. */
  inconclusive: Uncounted | undefined;
  warnings: string[];
}

interface LoadSoFar {
  sustained: Sustained;
  statistics: LoadStatistics;
  faults: StepFaults;
  unsettled: Finding | undefined;
  thresholds: ThresholdResult[];
  lost: (Sustained['machines'][number] & { lostCause?: string })[];
}

/** A timer's usual delay is a millisecond or two. */
const NOTICEABLE_LAG_MS = 20;
const MORE_POWER = 'Lower the load, or add cores, hubs or agents.';

/** Whether a latency is over its limit by no more than the same percentile of the `rate`'s lag. */
export function isExplainedByLag(
  { name, valueMs, limitMs }: ThresholdResult,
  { rate }: Sustained,
): boolean {
  const lagMs = rate?.lag?.[name.split('.')[1] as keyof Latency] ?? 0;
  const excessMs = (valueMs ?? 0) - limitMs;
  return lagMs > NOTICEABLE_LAG_MS && excessMs > 0 && excessMs <= lagMs;
}

export function getLoadCaveats({
  sustained,
  statistics,
  faults,
  unsettled,
  thresholds,
  lost,
}: LoadSoFar): LoadCaveats {
  const { rate, iterations, totals, checkedResponses, uncheckedResponses } = sustained;
  const reasons: Uncounted[] = [];
  const warnings: string[] = [];
  const add = (isGrave: boolean, reason: string, exchanges: Uncounted['exchanges'] = []): void =>
    void (isGrave ? reasons.push({ reason, exchanges }) : warnings.push(reason));

  for (const { name, users, lostAtMs = 0, lostCause } of lost) {
    add(
      true,
      `Lost ${name} at ${formatClock(lostAtMs)} (${lostCause}), and ${formatCount(users, 'user')} with it. The statistics lack their requests from then on.`,
    );
  }
  for (const { name, limitMs } of thresholds.filter((each) => isExplainedByLag(each, sustained))) {
    add(
      true,
      `${name} could not be judged: Startgate started iterations late, and without that delay it may be within ${formatDuration(limitMs)}. ${MORE_POWER}`,
    );
  }
  if (rate && iterations < (1 - TOLERATED_SHARE) * rate.due) {
    add(
      true,
      `Startgate could not keep up: it started ${iterations} of the ${formatCount(rate.due, 'iteration')} that were due. It ran out of processor time, or of connections to a target that had stalled. ${MORE_POWER}`,
    );
  } else if (rate?.lag && rate.lag.p95 > NOTICEABLE_LAG_MS) {
    add(
      false,
      `Startgate could not keep up: 5% of iterations started ${formatDuration(rate.lag.p95)} late or more, and their latencies include that. ${MORE_POWER}`,
    );
  } else if (statistics.saturatedTickCount > statistics.tickCount / 2) {
    add(
      false,
      `Startgate could not keep up: its threads had no time to spare, so the target may be faster than these statistics. ${MORE_POWER}`,
    );
  }
  for (const fault of faults.list('rejected')) {
    const { text, first } = fault;
    const advice =
      'If sessions expire, lengthen them for the test. If that is right, give the step an "expect" with the status.';
    add(
      isFrequent(fault),
      `${text} were not accepted. The first got ${first.detail}. ${advice}`,
      first.exchanges,
    );
  }
  for (const { text, first } of faults.list('error').filter((fault) => !isFrequent(fault))) {
    add(false, `${text} failed. The first got: ${first.detail}.`);
  }
  const { declined } = statistics.totals.counts;
  if (declined > 0) {
    add(
      declined > totals.requests / 2,
      `The target turned ${declined} of ${formatCount(totals.requests, 'request')} away with a 429, or a 503 with Retry-After. To test the app behind that limit, lift it.`,
    );
  }
  if (uncheckedResponses > 0) {
    add(
      uncheckedResponses > checkedResponses,
      `${formatCount(uncheckedResponses, 'response')} could not be checked in full: they were past the recording limit or wrongly encoded, or came faster than the rules could take them.`,
    );
  }
  if (checkedResponses === 0) add(true, 'The load got no whole response, so nothing was checked.');
  if (unsettled) add(true, `A suspected mix-up stayed unsettled. ${unsettled.message}`);
  const [inconclusive, ...others] = reasons;
  return { inconclusive, warnings: [...others.map(({ reason }) => reason), ...warnings] };
}
