import type { Exchange } from '../../../protocol/records.ts';
import type { Comparison as SideBySide, FindingKind } from '../../../protocol/report.ts';
import { compareDecimals, type Decimal, getMagnitude } from '../bodies/decimal.ts';
import type { Baseline } from '../comparison/baseline.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { Difference } from '../comparison/difference.ts';
import type { Observation } from '../observation/observation.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { SequentialTest, type Tally } from './sequential-test.ts';

export interface Description {
  message: string;
  cause: string;
  fix: string | undefined;
  comparisons: SideBySide[];
  marks: string[];
  /** The control to show beside the race. */
  control: Observation | undefined;
  /** The `ignore` entry that would hide the difference. */
  ignore?: string;
  /** Picks a trial's exchanges for the evidence, where those of `responses` would not do. */
  listShownExchanges?: (trial: Observation, responses: ObservedResponse[]) => Exchange[];
  /** For a state difference: a sentence to append to another finding of the same round. */
  stateSentence?: string;
}

/** What a difference amounts to, if it is confirmed. */
export interface Classification {
  kind: FindingKind;
  /** With the kind, makes the finding's id. */
  subject: string;
  /** If false, it is a note at most. */
  isHarmful: boolean;
  /** Why the run can neither fail on it nor pass over it, once it is confirmed. */
  inconclusiveReason?: string;
  /** Set if no trial could settle it. */
  isUntestable?: boolean;
  /** Appended to a note's message. */
  remark?: string;
  /** One bug shows as several differences. The one with the lowest rank describes it best. */
  rank: number;
  describe(): Description;
}

/** Undefined for a difference that correct apps give, such as a total that is read after the write. */
export type Classify = (
  difference: Difference,
  comparison: Comparison,
) => Classification | undefined;

/** A race that showed a difference. */
export interface Hit {
  trial: Observation;
  difference: Difference;
  classification: Classification;
}

const getDeviation = (difference: Difference): Decimal =>
  difference.type === 'state' ? getMagnitude(difference.actual - difference.expected) : 0n;

/** One difference in the races of one schedule, and the evidence for it. */
export class Candidate {
  readonly scheduleKey: string;
  readonly differenceId: string;
  /** Those that are in memory. Empty if the baseline has come to explain them all. */
  hits: Hit[] = [];
  /** The numbers of all the races that showed it. */
  rounds: number[] = [];
  test = new SequentialTest();
  /** How many trials were sent for its schedule since it arose, those that could not be scored included. */
  trialCount = 0;
  /** The numbers of all races of its schedule. */
  private readonly raceNumbers: number[];
  /** All the run's controls, and those that had a transient error. */
  private readonly failedControls: Tally;

  constructor(
    scheduleKey: string,
    differenceId: string,
    raceNumbers: number[],
    failedControls: Tally,
  ) {
    this.failedControls = failedControls;
    this.scheduleKey = scheduleKey;
    this.differenceId = differenceId;
    this.raceNumbers = raceNumbers;
  }

  get hit(): Hit {
    return this.hits[0] as Hit;
  }

  /** The races that could have shown it, and those that did. */
  get races(): Tally {
    return { count: this.raceNumbers.length - this.firstRaceIndex, hits: this.rounds.length };
  }

  /** The controls that could have shown it, and those that did. */
  get controls(): Tally {
    const { difference } = this.hit;
    // A target that fails at random fails at any step and with any status.
    return difference.type === 'error' && difference.how === 'crashed'
      ? this.failedControls
      : this.test.controls;
  }

  /** How many races have been sent since the last that showed it. */
  get missStreak(): number {
    return this.raceNumbers.length - 1 - this.raceNumbers.lastIndexOf(this.rounds.at(-1) ?? 0);
  }

  /** Whether only an unbroken streak of the first races showed it, and later ones did not. */
  get isEarly(): boolean {
    const { rounds, raceNumbers, firstRaceIndex, races } = this;
    return (
      races.hits < races.count && rounds.at(-1) === raceNumbers[firstRaceIndex + rounds.length - 1]
    );
  }

  /** Other people may move a number the same way as a bug does, but by less. So it must move by over half as much. */
  isShownBy(difference: Difference, { state }: Baseline): boolean {
    if (difference.type !== 'state' || state.getProfile(difference.measure).stability !== 'typical')
      return true;
    const deviations = this.hits.map((hit) => getDeviation(hit.difference)).sort(compareDecimals);
    return 2n * getDeviation(difference) > (deviations[(deviations.length - 1) >> 1] ?? 0n);
  }

  private get firstRaceIndex(): number {
    const { trial, difference } = this.hit;
    // The search for offsets starts far from those that show a bug.
    if (trial.schedule.kind === 'offsets') return this.raceNumbers.indexOf(trial.number);
    // The first round has no trial before it, so it cannot show a change.
    const isChange = difference.type === 'state' && difference.view === 'change';
    return Number(
      isChange && this.scheduleKey === 'together' && this.rounds[0] !== this.raceNumbers[0],
    );
  }
}
