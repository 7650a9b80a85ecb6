// Whether the state depends on a raced write.
import { compareDecimals } from '../bodies/decimal.ts';
import type { Experiment } from '../checks.ts';
import type { Baseline } from '../comparison/baseline.ts';
import { hasComparableState } from '../comparison/compare-state.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import { allEqual, areDistinct } from '../observation/collections.ts';
import { QUERY_MARK } from '../observation/echoes.ts';
import { isHeaderField } from '../observation/head-fields.ts';
import { countsText, type Measure } from '../observation/measures.ts';
import { formatOrder, type Observation, type ObservedLane } from '../observation/observation.ts';
import { isServed } from '../observation/response.ts';
import { holdsInMost } from './response-effects.ts';

export const REASON = 'whether the race has an effect';
/** A measure that this many races agree on needs no second control to show that it is no noise. */
const CONVINCING_RACES = 8;
/** How often each control is sent if other people's writes blur the result. */
const MAX_REPEATS = 4;
/** A list of random length can grow by the same amount in fewer races than this. */
const MIN_EQUAL_STEPS = 3;

interface Dependence {
  /** Whether some measure on which races and controls agree differs without the step. */
  isSeen: boolean;
  isConvincing: boolean;
  /** Whether more controls could show it, since a number varies or a text showed only once. */
  isBlurred: boolean;
}

function findDependence(
  withStep: Observation[],
  withoutStep: Observation[],
  log: TrialLog,
): Dependence {
  const { state, valid, emptyControls, measures } = log.baseline;
  const races = log.comparisons.flatMap(({ trial, isCompared }) =>
    isCompared('state') && trial.previous ? trial : [],
  );
  const getText = (measure: Measure, trial: Observation): string | undefined =>
    state.getAmounts(measure, trial)?.join();
  const isExpected = (measure: Measure, race: Observation): boolean =>
    valid.some((control) => getText(measure, control) === getText(measure, race));
  // A text that only one trial showed may be a random id.
  const isOneOff = (measure: Measure): boolean =>
    countsText(measure) &&
    [...races, ...valid, ...emptyControls].filter((trial) => measures.find(measure, trial)).length <
      2;

  const changed = races
    .flatMap((race) => measures.measure(race).changed)
    .map((measure) => [measure.key, measure] as const);
  const varying = [...new Map([...state.varying, ...changed]).values()];
  const isReliable = (measure: Measure): boolean => {
    const { stability } = state.getProfile(measure);
    return (
      stability === 'typical' ||
      (stability === 'constant' && holdsInMost(races, (race) => isExpected(measure, race)))
    );
  };
  const noisyLocations = new Set(
    varying
      .filter((measure) => countsText(measure) && !isReliable(measure))
      .map(({ location }) => location),
  );
  const differing = varying.filter((measure) => {
    const texts = withStep.map((control) => getText(measure, control));
    const differs = (control: Observation): boolean =>
      texts.filter((text) => text === getText(measure, control)).length < texts.length / 3;
    const differingCount = withoutStep.filter(differs).length;
    const isTypical = state.getProfile(measure).stability === 'typical';
    return (
      texts.some((text) => text !== undefined) &&
      differingCount > (isTypical ? withoutStep.length / 2 : Math.max(0, withoutStep.length - 1))
    );
  });
  const dependent = differing.filter(
    (measure) =>
      isReliable(measure) &&
      !isOneOff(measure) &&
      !(state.getProfile(measure).view === 'change' && state.movesByItself(measure)) &&
      !(countsText(measure) && noisyLocations.has(measure.location)),
  );
  return {
    isSeen: dependent.length > 0,
    isConvincing:
      races.length >= CONVINCING_RACES &&
      dependent.some((measure) => races.every((race) => isExpected(measure, race))),
    isBlurred:
      differing.some(isOneOff) ||
      varying.some(
        (measure) =>
          !countsText(measure) &&
          (differing.includes(measure) || state.getProfile(measure).mayBeTypical),
      ),
  };
}

/**
 * Whether some measure, however noisy, is on one side of all its amounts with the step in every
 * control without it. With 14 trials and 4 such controls, chance does that once in 1,500 measures.
 */
