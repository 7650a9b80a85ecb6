import { compareDecimals, type Decimal, getMagnitude, sumDecimals } from '../bodies/decimal.ts';
import { allEqual, findModes, groupValues } from '../observation/collections.ts';
import { isHeaderField } from '../observation/head-fields.ts';
import { countsText, type Measure } from '../observation/measures.ts';
import type { Observation } from '../observation/observation.ts';
import { isAction, isCrashOrTimeout, isServed } from '../observation/response.ts';
import type { Baseline } from './baseline.ts';
import type { MissingControl, StateDifference } from './difference.ts';
import { formatStepOrder, MAX_PERMUTED_LANES } from './orders.ts';
import { listLanes, type Peers, PeerSelector } from './peers.ts';

/** The most controls that are sent to find the mode of a number that varies. */
const MAX_MODE_CONTROLS = 8;
/** The share of the races that must have an amount before it is worth those controls. */
const RECURRING_SHARE = 0.3;
/** A number that fluctuates must lie on one side of this share of each order's controls, of at least this many in all. */
const BIAS = { share: 0.75, controlCount: 6 };
const VARIES = 'to learn how a number varies';

export interface StateResult {
  differences: StateDifference[];
  missingControls: MissingControl[];
  isCompared: boolean;
}

/** What some controls give for one measure. */
interface Expectation {
  amounts: Decimal[];
  controls: [Observation, ...Observation[]];
}

const getDistance = (a: Decimal[], b: Decimal[]): Decimal =>
  getMagnitude(sumDecimals(a) * BigInt(b.length) - sumDecimals(b) * BigInt(a.length));

/** Whether the state was read, after a race whose effect can be known. */
export function hasComparableState({
  state,
  responses,
  isControl,
  isComplete,
  schedule,
}: Observation): boolean {
  const isUnread = state.some(
    (each) => each.first.role === 'step' && (isCrashOrTimeout(each) || each.result === 'unknown'),
  );
  const hasAnswer = responses.some(
    (each) => isAction(each) && (isServed(each) || !isCrashOrTimeout(each)),
  );
  return (
    state.length > 0 &&
    !isUnread &&
    isComplete &&
    (isControl || hasAnswer || schedule.kind === 'hurry')
  );
}

/** Compares a trial's state with the states of the sequential orders. */
export class StateComparison {
  readonly peers: PeerSelector;
  private readonly baseline: Baseline;
  /** Most races have the same peers, and share one array of them and its expectations. */
  private readonly peerGroups = new Map<string, Observation[]>();
  private readonly expectations = new WeakMap<Observation[], Map<string, Expectation[]>>();

  constructor(baseline: Baseline) {
    this.baseline = baseline;
    this.peers = new PeerSelector(baseline);
  }

  compare(trial: Observation): StateResult {
    const result: StateResult = { differences: [], missingControls: [], isCompared: false };
    if (!hasComparableState(trial)) return result;
    const selected = this.peers.select(trial);
    const controls = this.peerGroups.getOrInsertComputed(
      selected.controls.map(({ number }) => number).join(),
      () => selected.controls.filter(hasComparableState),
    );
    const peers = { ...selected, controls };
    const measures = this.baseline.state.listComparable(trial);
    const found = measures.flatMap(
      (measure) => this.compareMeasure(measure, trial, peers, result.missingControls) ?? [],
    );
    const { state } = this.baseline;
    if (state.lacksExactRepeat)
      result.missingControls.push({
        race: trial,
        count: 2,
        reason: 'a control that was shed, again',
      });
    // A list that is filling up differs in the first races, and must not hide a mixture in them.
    const isConclusive = ({ measure, view }: StateDifference): boolean =>
      state.getProfile(measure).stability === 'constant' &&
      view === 'value' &&
      !state.isAccumulated(measure);
    const differing = new Set(found.map(({ measure }) => measure));
    const matching = measures.filter((measure) => !differing.has(measure));
    const mixture = found.some(isConclusive) ? [] : this.findMixture(matching, trial, peers);
    const reason = 'the requests that a race accepted, one at a time';
    const [partialOrder] = found.length + mixture.length > 0 ? (peers.partialOrders ?? []) : [];
    if (partialOrder)
      result.missingControls.push({ lanes: partialOrder, race: trial, count: 1, reason });
    const differences = partialOrder ? found : [...found, ...mixture];
    const userSets = new Set(
      peers.controls.map((control) => listLanes(this.peers.getEffects(control).possible)),
    );
    const mayDependOnUsers =
      userSets.size < 2 || differences.some(({ isOrderDependent }) => isOrderDependent);
    const lanes = peers.missingOrder ?? (mayDependOnUsers ? peers.ownUsersOrder : undefined);
    if (lanes && (differences.length > 0 || peers.controls.length === 0))
      return { ...result, missingControls: [{ lanes, race: trial, count: 1, reason }] };
    return { ...result, differences, isCompared: peers.controls.length > 0 };
  }

