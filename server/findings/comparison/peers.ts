// Chooses the controls whose state a race must match: those in which the same requests took effect.
import { allEqual, groupValues } from '../observation/collections.ts';
import {
  countReads,
  getAnswerOrder,
  type Observation,
  type ObservedLane,
} from '../observation/observation.ts';
import { isAction, type ObservedResponse } from '../observation/response.ts';
import { isRateLimited } from '../visits.ts';
import type { Baseline } from './baseline.ts';
import type { Limit } from './limits.ts';
import { formatStepOrder, listPartialOrders, MAX_PERMUTED_LANES } from './orders.ts';

export interface Peers {
  controls: Observation[];
  /** Set if some requests may or may not have taken effect, so the state may lie between the controls'. */
  isRange?: boolean;
  /** The order of a control that must be sent before any difference counts. */
  missingOrder?: ObservedLane[];
  /** The order of a control in which the race's own users take effect, if the peers' users are others. */
  ownUsersOrder?: ObservedLane[];
  /** The orders, not yet sent, of just those requests that may have reached the app and taken effect. */
  partialOrders?: ObservedLane[][];
}

const listSteps = (lanes: ObservedLane[]): string =>
  lanes
    .map(({ step }) => step)
    .sort()
    .join();

export const listLanes = (lanes: ObservedLane[]): string =>
  lanes
    .map(({ step, user }) => `${step} ${user}`)
    .sort()
    .join('\n');

/** Whether `lanes` has at least as many of each step as `others`. */
function coversSteps(lanes: ObservedLane[], others: ObservedLane[]): boolean {
  return groupValues(others, ({ step }) => step).every(
    (group) => lanes.filter(({ step }) => step === group[0].step).length >= group.length,
  );
}

const countRateLimited = ({ responses }: Observation): number =>
  responses.filter(({ last }) => isRateLimited(last)).length;

/** The lanes that no rate limit turned away, in the order in which they were answered. */
function listAdmittedLanes(trial: Observation): ObservedLane[] {
  const shed = trial.responses.filter((each) => isAction(each) && isRateLimited(each.last));
  return getAnswerOrder(trial).filter(
    (lane) => !shed.some((each) => trial.lanes[each.lane] === lane),
  );
}

interface Effects {
  /** The lanes that no status refused, in the order in which they were answered. */
  possible: ObservedLane[];
  /** Those whose responses read like a sequential success. */
  certain: ObservedLane[];
}

export class PeerSelector {
  private readonly baseline: Baseline;
  private readonly effects = new WeakMap<Observation, Effects>();
  private readonly widestLimits = new Map<string, Limit | undefined>();

  constructor(baseline: Baseline) {
    this.baseline = baseline;
  }

  getEffects(trial: Observation): Effects {
    return this.effects.getOrInsertComputed(trial, () => {
      const actions = trial.responses.filter(isAction);
      const omitLanes = (lanes: ObservedLane[], responses: ObservedResponse[]): ObservedLane[] => {
        const omitted = new Set(responses.map(({ lane }) => trial.lanes[lane]));
        return lanes.filter((lane) => !omitted.has(lane));
      };
      const refused = actions.filter(({ result }) => result === 'declined' || result === 'refused');
      const possible = omitLanes(getAnswerOrder(trial), refused);
      const doubtful = groupValues(actions, ({ key }) => key).flatMap((group) =>
        this.findDoubtful(group, group.length === actions.length),
      );
      return { possible, certain: omitLanes(possible, doubtful) };
    });
  }

