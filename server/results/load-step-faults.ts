// Findings from the counts of a load's steps: an `expect` that broke, and errors.
import { formatRateText } from '../../protocol/crowds.ts';
import type { Exchange } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import { countErrors } from '../../protocol/request-counts.ts';
import { formatRequestLine } from '../findings/format-text.ts';
import { Occasions } from '../findings/occasions.ts';
import type { LoadStatistics } from '../load/load-statistics.ts';
import type { Sample } from '../load/shard.ts';
import { formatCount } from '../report/index.ts';
import type { Scenario } from '../scenario/index.ts';

/** One or two requests in a hundred may fail whatever the load. */
export const TOLERATED_SHARE = 0.02;

interface Fault {
  kind: Sample['kind'];
  /** The step's index among all the load's steps, pauses included. */
  step: number;
  first: Sample;
  occasions: Occasions;
}

/** How many of a step's requests had one kind of fault. */
export interface FaultCount extends Fault {
  count: number;
  requestCount: number;
  /** Such as `12 of 400 requests for GET /cart (3%)`. */
  text: string;
}

export class StepFaults {
  private readonly scenario: Scenario;
  private readonly statistics: LoadStatistics;
  private readonly faults = new Map<string, Fault>();

  constructor(scenario: Scenario, statistics: LoadStatistics) {
    this.scenario = scenario;
    this.statistics = statistics;
  }

  add(sample: Sample, isSequential: boolean): void {
    const { kind, exchanges } = sample;
    const { step, user } = exchanges[0] as Exchange;
    const { occasions } = this.faults.getOrInsertComputed(`${kind} ${step}`, () => ({
      ...{ kind, step, first: sample },
      occasions: new Occasions(),
    }));
    // Numbered as `LoadRules` numbers its batches, and then constant, so that no list grows.
    const round = isSequential
      ? ({ kind: 'setup', number: 0 } as const)
      : ({ kind: 'race', number: 2 + Math.min(occasions.rounds.size, 2) } as const);
    occasions.record(round, { users: [user], exchanges });
  }

  list(kind: Sample['kind']): FaultCount[] {
    const steps = this.scenario.load?.steps ?? [];
    return [...this.faults.values()].flatMap((fault) => {
      const pauseCount = steps.slice(0, fault.step).filter((step) => step.kind === 'pause').length;
      const counter = this.statistics.steps[fault.step - pauseCount];
      if (fault.kind !== kind || !counter) return [];
      const { errors, total: requestCount } = countErrors(counter);
      const count = kind === 'error' ? errors - counter.counts.declined : counter.counts[kind];
      const name = formatRequestLine(fault.first.exchanges[0] as Exchange);
      const text = `${count.toLocaleString('en-GB')} of ${formatCount(requestCount, 'request')} for ${name} (${formatRateText(count / Math.max(1, requestCount))})`;
      return { ...fault, count, requestCount, text };
    });
  }

  listFindings(): Finding[] {
    const unmet = this.list('unmet').map(({ step, occasions, first, text, count }) => ({
      ...occasions.toFinding(`load.${step + 1}`, {
        kind: 'expectation',
        severity: 'fail',
        message: `The expect of load step ${step + 1} did not hold ${count > 0 ? `in ${text}` : 'before the load'}: for ${first.exchanges[0]?.user}, ${first.detail}.`,
        cause: occasions.sequential
          ? 'It fails for some users one at a time too, so look first at caches and at the expect itself.'
          : 'It held one request at a time. Usually requests share a variable or a cache, or the load has used something up.',
      }),
      fix: undefined,
    }));
    // A threshold says how many errors are acceptable, and gives a finding of its own.
    const errors = this.scenario.maxErrorRate === undefined ? this.list('error') : [];
    const failing = errors.filter(isFrequent).map(({ step, occasions, first, text }) => ({
      ...occasions.toFinding(`load.${step + 1}`, {
        kind: 'error-under-race',
        severity: 'fail',
        message: `Under load, ${text} failed. The first got: ${first.detail}.`,
        cause: occasions.sequential
          ? 'It fails one request at a time too.'
          : 'It worked one request at a time. Usually a pool, a queue or memory runs out, or requests deadlock.',
      }),
      fix: "Find the error in the target's log. To allow for some errors, set the threshold errors.rate.",
    }));
    return [...unmet, ...failing];
  }
}

/** A single fault is never frequent, however short the run. */
export function isFrequent({ count, requestCount }: FaultCount): boolean {
  return count > Math.max(1, TOLERATED_SHARE * requestCount);
}