  /** The distinct results that the controls give for a measure. */
  listExpectations(measure: Measure, controls: Observation[]): Expectation[] {
    return this.expectations
      .getOrInsertComputed(controls, () => new Map<string, Expectation[]>())
      .getOrInsertComputed(measure.key, () => this.computeExpectations(measure, controls));
  }

  private computeExpectations(measure: Measure, controls: Observation[]): Expectation[] {
    const { state } = this.baseline;
    const samples = controls.flatMap((control) => {
      const amounts = state.getAmounts(measure, control);
      return amounts ? { control, amounts } : [];
    });
    const typical =
      state.getProfile(measure).stability === 'constant'
        ? samples
        : groupValues(samples, ({ control }) => formatStepOrder(control.lanes)).flatMap((group) => {
            const { modes } = findModes(group.map(({ amounts }) => amounts));
            return group.filter(({ amounts }) => modes.includes(amounts));
          });
    return groupValues(typical, ({ amounts }) => amounts).map(([first, ...rest]) => ({
      ...first,
      controls: [first.control, ...rest.map(({ control }) => control)],
    }));
  }

  private compareMeasure(
    measure: Measure,
    trial: Observation,
    { controls, isRange }: Peers,
    missingControls: MissingControl[],
  ): StateDifference | undefined {
    const { state } = this.baseline;
    const { stability, mayBeTypical, fluctuates } = state.getProfile(measure);
    if (fluctuates && !isRange) return this.findBias(measure, trial, controls, missingControls);
    if (stability === 'noise' && !mayBeTypical) return undefined;
    const amounts = state.getAmounts(measure, trial);
    const expectations = this.listExpectations(measure, controls);
    if (!amounts || expectations.length === 0) return undefined;
    const match = expectations.find((each) => each.amounts === amounts);

    const hasClearMode = stability === 'typical' && (expectations.length === 1 || !match);
    if (stability !== 'constant' && !hasClearMode && this.isRecurring(measure, amounts))
      missingControls.push({ count: MAX_MODE_CONTROLS, reason: VARIES });
    if (stability === 'noise') return undefined;
    if (match) {
      // Other people's writes may have given one control the race's result by chance.
      const [only, other] = match.controls;
      if (!other && expectations.length > 1 && !countsText(measure) && !isRange)
        missingControls.push({
          lanes: only.lanes,
          race: trial,
          count: 2,
          reason: 'an order with a result of its own, again',
        });
      return undefined;
    }

    if (expectations.some((each) => this.differsOnlyInRowCount(measure, trial, amounts, each)))
      return undefined;
    const difference = this.createDifference(measure, trial, amounts, expectations);
    const { actual, expected } = difference;
    // The same amounts were read, by more or fewer readers.
    if (actual === expected) return undefined;
    // Where each trial has new texts, those of an order that was sent once are not expected again.
    const mayBeRandom = expected === 0n || (measure.type === 'value' && controls.length === 1);
    if (countsText(measure) && mayBeRandom && state.isOpenEnded(measure)) return undefined;
    const lacksRequests = controls.some(({ lanes }) => lanes.length < trial.lanes.length);
    if (lacksRequests && state.movesByItself(measure)) return undefined;
    const bounds = expectations.flatMap((each) => each.amounts).sort(compareDecimals);
    if (isRange && actual >= (bounds[0] ?? 0n) && actual <= (bounds.at(-1) ?? 0n)) return undefined;
    if (lacksRequests && difference.view === 'change')
      missingControls.push({ lanes: [], count: 1, reason: 'the state without the race' });
    return difference;
  }

  /** Finds an amount of a fluctuating number that races keep giving, and that lies to one side of the controls'. */
  private findBias(
    measure: Measure,
    trial: Observation,
    controls: Observation[],
    missingControls: MissingControl[],
  ): StateDifference | undefined {
    const { state } = this.baseline;
    const amounts = state.getAmounts(measure, trial);
    if (!amounts || !this.isRecurring(measure, amounts)) return undefined;
    const signsByOrder = groupValues(controls, ({ lanes }) => formatStepOrder(lanes)).map((group) =>
      group.flatMap((control) => {
        const other = state.getAmounts(measure, control);
        return other ? compareDecimals(sumDecimals(amounts), sumDecimals(other)) : [];
      }),
    );
    const isOneSided = (signs: number[]): boolean =>
      findModes(signs.filter(Boolean)).count >= BIAS.share * signs.length;
    const { length: controlCount } = signsByOrder.flat();
    if (controlCount === 0 || !signsByOrder.every(isOneSided)) return undefined;
    if (controlCount < BIAS.controlCount) {
      missingControls.push({ count: MAX_MODE_CONTROLS, reason: VARIES });
      return undefined;
    }
    const expectations = this.listExpectations(measure, controls);
    const difference = this.createDifference(measure, trial, amounts, expectations);
    // Controls that differ do so by chance, and not by their order.
    return difference.actual === difference.expected
      ? undefined
      : { ...difference, isOrderDependent: false };
  }