  select(race: Observation): Peers {
    const { valid, emptyControls } = this.baseline;
    if (race.schedule.kind === 'hurry')
      return { controls: valid.filter(({ order }) => order === valid[0]?.order) };
    const { possible, certain } = this.getEffects(race);
    const comparable = [...valid, ...emptyControls].filter(
      (control) => countReads(control) === countReads(race),
    );
    const findControls = (lanes: ObservedLane[]): Observation[] => {
      const alike = comparable.filter(
        (control) => listSteps(this.getEffects(control).possible) === listSteps(lanes),
      );
      if (alike.length > 0) return alike;
      // If the race accepted more than any order does, the orders that sent as many are its peers.
      const sent = comparable.filter(
        (control) =>
          countRateLimited(control) <= countRateLimited(race) && coversSteps(control.lanes, lanes),
      );
      return sent.some((control) => coversSteps(this.getEffects(control).possible, lanes))
        ? []
        : sent;
    };

    const controls = findControls(possible);
    if (controls.length === 0) return { controls, missingOrder: possible };
    if (controls.some((control) => coversSteps(certain, this.getEffects(control).certain))) {
      const refused = controls.some(({ lanes }) => lanes.length > possible.length)
        ? race.lanes
        : [];
      // A request that was shed never reached the app, which may count even those that it refuses.
      const admitted = listAdmittedLanes(race);
      const isSent = comparable.some(
        (control) => listSteps(listAdmittedLanes(control)) === listSteps(admitted),
      );
      return {
        controls,
        partialOrders: isSent ? [] : [admitted],
        ...this.findOwnUsersOrder(race, possible, controls, refused),
      };
    }
    const fewer = findControls(certain);
    if (fewer.length === 0) return { controls, missingOrder: certain };
    const isPermuted =
      race.lanes.length <= MAX_PERMUTED_LANES && !allEqual(race.lanes.map(({ step }) => step));
    const orders = isPermuted ? listPartialOrders(possible, certain) : [];
    const findSent = (order: ObservedLane[]): Observation[] =>
      comparable.filter(({ lanes }) => formatStepOrder(lanes) === formatStepOrder(order));
    return {
      controls: [...new Set([...controls, ...fewer, ...orders.flatMap(findSent)])],
      isRange: true,
      partialOrders: orders.filter((order) => findSent(order).length === 0),
      ...this.findOwnUsersOrder(race, certain, fewer, []),
    };
  }

  private findOwnUsersOrder(
    race: Observation,
    lanes: ObservedLane[],
    controls: Observation[],
    followers: ObservedLane[],
  ): Pick<Peers, 'ownUsersOrder'> {
    const peerLanes = controls.map((control) => this.getEffects(control).possible);
    const isCovered =
      lanes.length === race.lanes.length ||
      peerLanes.some(
        (each) => each.length !== lanes.length || listLanes(each) === listLanes(lanes),
      );
    return isCovered ? {} : { ownUsersOrder: [...new Set([...lanes, ...followers])] };
  }

  /** The responses that may be refusals, though their status is not one. */
  private findDoubtful(
    responses: [ObservedResponse, ...ObservedResponse[]],
    isWholeRace: boolean,
  ): ObservedResponse[] {
    const { key } = responses[0];
    const profile = this.baseline.getProfile(key);
    const limit = this.widestLimits.getOrInsertComputed(key, () => this.findWidestLimit(key));
    // If none reads like the first sequential response, each saw the others' writes as well as its own.
    const appliesLimit = limit && (!isWholeRace || responses.some(limit.passes));
    return responses.filter((response) => {
      if (!profile.isSuccess(response) || (appliesLimit && !limit.passes(response))) return true;
      const { added, missing } = profile.findDeviations(response);
      return (
        profile.responses.length > 0 && (missing.length > 0 || added.some(({ hidden }) => !hidden))
      );
    });
  }

  /** Among the stable limits that show only in text, the one that lets the most requests through. */
  private findWidestLimit(key: string): Limit | undefined {
    const { limits, responses } = this.baseline.getProfile(key);
    const isStable = (limit: Limit, index: number): boolean =>
      this.baseline.getAllowance(`limit ${key} ${index}`, (control) => {
        return control.responses.filter(
          (response) => response.key === key && limit.passes(response),
        ).length;
      }).isStable;
    return limits
      .filter(
        (limit, index) =>
          limit.isRefusal &&
          limit.firstOnly.length + limit.laterOnly.length > 0 &&
          isStable(limit, index),
      )
      .sort((a, b) => responses.filter(b.passes).length - responses.filter(a.passes).length)[0];
  }
}
