// The trials of a run with a database. A race at a pause point is repeated at that point.
import type { Check, RaceCheck } from '../checks.ts';
import type { Candidate } from '../confirmation/candidate.ts';
import { RaceDesign } from '../confirmation/race-design.ts';
import { groupValues } from '../observation/collections.ts';
import type { Observation } from '../observation/observation.ts';
import { createPauseCheck } from './pause-check.ts';

/** A time in whole seconds shows as noise only in controls that are more than a second apart. */
const MIN_CONTROL_GAP_MS = 1050;
/** A pause point forces the order, so a real difference shows in nearly every race at it. */
const RACES_TO_CLEAR = 3;

const getTrialTime = ({ record }: Observation, end: 'startedAt' | 'endedAt'): number =>
  record.database?.[end] ?? 0;

export class DatabaseDesign extends RaceDesign {
  /** The orders that have been given a control after the gap. */
  private readonly spacedOrders = new Set<string>();

  override findPreparation(candidate: Candidate): Check | undefined {
    if (this.isRedundant(candidate)) return undefined;
    return this.findSpacedControl(candidate) ?? super.findPreparation(candidate);
  }

  override createRace(candidate: Candidate): RaceCheck {
    const { trial } = candidate.hit;
    if (trial.schedule.kind !== 'pause') return super.createRace(candidate);
    const { kind, ...point } = trial.schedule;
    return createPauseCheck(point, trial);
  }

  override getRacesToClear(candidate: Candidate): number {
    const isPaused = candidate.hit.trial.schedule.kind === 'pause';
    return isPaused ? RACES_TO_CLEAR : super.getRacesToClear(candidate);
  }

  override isUntestable(candidate: Candidate): boolean {
    return this.isRedundant(candidate) || super.isUntestable(candidate);
  }

  /** Whether another pause point shows the same difference, and is tested in its place. */
  isRedundant(candidate: Candidate): boolean {
    if (candidate.hit.trial.schedule.kind !== 'pause' || candidate.trialCount > 0) return false;
    const alike = this.log.candidates.filter(
      ({ differenceId, hit, test }) =>
        differenceId === candidate.differenceId &&
        hit.trial.schedule.kind === 'pause' &&
        test.races.count - test.races.hits < RACES_TO_CLEAR * (1 + test.races.hits),
    );
    // The last point of a window is the nearest to the write that closes it.
    return (alike.find(({ trialCount }) => trialCount > 0) ?? alike.at(-1)) !== candidate;
  }

  private findSpacedControl({ hit: { difference, trial } }: Candidate): Check | undefined {
    if (difference.type !== 'rows') return undefined;
    // Only a repeated order says what is noise.
    const repeats = groupValues(difference.peers, ({ order }) => order).filter(
      ({ length }) => length > 1,
    );
    for (const controls of repeats) {
      const [{ order, lanes }] = controls;
      const firstEnd = Math.min(...controls.map((control) => getTrialTime(control, 'endedAt')));
      const notBefore = firstEnd + MIN_CONTROL_GAP_MS;
      const isSpaced = controls.some((each) => getTrialTime(each, 'startedAt') >= notBefore);
      if (isSpaced || this.spacedOrders.has(order)) continue;
      this.spacedOrders.add(order);
      const check = this.sender.createControl({ lanes, race: trial }, 'which values are times');
      return { ...check, notBefore };
    }
    return undefined;
  }
}
