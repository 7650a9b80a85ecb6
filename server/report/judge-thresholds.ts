import { formatRateText } from '../../protocol/crowds.ts';
import type { Finding, Load, Statistics, ThresholdResult } from '../../protocol/report.ts';
import { countErrors } from '../../protocol/request-counts.ts';
import type { Meaning, Threshold } from '../scenario/types.ts';
import { formatDuration } from './format-text.ts';

export type Limits = Pick<Meaning, 'thresholds' | 'maxErrorRate'>;

/** The figures of rounds, or of sustained load, which alone has a p99. */
export type Measured = Pick<Load, 'statuses' | 'pageStatuses'> &
  Partial<Record<Threshold['metric'], (Statistics & { p99?: number }) | null>>;

interface Measure {
  name: string;
  limit: number;
  of: (load: Measured) => number | null;
  say: (value: number) => string;
  figures: (value: number | null) => Pick<ThresholdResult, 'limitMs' | 'valueMs' | 'rate'>;
  /** The cause and the fix. `alone` is true if the limit is also exceeded one request at a time. */
  advice: (alone: boolean) => Pick<Finding, 'cause' | 'fix'>;
}

function time({ metric, figure, limitMs }: Threshold): Measure {
  return {
    name: `${metric}.${figure}`,
    limit: limitMs,
    of: (load) => load[metric]?.[figure] ?? null,
    say: formatDuration,
    figures: (valueMs) => ({ limitMs, valueMs }),
    advice: (alone) =>
      alone
        ? {
            cause: 'The page is this slow even for one request at a time.',
            fix: 'Profile one request, or raise the threshold.',
          }
        : {
            cause: 'Requests queue for something they share: a lock, a pool or the processor.',
            fix: 'Find what they wait for, and hold it for less time or provide more of it.',
          },
  };
}

function errorRate(limit: number): Measure {
  return {
    name: 'errors.rate',
    limit,
    of(load) {
      const { errors, total } = countErrors(load);
      return total > 0 ? errors / total : null;
    },
    say: formatRateText,
    figures: (value) => ({ limitMs: 0, valueMs: null, rate: { limit, value } }),
    advice: (alone) => ({
      cause: alone
        ? 'The target fails this often even for one request at a time.'
        : 'The target fails, or stops answering, when requests arrive together.',
      fix: "Read the target's log for the errors. A full pool or queue is the usual one under load.",
    }),
  };
}

/** The limits that gave these results. */
export function getLimits(results: ThresholdResult[]): Limits {
  const thresholds = results.flatMap(({ name, limitMs, rate }) => {
    const [metric, statistic] = name.split('.');
    return rate ? [] : ({ metric, figure: statistic, limitMs } as Threshold);
  });
  return { thresholds, maxErrorRate: results.find(({ rate }) => rate)?.rate?.limit };
}

/** Each threshold's result, and a finding for each that failed. */
export function judgeThresholds(
  { thresholds, maxErrorRate }: Limits,
  run: {
    load: Measured;
    rounds: { number: number; load: Measured }[];
    control: { load: Measured } | null;
  },
): { results: ThresholdResult[]; failures: Finding[] } {
  const results: ThresholdResult[] = [];
  const failures: Finding[] = [];
  const measures = thresholds.map(time);
  if (maxErrorRate !== undefined) measures.push(errorRate(maxErrorRate));
  for (const { name, limit, of, say, figures, advice } of measures) {
    const exceeds = ({ load }: { load: Measured }): boolean => (of(load) ?? 0) > limit;
    const value = of(run.load);
    const verdict = value === null ? 'unmeasured' : exceeds(run) ? 'fail' : 'pass';
    results.push({ name, ...figures(value), verdict });
    if (value === null || verdict === 'pass') continue;
    const alsoSequential = run.control !== null && exceeds(run.control);
    failures.push({
      id: `threshold:${name}`,
      kind: 'threshold',
      severity: 'fail',
      rounds: run.rounds.filter(exceeds).map(({ number }) => number),
      alsoSequential,
      message: `${name} was ${say(value)}, over its threshold of ${say(limit)}.`,
      ...advice(alsoSequential),
      users: [],
      evidence: [],
    });
  }
  return { results, failures };
}
