// The trials for a hurried schedule. Their control is the same steps done patiently.
import { formatHurryTitle, type HurrySchedule } from '../../../protocol/hurry.ts';
import type { Check } from '../checks.ts';
import type { Candidate } from '../confirmation/candidate.ts';
import type { TrialDesign } from '../confirmation/trial-design.ts';
import { listAlternatives, PATIENT } from './alternatives.ts';
import type { HurryRounds } from './hurry-rounds.ts';

/** A schedule with an offset must hit a window, so it takes more rounds to clear. */
const RACES_TO_CLEAR = { fixed: 2, atOffset: 4 };

function createCheck(schedule: HurrySchedule): Check {
  return {
    kind: 'hurry',
    schedule,
    reason: formatHurryTitle(schedule) + (schedule.lingers ? ', read once its timers end' : ''),
  };
}

const hasLasted = ({ hits }: Candidate): boolean =>
  hits.some(({ trial }) => trial.record.hurry?.lingers);

export class HurryDesign implements TrialDesign {
  private readonly rounds: HurryRounds;

  constructor(rounds: HurryRounds) {
    this.rounds = rounds;
  }

  findPreparation(candidate: Candidate): Check | undefined {
    // A patient round that waits for the page's timers shows which texts fade.
    const hasLingered = this.rounds.select(PATIENT).some(({ hurry }) => hurry?.lingers);
    return hasLingered
      ? this.findUnsentAlternative(candidate, 1)
      : createCheck({ ...PATIENT, lingers: true });
  }

  findRequirement(candidate: Candidate): Check | 'race' | undefined {
    return hasLasted(candidate) ? this.findUnsentAlternative(candidate, 2) : 'race';
  }

  createRace(candidate: Candidate): Check {
    const { hits, test } = candidate;
    const { hurry = PATIENT } = (hits[test.races.count % hits.length] ?? candidate.hit).trial
      .record;
    return createCheck({ ...hurry, lingers: hasLasted(candidate) ? undefined : true });
  }

  createControl(): Check {
    return createCheck(PATIENT);
  }

  getRacesToClear({ hit }: Candidate): number {
    return hit.trial.record.hurry?.offsetMs === undefined
      ? RACES_TO_CLEAR.fixed
      : RACES_TO_CLEAR.atOffset;
  }

  /** A control that could not be finished might have given the same result. */
  isUntestable(candidate: Candidate): boolean {
    return this.listAlternatives(candidate).some((schedule) => {
      const rounds = this.rounds.select(schedule);
      return (
        schedule.request !== undefined &&
        rounds.length > 0 &&
        !rounds.some(({ counted }) => counted)
      );
    });
  }

  private listAlternatives({ hits }: Candidate): HurrySchedule[] {
    return hits
      .flatMap(({ trial }) => listAlternatives(trial.record, this.rounds.profiles))
      .map(({ schedule }) => schedule);
  }

  private findUnsentAlternative(candidate: Candidate, count: number): Check | undefined {
    const schedule = this.listAlternatives(candidate).find(
      (each) => this.rounds.select(each).length < count,
    );
    return schedule && createCheck(schedule);
  }
}
