// The trials for races that are sent together or at offsets. Their control is a sequential order.
import { computeRacesToClear } from '../../../protocol/detection.ts';
import type { Check, Experiment, RaceCheck } from '../checks.ts';
import {
  listOrders,
  listReductions,
  listStepOrders,
  MAX_PERMUTED_LANES,
} from '../comparison/orders.ts';
import { allEqual, groupValues } from '../observation/collections.ts';
import { getAnswerOrder, type Observation } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import type { Candidate } from './candidate.ts';
import type { CheckSender, ControlRequest } from './check-sender.ts';
import { isDueToGrowth } from './growth.ts';
import type { LateReads } from './late-reads.ts';
import type { TrialDesign } from './trial-design.ts';
import type { TrialLog } from './trial-log.ts';

/** The most controls that are sent because a comparison lacked one. */
const MAX_MISSING_CONTROLS = 40;
const RACES_PER_REDUCTION = 5;
/** These take fewer races to clear: a streak that has ended, a harmless difference, and one at offsets. */
const RACES_TO_CLEAR = { early: 5, harmless: 5, offsets: 12 };
/** A candidate that accumulated rows explain is cleared by this many races since its last hit, planned ones included. */
const MISSES_AFTER_GROWTH = { once: 10, repeated: 5 };

const getName = ({ hit }: Candidate): string => hit.difference.responses[0].name;

const isOrderDependent = ({ hits }: Candidate): boolean =>
  hits.some(({ difference }) => difference.type === 'state' && difference.isOrderDependent);

/** Whether the users of some step send different data, so that their order may matter. */
function sendsDifferentData({ responses }: Observation): boolean {
  return groupValues(responses.filter(isAction), ({ key }) => key).some(
    (group) =>
      !allEqual(
        group.map(
          ({ first: { request }, echoes }) =>
            echoes.mark(`${request.url} ${request.body.text}`).marked,
        ),
      ),
  );
}

export class RaceDesign implements TrialDesign {
  /** Set by the search for offsets, which chooses those of each further race. */
  createOffsetRace: (() => RaceCheck) | undefined;
  protected readonly log: TrialLog;
  protected readonly sender: CheckSender;
  private readonly late: LateReads;
  private missingControlCount = 0;
  private reducedRaceCount = 0;

  constructor(log: TrialLog, sender: CheckSender, late: LateReads) {
    this.log = log;
    this.sender = sender;
    this.late = late;
  }

  findBaselineCheck(): Check | undefined {
    const { log, sender } = this;
    const { failedControls, uncomparedRaces, controls } = log.baseline;
    const retries: ControlRequest[] = [
      ...failedControls.map((control) => ({
        lanes: control === controls[0] ? undefined : control.lanes,
        count: 3,
      })),
      ...(uncomparedRaces.length > 0 ? [{ count: 3 }] : []),
    ];
    const retry = retries.find((request) => sender.lacks(request));
    if (retry) return sender.createControl(retry, 'a control that went wrong, again');
    const lead = this.listRefusedStepLeads().find((request) => sender.lacks(request));
    if (lead)
      return sender.createControl(
        lead,
        `step ${(lead.lanes?.[0]?.step ?? 0) + 1}, before the others`,
      );
    if (this.missingControlCount >= MAX_MISSING_CONTROLS) return undefined;
    const missing = log.comparisons
      .flatMap(({ missingControls }) => missingControls)
      .find((each) => sender.lacks(each));
    if (missing) this.missingControlCount++;
    return missing && sender.createControl(missing, missing.reason);
  }

  findPreparation(candidate: Candidate): Check | undefined {
    const { trial: race, classification } = candidate.hit;
    if (this.needsReduction(candidate) || classification.isUntestable) {
      const check = this.findLacking(this.listRequiredControls(candidate), candidate);
      return check ?? (classification.isUntestable ? undefined : this.createReducedRace(candidate));
    }
    // Where only the users differ, the trials' controls send the other orders.
    const orders = listStepOrders(race.lanes);
    return this.findLacking(
      orders.length > 1
        ? orders.map((lanes, index) => ({ lanes, race, count: index === 0 ? 2 : 1 }))
        : [],
      candidate,
    );
  }

  findRequirement(candidate: Candidate): Check | 'race' | undefined {
    const { difference, trial: race } = candidate.hit;
    const check = this.findLacking(this.listRequiredControls(candidate), candidate);
    if (check || difference.type !== 'state') return check;
    if (this.late.awaits(candidate)) return 'race';
    const before = { lanes: [], race, count: 1 };
    const needsBefore =
      difference.view === 'value' && !difference.mixture && this.sender.lacks(before);
    return needsBefore
      ? this.sender.createControl(before, `${getName(candidate)}, without the race`)
      : undefined;
  }

  createRace(candidate: Candidate): RaceCheck {
    const { schedule, lanes } = candidate.hit.trial;
    if (schedule.kind === 'offsets' && this.createOffsetRace) return this.createOffsetRace();
    // Each planned round may have its own delay.
    const planned = candidate.hits.filter(
      ({ trial }) => !trial.record.check && trial.lanes.length === lanes.length,
    );
    const { trial } = planned[candidate.test.races.count % planned.length] ?? candidate.hit;
    return {
      ...{ kind: 'race', reason: `${getName(candidate)}, together again` },
      like: this.sender.getPlannedRound(trial),
      lanes: schedule.kind === 'together' ? schedule.lanes : undefined,
    };
  }