  /**
   * Rows whose labels differ only in the user are one measure, and leave a list of the latest rows
   * one by one. A missing row is for the list's count to show, and changes no other row's number.
   */
  private differsOnlyInRowCount(
    measure: Measure,
    trial: Observation,
    amounts: Decimal[],
    expectation: Expectation,
  ): boolean {
    if (measure.type !== 'row') return false;
    const [rowCount = 0, expectedCount = 0] = [trial, expectation.controls[0]].map(
      (each) => this.baseline.measures.find(measure, each)?.amounts.size,
    );
    const [fewer, more] =
      rowCount < expectedCount ? [amounts, expectation.amounts] : [expectation.amounts, amounts];
    return rowCount !== expectedCount && fewer.every((amount) => more.includes(amount));
  }

  private isRecurring(measure: Measure, amounts: Decimal[]): boolean {
    const { races, state } = this.baseline;
    const latest = races.slice(-20);
    const count = latest.filter((race) => state.getAmounts(measure, race) === amounts).length;
    return count > 1 && count >= RECURRING_SHARE * latest.length;
  }

  /** Finds a state whose parts each match some order, though no order matches all of them. */
  private findMixture(
    measures: Measure[],
    trial: Observation,
    { controls }: Peers,
  ): StateDifference[] {
    const { lanes } = trial;
    if (lanes.length > MAX_PERMUTED_LANES || allEqual(lanes.map(({ step }) => step))) return [];
    const { state } = this.baseline;
    const dependent = measures.filter(
      (measure) =>
        state.getProfile(measure).stability === 'constant' &&
        !isHeaderField(measure.field) &&
        !state.movesByItself(measure) &&
        !(countsText(measure) && state.isOpenEnded(measure)) &&
        [trial, ...controls].every((each) => state.getAmounts(measure, each)) &&
        this.listExpectations(measure, controls).length > 1,
    );
    const findMismatches = (control: Observation): Measure[] =>
      dependent.filter(
        (measure) => state.getAmounts(measure, control) !== state.getAmounts(measure, trial),
      );
    const [nearest] = controls.toSorted(
      (a, b) => findMismatches(a).length - findMismatches(b).length,
    );
    if (!nearest) return [];
    return findMismatches(nearest).map((measure) => ({
      ...this.createDifference(
        measure,
        trial,
        state.getAmounts(measure, trial) ?? [],
        this.listExpectations(measure, [nearest]),
      ),
      id: 'state mixture',
      isOrderDependent: true,
      peers: [nearest, ...controls.filter((control) => control !== nearest)],
      mixture: dependent,
    }));
  }

  private createDifference(
    measure: Measure,
    trial: Observation,
    amounts: Decimal[],
    expectations: Expectation[],
  ): StateDifference {
    const { view, stability } = this.baseline.state.getProfile(measure);
    const sorted = expectations.toSorted((a, b) =>
      compareDecimals(getDistance(a.amounts, amounts), getDistance(b.amounts, amounts)),
    );
    const nearest = sorted[0] as Expectation;
    const length = Math.max(amounts.length, nearest.amounts.length);
    const pairs = Array.from({ length }, (_, index) =>
      [amounts, nearest.amounts].map((all) => all[index] ?? all.at(-1) ?? 0n),
    ) as [Decimal, Decimal][];
    const [actual, expected] = pairs.reduce((a, b) =>
      getMagnitude(b[0] - b[1]) > getMagnitude(a[0] - a[1]) ? b : a,
    );
    // Each race may show another new text, so those of one location are one difference.
    const subject =
      countsText(measure) && expected === 0n ? `new ${measure.location}` : measure.key;
    const direction =
      stability !== 'constant' || view === 'change' ? compareDecimals(actual, expected) : '';
    const responses = trial.state.filter(({ key }) => key === measure.response.key);
    return {
      ...{
        type: 'state',
        id: `${view} ${subject} ${direction}`,
        measure,
        view,
        actual,
        expected,
      },
      responses: [
        ...new Set([...responses.filter((each) => each === measure.response), ...responses]),
      ] as StateDifference['responses'],
      peers: sorted.flatMap((each) => each.controls) as StateDifference['peers'],
      isOrderDependent: groupValues(
        expectations.flatMap(({ controls, amounts }) =>
          controls.map(({ lanes }) => ({ amounts, size: lanes.length })),
        ),
        ({ size }) => size,
      ).some((group) => !allEqual(group.map((each) => each.amounts))),
    };
  }
}
