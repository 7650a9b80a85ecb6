// Before a state difference becomes a failure, the state is read again later. It may have become
// correct, or turn out to change by itself.
import { getMagnitude } from '../bodies/decimal.ts';
import type { Experiment } from '../checks.ts';
import type { StateDifference } from '../comparison/difference.ts';
import { allEqual } from '../observation/collections.ts';
import type { Measure } from '../observation/measures.ts';
import type { Observation } from '../observation/observation.ts';
import type { Candidate } from './candidate.ts';
import type { CheckSender } from './check-sender.ts';
import type { TrialLog } from './trial-log.ts';

/**
 * `late`: the state became correct. `others`: other people's traffic could explain the difference.
 * `clock`: the value only reflects the time. `changing`: the state changed to something else again,
 * so the controls may have been read too early as well.
 */
export type Excuse = 'late' | 'others' | 'clock' | 'changing';

/** How often an excuse must hold, since other people's writes may give one by chance. */
const MIN_EXCUSES = 3;

const getSpanMs = ({ responses, state }: Observation): number =>
  (state.at(-1) ?? responses[0])?.last.endedMs ?? 0;

export class LateReads {
  private readonly log: TrialLog;
  private readonly sender: CheckSender;
  private readonly settleMs: number;
  /** By the difference's id. */
  private readonly results = new Map<string, (Excuse | 'lasts')[]>();
  private readAfter = 0;
  private isPossible: boolean;

  constructor(log: TrialLog, sender: CheckSender, settleMs = 0) {
    this.log = log;
    this.sender = sender;
    this.settleMs = settleMs;
    this.isPossible = settleMs > 0;
  }

  /** Whether the candidate still needs a late read, which is possible only straight after a race. */
  awaits({ hit, hits, differenceId }: Candidate): boolean {
    if (hit.difference.type !== 'state' || !this.isPossible) return false;
    const { state } = this.log.baseline;
    // Such a number changes between any two reads, which says nothing of the race.
    if (state.getProfile(hit.difference.measure).fluctuates) return false;
    const isSteady = !state.movesByItself(hit.difference.measure);
    // A watched race shows that its own state lasts, not that one on the other side of the controls' does.
    const isOneSided = allEqual(
      hits.map(
        ({ difference }) => difference.type === 'state' && difference.actual > difference.expected,
      ),
    );
    if (isSteady && isOneSided && hits.some(({ trial }) => trial.wasWatched)) return false;
    const results = this.results.get(differenceId) ?? [];
    return results.length < MIN_EXCUSES && !results.includes('lasts');
  }

  getExcuse({ differenceId }: Candidate): Excuse | undefined {
    const results = this.results.get(differenceId) ?? [];
    return results.length < MIN_EXCUSES || results.includes('lasts')
      ? undefined
      : (results.at(-1) as Excuse);
  }

  /** Reads the latest race's state again, if it shows the first of `candidates`, or a significant one. */
  *read(candidates: Candidate[]): Experiment {
    const race = this.log.latest;
    const shownNow = candidates.filter(
      ({ hit, rounds }) => hit.difference.type === 'state' && rounds.at(-1) === race?.number,
    );
    const leading =
      shownNow.find(({ test }) => test.isSignificant) ??
      shownNow.find((each) => each === candidates[0]);
    if (!race || this.readAfter === race.number || !leading || !this.awaits(leading)) return;
    this.readAfter = race.number;
    const shown = this.log
      .compare(race)
      .differences.filter((difference) => difference.type === 'state');
    const record = yield* this.sender.send({
      kind: 'state',
      reason: `whether ${leading.hit.difference.responses[0].name} comes right`,
    });
    const later = record && this.log.replaceState(race, record.exchanges);
    if (!later?.state.length) {
      this.isPossible = false;
      return;
    }
    const { differences, isCompared } = this.log.compare(later);
    for (const difference of isCompared('state') ? shown : []) {
      const isGone = !differences.some(({ id }) => id === difference.id);
      this.results
        .getOrInsertComputed(difference.id, () => [])
        .push(this.assess(difference, race, later, isGone));
    }
  }

  private assess(
    difference: StateDifference,
    race: Observation,
    later: Observation,
    isGone: boolean,
  ): Excuse | 'lasts' {
    const { measure, view, actual, expected, peers } = difference;
    const { state } = this.log.baseline;
    const [first, second] = [race, later].map((trial) => state.getMedian(measure, trial, 'value'));
    const hasChanged = (each: Measure): boolean =>
      state.getAmounts(each, race)?.join() !== state.getAmounts(each, later)?.join();
    if (!(difference.mixture ?? [measure]).some(hasChanged)) return 'lasts';
    if (isGone && !state.movesByItself(measure)) return 'late';
    if (view === 'value') return 'changing';
    // A control takes longer than a race, so a number that moves by itself moves further in it.
    const maxSpanMs = Math.max(...[race, ...peers].map(getSpanMs));
    const slack =
      (2n * getMagnitude((second ?? 0n) - (first ?? 0n)) * BigInt(Math.ceil(maxSpanMs))) /
      BigInt(Math.ceil(this.settleMs));
    if (slack < getMagnitude(expected - actual)) return 'lasts';
    return slack >= getMagnitude(expected) ? 'clock' : 'others';
  }
}
