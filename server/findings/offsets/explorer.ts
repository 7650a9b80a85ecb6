// Races one step into the middle of another, at offsets that it chooses round by round.
import type { Experiment, RaceCheck } from '../checks.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import { listStepOrders } from '../comparison/orders.ts';
import type { RaceDesign } from '../confirmation/race-design.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import type { Observation } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import { createFirstStepFinder, type FindFirstStep } from './first-step.ts';
import { chooseNextOffset, type Tried } from './next-offset.ts';

/** A round at offsets. `steps` has the one that left first, and the one that was held back. */
export interface Offset {
  steps: [number, number];
  names: [string, string];
  heldMs: number;
  /** If the two orders give different results: the step that goes first in the order that this round's matches. */
  likeFirst?: number;
}

interface Pair {
  steps: [number, number];
  tried: { number: number; offsetMs: number }[];
}

/** Fewer rounds than this would not bracket a tipping point. */
const ROUNDS_PER_PAIR = 8;
/** The rest of a pair's rounds are spread, since a window need not lie where the result tips. */
const TIPPING_SHARE = 0.75;
const MARGIN = { share: 1.02, ms: 1 };
/** Only this many of the latest rounds choose the next offset, which keeps its cost constant. */
const MAX_TRIED = 60;

/** The pairs of a race's steps, those with most writes first. */
function listPairs({ responses }: Observation): Pair[] {
  const steps = [...new Set(responses.filter(isAction).map(({ first }) => first.step))].sort(
    (a, b) => a - b,
  );
  const countWrites = ({ steps: pair }: Pair): number =>
    pair.filter((step) => responses.some(({ first, isWrite }) => first.step === step && isWrite))
      .length;
  return steps
    .flatMap((a, index) => steps.slice(index + 1).map((b): Pair => ({ steps: [a, b], tried: [] })))
    .sort((a, b) => countWrites(b) - countWrites(a));
}

export class Explorer {
  /** By the round's number. */
  readonly offsets = new Map<number, Offset>();
  private readonly log: TrialLog;
  private readonly sender: CheckSender;
  private readonly design: RaceDesign;
  private remainingRounds: number;

  constructor(log: TrialLog, sender: CheckSender, design: RaceDesign, rounds: number) {
    this.log = log;
    this.sender = sender;
    this.design = design;
    this.remainingRounds = rounds;
  }

  /** `listOpenRounds` gives the rounds that show an open candidate, and `settleRound` whether a failure has been confirmed. */
  *explore(listOpenRounds: () => number[], settleRound: () => Experiment<boolean>): Experiment {
    const { log, sender, design } = this;
    const race = log.baseline.races.findLast(({ record }) => !record.check);
    const pairs = race
      ? listPairs(race).slice(0, Math.max(1, Math.floor(this.remainingRounds / ROUNDS_PER_PAIR)))
      : [];
    if (!race || pairs.length === 0) return;
    // Two orders are sent twice, to tell what the order decides from noise.
    const controls = listStepOrders(race.lanes).map((lanes, index) => ({
      lanes,
      count: index < 2 ? 2 : 1,
    }));
    if (!(yield* sender.sendControls(controls, 'each order of the steps, to choose offsets')))
      return;
    for (const [index, pair] of pairs.entries()) {
      const share = Math.ceil(this.remainingRounds / (pairs.length - index));
      const createRace = (): RaceCheck =>
        this.createRace(pair, race, share, new Set(listOpenRounds()));
      design.createOffsetRace = createRace;
      while (pair.tried.length < share && this.remainingRounds > 0) {
        if (!(yield* sender.send(createRace())) || (yield* settleRound())) return;
      }
      this.classify(pair);
    }
  }

  private createRace(pair: Pair, race: Observation, share: number, hits: Set<number>): RaceCheck {
    const { steps, tried } = pair;
    const findFirstStep = this.classify(pair);
    const getResult = (trial: Observation | undefined): Tried['result'] => {
      const first = trial && findFirstStep?.(trial);
      return first === undefined ? 'unknown' : first === steps[0] ? 'late' : 'early';
    };
    const results = tried.slice(-MAX_TRIED).map(({ number, offsetMs }): Tried => ({
      offsetMs,
      result: hits.has(number) ? 'hit' : getResult(this.findRace(number)),
    }));
    const hitIndex = results.findIndex(({ result }) => result === 'hit');
    const tips =
      findFirstStep !== undefined &&
      (hitIndex < 0 ? tried.length : hitIndex) < share * TIPPING_SHARE;
    const [firstMs = 0, secondMs = 0] = steps.map(
      (step) => this.getDurationMs(step) * MARGIN.share + MARGIN.ms,
    );
    const known = tips ? [{ offsetMs: 0, result: getResult(race) }, ...results] : results;
    const offsetMs = Math.round(100 * chooseNextOffset([-secondMs, firstMs], known, tips)) / 100;

    const number = this.log.lastNumber + 1;
    const order = (offsetMs < 0 ? steps.toReversed() : steps) as [number, number];
    const names = order.map(
      (step) =>
        race.responses.find(({ first }) => first.step === step && first.role === 'step')?.name ??
        `step ${step + 1}`,
    ) as [string, string];
    const heldMs = Math.abs(offsetMs);
    tried.push({ number, offsetMs });
    this.offsets.set(number, { steps: order, names, heldMs });
    const explores = this.remainingRounds > 0;
    if (explores) this.remainingRounds--;
    return {
      kind: 'race',
      offsetsMs: Array.from(
        { length: Math.max(...race.lanes.map(({ step }) => step)) + 1 },
        (_, step) => (step === order[1] ? heldMs : 0),
      ),
      reason: `${names[1]}, ${heldMs} ms after ${names[0]}`,
      ...(explores && { explores }),
    };
  }

  private classify({ steps, tried }: Pair): FindFirstStep | undefined {
    const findFirstStep = createFirstStepFinder(this.log.baseline, steps);
    for (const { number } of tried.slice(-MAX_TRIED)) {
      const [offset, race] = [this.offsets.get(number), this.findRace(number)];
      if (offset && race) offset.likeFirst = findFirstStep?.(race);
    }
    return findFirstStep;
  }

  private findRace(number: number): Observation | undefined {
    return this.log.baseline.races.findLast((race) => race.number === number);
  }

  /** The median of how long a step's decisive request takes, alone or in a race, whichever is longer. */
  private getDurationMs(step: number): number {
    const { valid, races } = this.log.baseline;
    const medians = [valid, races.filter(({ schedule }) => schedule.kind === 'together')].map(
      (trials) => {
        const durations = trials.flatMap(({ responses }) =>
          responses.flatMap(({ first }) =>
            first.role === 'step' && first.step === step && first.sentMs !== null
              ? first.endedMs - first.sentMs
              : [],
          ),
        );
        return durations.sort((a, b) => a - b)[durations.length >> 1] ?? 0;
      },
    );
    return Math.max(...medians);
  }
}
