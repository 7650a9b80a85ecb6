import type { Check, Experiment } from '../checks.ts';
import type { Candidate } from './candidate.ts';

/** What differs between schedules in confirming a candidate: which checks are its race and its control. */
export interface TrialDesign {
  /** A check that the baseline needs, whatever the candidates are. */
  findBaselineCheck?(): Check | undefined;
  /** A check to send before the candidate's next trial. */
  findPreparation(candidate: Candidate): Check | undefined;
  /**
   * A check to send before it counts as confirmed, though the test is significant. `race` stands for
   * the result of `createRace`, which may use up an offset and so is called only to send one.
   */
  findRequirement(candidate: Candidate): Check | 'race' | undefined;
  createRace(candidate: Candidate): Check;
  createControl(candidate: Candidate): Check;
  /** How many races in a row without it clear it. */
  getRacesToClear(candidate: Candidate): number;
  /** Whether controls can wait until a race shows it again, since only races can clear it. */
  needsOnlyRaces?(candidate: Candidate): boolean;
  /** Whether the trials of other candidates go first, since they will probably clear it. */
  canWait?(candidate: Candidate): boolean;
  /** Whether trials can say nothing more of it. */
  isUntestable?(candidate: Candidate): boolean;
  /** Runs after each check. */
  inspectLatest?(candidates: Candidate[]): Experiment;
}