function isSeparated(
  withStep: Observation[],
  withoutStep: Observation[],
  { state, races }: Baseline,
): boolean {
  const [first] = withoutStep;
  // Otherwise a number that only drifts would be separated.
  if (!first || !withStep.some(({ number }) => number > first.number)) return false;
  const alike = races.filter(
    (race) => race.lanes.length === withStep[0]?.lanes.length && hasComparableState(race),
  );
  if (alike.length < CONVINCING_RACES) return false;
  return state.varying.values().some((measure) => {
    if (measure.value?.type === 'duration' || isHeaderField(measure.field)) return false;
    const [present = [], absent = []] = [[...withStep, ...alike], withoutStep].map((trials) =>
      trials.map((trial) => state.getMedian(measure, trial, 'value')),
    );
    const signs = present.flatMap((a) =>
      absent.map((b) => (a === undefined || b === undefined ? 0 : compareDecimals(a, b))),
    );
    return signs[0] !== 0 && allEqual(signs);
  });
}

/** Whether the state is read at an address that the race gave, which stays as it was if the race is not sent. */
function readsCapturedAddress(control: Observation, { races, valid }: Baseline): boolean {
  const listUrls = ({ state }: Pick<Observation, 'state'>): string =>
    state.map(({ first }) => first.request.url).join();
  const isStale =
    control.previous !== undefined && listUrls(control) === listUrls(control.previous);
  return (
    isStale &&
    control.state.every(isServed) &&
    areDistinct([...races, ...valid.slice(0, 1)].map(listUrls))
  );
}

/** Compares the state of controls with and without the step. */
export function* changesState(
  step: number,
  { lanes }: Observation,
  log: TrialLog,
  sender: CheckSender,
): Experiment<boolean> {
  const only = lanes.filter((lane) => lane.step === step);
  const others = lanes.filter((lane) => lane.step !== step);
  // A later step may overwrite the effect, and the step may need an earlier one.
  const pairs: ObservedLane[][][] =
    others.length > 0
      ? [
          [lanes, others],
          [only, []],
        ]
      : [[only, []]];
  for (const pair of pairs) {
    for (let count = 1; count <= MAX_REPEATS; count++) {
      if (
        !(yield* sender.sendControls(
          pair.map((order) => ({ lanes: order, count })),
          REASON,
        ))
      )
        break;
      const { valid, emptyControls } = log.baseline;
      const [withStep = [], withoutStep = []] = pair.map((order) =>
        [...valid, ...emptyControls].filter(
          (control) => control.order === formatOrder(order) && hasComparableState(control),
        ),
      );
      if (withoutStep.some((control) => readsCapturedAddress(control, log.baseline))) return true;
      const { isSeen, isConvincing, isBlurred } = findDependence(withStep, withoutStep, log);
      if (isSeen && (isConvincing || count > 1)) return true;
      const isApart = isSeparated(withStep, withoutStep, log.baseline);
      if (isApart && withoutStep.length >= MAX_REPEATS) return true;
      if (!isSeen && !isBlurred && !(isApart && count > 1)) break;
    }
  }
  return false;
}

/** Whether the state shows one user's name or data after some trials, and another's after others. */
export function showsLastWriter({ races, valid, read }: Baseline): boolean {
  const listEchoes = ({ state }: Observation): string =>
    state
      .flatMap((response) =>
        read(response).echoes.flatMap(([{ mark, text }]) => (mark === QUERY_MARK ? [] : text)),
      )
      .sort()
      .join();
  const isWhole = (trial: Observation): boolean =>
    hasComparableState(trial) &&
    trial.lanes.length === valid[0]?.lanes.length &&
    trial.state.every(isServed);
  return !allEqual([...races, ...valid].filter(isWhole).map(listEchoes));
}

/**
 * Whether several races moved a measure of a state that carries over, all in one direction, as they
 * do until a list is full. With several steps, that does not show which of them moved it.
 */
export function keepsChanging({ races, state, emptyControls }: Baseline): boolean {
  const planned = races.filter(
    ({ record, lanes }) => !record.check && allEqual(lanes.map(({ step }) => step)),
  );
  return planned
    .slice(0, 1)
    .flatMap((race) => state.listComparable(race))
    .some((measure) => {
      const changes = planned.flatMap(
        (race) =>
          (race.carriedOver?.has(measure.response.key) &&
            state.getMedian(measure, race, 'change')) ||
          [],
      );
      // A list that became full during the checks is not constant, but each race added as much to it.
      const hasFixedStep =
        measure.type === 'count' &&
        changes.length >= Math.max(MIN_EQUAL_STEPS, planned.length - 1) &&
        allEqual(changes);
      const isSteady =
        hasFixedStep ||
        (state.getProfile(measure).stability === 'constant' && !state.isOpenEnded(measure));
      const movesAnyway =
        state.movesByItself(measure) ||
        emptyControls.some((control) => state.getMedian(measure, control, 'change'));
      return (
        changes.length > 1 &&
        allEqual(changes.map((change) => change > 0n)) &&
        isSteady &&
        !movesAnyway &&
        measure.value?.type !== 'time'
      );
    });
}