  createControl(candidate: Candidate): Check {
    const requests = this.listRequiredControls(candidate);
    const repeated = requests[candidate.test.controls.count % requests.length] as ControlRequest;
    return (
      this.findLacking(requests, candidate) ??
      this.sender.createControl(repeated, `${getName(candidate)}, one at a time`)
    );
  }

  getRacesToClear(candidate: Candidate): number {
    const { trial, classification, difference } = candidate.hit;
    const { races, missStreak, isEarly } = candidate;
    const { baseline, plannedRaceCount } = this.log;
    if (
      missStreak >= MISSES_AFTER_GROWTH[races.hits > 1 ? 'repeated' : 'once'] &&
      isDueToGrowth(candidate, baseline)
    )
      return 0;
    if (trial.schedule.kind === 'offsets') return RACES_TO_CLEAR.offsets;
    if (races.hits > 1 && isEarly && difference.type !== 'state') return RACES_TO_CLEAR.early;
    if (!classification.isHarmful && !(difference.type === 'text' && difference.isReplaced))
      return RACES_TO_CLEAR.harmless;
    return computeRacesToClear(plannedRaceCount);
  }

  canWait(candidate: Candidate): boolean {
    return candidate.missStreak > 0 && isDueToGrowth(candidate, this.log.baseline);
  }

  needsOnlyRaces(candidate: Candidate): boolean {
    const { races, test, isEarly } = candidate;
    return (
      (isEarly || (races.hits === 1 && races.count > 1)) &&
      test.races.hits + test.controls.hits === 0 &&
      !this.findLacking(this.listRequiredControls(candidate), candidate)
    );
  }

  isUntestable(candidate: Candidate): boolean {
    return this.needsReduction(candidate) || this.late.getExcuse(candidate) !== undefined;
  }

  /** With more requests than can be sent in every order, an untried order could give the race's state. */
  needsReduction(candidate: Candidate): boolean {
    return candidate.hit.trial.lanes.length > MAX_PERMUTED_LANES && isOrderDependent(candidate);
  }

  /** Whether races of fewer requests were sent in its place. */
  isReduced(candidate: Candidate): boolean {
    const hasReducedRace = this.log.baseline.races.some(
      ({ schedule, record }) =>
        schedule.kind === 'together' && schedule.lanes?.length === record.lanes.length,
    );
    return hasReducedRace && this.needsReduction(candidate);
  }

  inspectLatest(candidates: Candidate[]): Experiment {
    return this.late.read(candidates);
  }

  private listRequiredControls(candidate: Candidate): ControlRequest[] {
    const { trial: race, difference } = candidate.hit;
    const { lanes } = race;
    const isDependent = isOrderDependent(candidate);
    // A list's text may depend on who stands where in it, as when the author's entry is marked.
    const isAboutText =
      difference.type === 'state' && !['number', 'count', 'sent'].includes(difference.measure.type);
    const permutesUsers =
      lanes.length <= MAX_PERMUTED_LANES &&
      (isDependent || isAboutText || sendsDifferentData(race));
    const orders = [
      lanes,
      ...listStepOrders(lanes),
      lanes.toReversed(),
      getAnswerOrder(race),
      ...(permutesUsers ? listOrders(lanes) : []),
    ];
    // Noise shows only where an order is repeated.
    return orders.map((order, index) => ({
      lanes: order,
      race,
      count: index === 0 || isDependent ? 2 : 1,
    }));
  }

  private findLacking(requests: ControlRequest[], candidate: Candidate): Check | undefined {
    const request = requests.find((each) => this.sender.lacks(each));
    return request && this.sender.createControl(request, `${getName(candidate)}, one at a time`);
  }

  private createReducedRace(candidate: Candidate): RaceCheck | undefined {
    const { trial } = candidate.hit;
    const lanes = listReductions(trial.lanes)[
      Math.floor(this.reducedRaceCount / RACES_PER_REDUCTION)
    ];
    if (!lanes) return undefined;
    this.reducedRaceCount++;
    const reason = `${getName(candidate)}, with ${lanes.length} requests`;
    return {
      kind: 'race',
      reason,
      like: this.sender.getPlannedRound(trial),
      lanes: lanes.map(({ index }) => index),
    };
  }

  /** A step that has always been refused may succeed if it goes first. */
  private listRefusedStepLeads(): ControlRequest[] {
    const { baseline } = this.log;
    const race = baseline.races.findLast(({ record }) => !record.check);
    const steps = new Set(race?.lanes.map(({ step }) => step));
    const isEverAccepted = (step: number): boolean =>
      [...baseline.controls, ...baseline.races].some(({ responses }) =>
        responses.some(
          (each) =>
            each.first.step === step &&
            each.first.role === 'step' &&
            baseline.getProfile(each.key).isSuccess(each),
        ),
      );
    const refused = steps.size > 1 ? [...steps].filter((step) => !isEverAccepted(step)) : [];
    if (!race || refused.length === steps.size) return [];
    return refused.map((step) => ({
      count: 1,
      lanes: race.lanes.toSorted((a, b) => Number(b.step === step) - Number(a.step === step)),
    }));
  }
}
