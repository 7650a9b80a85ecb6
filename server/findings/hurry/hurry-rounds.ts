// The rounds of a `hurry` that have been sent, and the schedules that are still to be tried.
import {
  type HurryCoverage,
  type HurrySchedule,
  formatHurryTitle,
  getHurryKey,
} from '../../../protocol/hurry.ts';
import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { HurriedStep } from '../../scenario/index.ts';
import { describeUnmet } from '../unmet.ts';
import { getVisits } from '../visits.ts';
import { PATIENT } from './alternatives.ts';
import { computeHurryCoverage } from './coverage.ts';
import { tookEffect } from './effects.ts';
import {
  createStepProfiles,
  computeCutOffset,
  listSchedules,
  type StepProfile,
} from './step-profiles.ts';
import { computeLeaveOffset } from './leave-schedules.ts';

/** A schedule whose steps could not be done is tried this often. */
const STUCK_ROUNDS = 2;

export class HurryRounds {
  /** Includes the rounds that did not count. */
  readonly all: RoundRecord[] = [];
  /** Empty until the first patient round has been added. */
  profiles: StepProfile[] = [];
  /** How often each schedule is tried. */
  readonly tries: number;
  private readonly steps: HurriedStep[];

  constructor(steps: HurriedStep[], tries: number) {
    this.steps = steps;
    this.tries = tries;
  }

  get planned(): number {
    return listSchedules(this.profiles).reduce((sum, each) => sum + this.countPlanned(each), 0);
  }

  /** Why the run cannot be called clean. */
  get inconclusiveReason():
    { reason: string; exchanges: Exchange[]; screenshot?: string } | undefined {
    const [first, second] = this.patient;
    if (!first || !second) {
      const reason =
        'The steps could be done only once. Add "reset" steps or --reset, so that each round starts afresh.';
      return { reason, exchanges: [] };
    }
    for (const { step, exchanges } of getVisits(first.exchanges)) {
      const why = step.expect && describeUnmet(step.expect, exchanges);
      const reason = `The "expect" of a step does not hold even when the steps are done patiently: ${why}`;
      if (why && step.phase === 'after') return { reason, exchanges: [step] };
    }
    const schedules = listSchedules(this.profiles);
    if (schedules.length === 0) {
      const reason = this.profiles.some(({ requests }) => requests.length > 0)
        ? 'The steps gave nothing to reorder, press twice or cut off. List two steps that each make a request, or a click that writes.'
        : 'The steps made no request that could be slowed. If the page listens for keys, add "- press: End" after each "fill". If it waits longer than "settle" before it sends, raise that. For a WebSocket message, add a step that leaves the page.';
      return { reason, exchanges: [] };
    }
    // A page may rightly show its link only once it has loaded. That matters only if nothing else ran.
    const hasResult = this.all.some((round) => round.counted && round.kind === 'race');
    for (const schedule of schedules.filter(({ way }) => way !== 'leave' || !hasResult)) {
      const rounds = this.select(schedule);
      const { fault, screenshot } = rounds[0]?.lanes.find((lane) => lane.fault) ?? {};
      const reason = `One schedule, ${formatHurryTitle(schedule)}, could not be finished. ${fault ?? ''}`;
      if (!rounds.some(({ counted }) => counted)) return { reason, exchanges: [], screenshot };
    }
    return undefined;
  }

  private get patient(): RoundRecord[] {
    return this.select(PATIENT).filter(({ counted }) => counted);
  }

  add(round: RoundRecord): void {
    this.all.push(round);
    if (round.counted && round.kind === 'control')
      this.profiles = createStepProfiles(this.steps, round);
  }

  select(schedule: HurrySchedule): RoundRecord[] {
    return this.all.filter(({ hurry }) => hurry && getHurryKey(hurry) === getHurryKey(schedule));
  }

  /** The next hurried round's schedule. Schedules alternate, so that drift affects all equally. */
  nextSchedule(): HurrySchedule | undefined {
    if (this.patient.length < 2) return undefined;
    const [next] = listSchedules(this.profiles)
      .map((schedule) => ({ schedule, sent: this.select(schedule).length }))
      .filter(({ schedule, sent }) => sent < this.countPlanned(schedule))
      .sort((a, b) => a.sent - b.sent);
    if (next?.schedule.way === 'leave') {
      const offsetMs = computeLeaveOffset(this.profiles, next.schedule, next.sent);
      return { ...next.schedule, offsetMs };
    }
    const profile = next?.schedule.way === 'cut' && this.profiles[next.schedule.step ?? 0];
    return profile
      ? { ...next.schedule, offsetMs: computeCutOffset(profile, next.sent) }
      : next?.schedule;
  }

  coverage(): HurryCoverage[] {
    return this.profiles.length > 0 ? computeHurryCoverage(this.all, this.profiles) : [];
  }

  /** How many rounds to plan for a schedule. One that had no effect is not tried again. */
  private countPlanned(schedule: HurrySchedule): number {
    const rounds = this.select(schedule).filter(({ kind }) => kind === 'race');
    const isIdle = rounds.some(({ counted }) => counted) || rounds.length >= STUCK_ROUNDS;
    return isIdle && !rounds.some((each) => each.counted && tookEffect(each))
      ? rounds.length
      : this.tries;
  }
}
