import { compareDecimals, type Decimal, sumDecimals } from '../bodies/decimal.ts';
import { allEqual, findModes, groupValues } from '../observation/collections.ts';
import { isHeaderField } from '../observation/head-fields.ts';
import {
  countsText,
  isNumeric,
  type Measure,
  type Measures,
  type View,
} from '../observation/measures.ts';
import type { Observation } from '../observation/observation.ts';
import { isCrashOrTimeout } from '../observation/response.ts';
import { outrunsClock, type TimedAmount, tracksClock } from '../observation/times.ts';
import type { Watch } from '../observation/watch.ts';
import { findAccumulatingPaths } from './accumulation.ts';

export interface MeasureProfile {
  view: View;
  /**
   * `constant`: controls in the same order agree. `typical`: they have a clear mode, as a counter has
   * that other people sometimes change. `noise`: neither, so it is not compared.
   */
  stability: 'constant' | 'typical' | 'noise';
  /** Whether it is a number whose mode more controls could reveal. */
  mayBeTypical?: boolean;
  /** Whether it is a number that goes up and down with no write, so that only a lasting bias can show. */
  fluctuates?: boolean;
}

/** The share of the controls that a typical amount must have. */
const MODE_SHARE = 0.4;
/** The number of latest trials that show a measure's trend. */
const TREND_TRIALS = 30;

/** The same for two controls only if the same requests were refused in both. */
const getRepeatKey = ({ order, responses }: Observation): string =>
  [order, ...responses.flatMap(({ result, lane }) => (result === 'declined' ? lane : []))].join();

/** Learns by experiment which measures of the state are noise, and in which view to compare the rest. */
export class StateProfile {
  /** Whether the controls that repeat an order all had other requests declined, so that data may look like noise. */
  readonly lacksExactRepeat: boolean;
  private readonly controls: Observation[];
  private readonly emptyControls: Observation[];
  /** The latest trials whose state was read. */
  private readonly trials: Observation[];
  private readonly allTrials: Observation[];
  private readonly measures: Measures;
  private readonly watch: Watch | undefined;
  /** The groups of two or more controls in the same order. */
  private readonly repeats: Observation[][];
  private readonly profiles = new Map<string, MeasureProfile>();
  private readonly accumulatingPaths = new Map<string, Set<string>>();
  private varyingMeasures: Map<string, Measure> | undefined;
  private openEndedLocations: Set<string> | undefined;

  constructor(
    controls: Observation[],
    emptyControls: Observation[],
    trials: Observation[],
    measures: Measures,
    watch: Watch | undefined,
  ) {
    const hasState = ({ state }: Observation): boolean =>
      state.length > 0 && !state.some(isCrashOrTimeout);
    this.controls = controls.filter(hasState);
    this.emptyControls = emptyControls;
    this.allTrials = trials;
    this.trials = trials.filter(hasState).slice(-TREND_TRIALS);
    this.measures = measures;
    this.watch = watch;
    const [exact = [], loose = []] = [getRepeatKey, ({ order }: Observation): string => order].map(
      (getKey) => groupValues(this.controls, getKey).filter(({ length }) => length > 1),
    );
    // With no repeated order, every measure would look constant.
    this.repeats = exact.length > 0 ? exact : loose;
    this.lacksExactRepeat = exact.length === 0 && loose.length > 0;
  }

  /** The measures that are not the same in every control. */
  get varying(): Map<string, Measure> {
    return (this.varyingMeasures ??= new Map(
      [...this.controls, ...this.emptyControls]
        .flatMap((control) => this.measures.measure(control).changed)
        .map((measure) => [measure.key, measure]),
    ));
  }

  /** The measures in which this trial could differ from a control. */
  listComparable(trial: Observation): Measure[] {
    const { measures, changed } = this.measures.measure(trial);
    const all = new Map([
      ...this.varying,
      ...changed.map((measure) => [measure.key, measure] as const),
    ]);
    return [...all.values()].map((measure) => measures.get(measure.key) ?? measure);
  }

  getProfile(measure: Measure): MeasureProfile {
    return this.profiles.getOrInsertComputed(measure.key, () => this.createProfile(measure));
  }

  /** A measure's amounts in the view in which it is compared. A `typical` one has only its median. */
  getAmounts(measure: Measure, trial: Observation): Decimal[] | undefined {
    const { view, stability } = this.getProfile(measure);
    const amounts = this.measures.getAmounts(measure, trial, view);
    if (!amounts || amounts.length === 1 || stability === 'constant') return amounts;
    return this.measures.intern([amounts[amounts.length >> 1] ?? 0n]);
  }

  getMedian(measure: Measure, trial: Observation, view: View): Decimal | undefined {
    const amounts = this.measures.getAmounts(measure, trial, view);
    return amounts?.[amounts.length >> 1];
  }

  /** The field paths at which the response with this key keeps the rows of earlier trials. */
  getAccumulatingPaths(key: string): Set<string> {
    return this.accumulatingPaths.getOrInsertComputed(key, () =>
      findAccumulatingPaths(key, this.allTrials, this.measures.read),
    );
  }

  /** Whether controls keep showing new texts at the measure's location, as they do for tips and ids. */
  isOpenEnded({ type, location, response, field }: Measure): boolean {
    this.openEndedLocations ??= new Set(this.listNewTexts().map((each) => each.location));
    // Random text has digits in it now and then, which are then values at a location of their own.
    const locations =
      type === 'value' ? [location, `${response.key}\n${field.fieldPath}`] : [location];
    return (
      locations.some((each) => this.openEndedLocations?.has(each)) ||
      this.watch?.fluctuating.has(location) === true
    );
  }

  /** Whether the measure changes with no raced request, as a count of all requests does. */
  movesByItself(measure: Measure): boolean {
    if (this.watch?.ticking.has(measure.location)) return true;
    const moves = (control: Observation): boolean =>
      Boolean(this.getMedian(measure, control, 'change'));
    const { view } = this.getProfile(measure);
    return view === 'change' && this.emptyControls.length > 0 && this.emptyControls.every(moves);
  }

  /** The texts that a control has, and that neither the trial before it nor its order's first control had. */
  private listNewTexts(): Measure[] {
    const isAbsent = (measure: Measure, trials: Observation['previous'][]): boolean =>
      countsText(measure) && !trials.some((trial) => trial && this.measures.find(measure, trial));
    const repeated = this.repeats.flatMap(([first, ...rest]) =>
      rest.flatMap((control) =>
        this.measures
          .measure(control)
          .measures.values()
          .filter((each) => isAbsent(each, [first, control.previous]))
          .toArray(),
      ),
    );
    // Where rows accumulate, the races before a control show as well as a repeat does what is new.
    const accumulated = this.controls.flatMap((control) => {
      const earlier = this.allTrials.filter(({ number }) => number < control.number).reverse();
      return this.measures
        .measure(control)
        .changed.filter(
          (each) => each.type === 'value' && this.isAccumulated(each) && isAbsent(each, earlier),
        );
    });
    return [...repeated, ...accumulated];
  }

  isAccumulated({ response, field }: Measure): boolean {
    return this.getAccumulatingPaths(response.key).has(field.fieldPath);
  }

  private createProfile(measure: Measure): MeasureProfile {
    const { type, location, field, value, row } = measure;
    const isIndexed = typeof row === 'number';
    const views = this.listViews(measure);
    const noise: MeasureProfile = { view: views[0] ?? 'value', stability: 'noise' };
    const { fluctuating, ticking, changedKeys } = this.watch ?? {};
    // A random tip may share its path with the data, as the lines of a plain text do.
    const isRestless =
      fluctuating?.has(location) === true &&
      (type !== 'template' || changedKeys?.has(measure.key) === true);
    const isIncidental =
      isHeaderField(field) ||
      value?.type === 'duration' ||
      (value?.type === 'time' && !outrunsClock(this.listTimedAmounts(measure)));
    if (isIndexed && (!this.isOpenEnded(measure) || isRestless)) return noise;
    if (type === 'value' && this.isAccumulated(measure) && this.isOpenEnded(measure)) return noise;
    if (isRestless && (countsText(measure) || type === 'repeats')) return noise;
    if (isIncidental && isNumeric(measure) && (isRestless || ticking?.has(location))) return noise;
    if (type === 'number' && tracksClock(this.listTimedAmounts(measure))) return noise;

    const constantView = views.find((view) => this.isConstant(measure, view));
    if (constantView && !isRestless) return { view: constantView, stability: 'constant' };
    if (isIndexed || isIncidental || countsText(measure) || type === 'repeats') return noise;
    // A number that fluctuates with no write may depend on how busy the target is.
    if (isRestless && noise.view === 'value') return { ...noise, fluctuates: true };
    const view = views.find((each) => this.hasClearMode(measure, each));
    return view ? { view, stability: 'typical' } : { ...noise, mayBeTypical: true };
  }

  /** The views in which a measure may be compared, the likeliest first. */
  private listViews(measure: Measure): View[] {
    const { type, row } = measure;
    // Each trial sends values of its own.
    if (type === 'sent') return ['value'];
    // A list comes in any order, so a row's index means something only if its values keep changing.
    if (typeof row === 'number') return ['change'];
    // Which values such a list holds depends on the trials before, and which enter it does not.
    if (type === 'value' && this.isAccumulated(measure)) return ['change'];
    // A duplicate stays in such a list, so later controls have it too.
    const persists = type === 'repeats' && this.isAccumulated(measure);
    return persists || this.movesOneWay(measure) ? ['change', 'value'] : ['value', 'change'];
  }

  private isConstant(measure: Measure, view: View): boolean {
    const getAmounts = (control: Observation): Decimal[] | undefined =>
      this.measures.getAmounts(measure, control, view);
    if (!this.repeats.every((group) => allEqual(group.map(getAmounts).filter(Boolean))))
      return false;
    // A number that comes and goes, as when a random code is all digits, is no constant.
    const isSporadic = this.repeats.some(
      (group) =>
        !allEqual(group.map((control) => this.getMedian(measure, control, 'value') === undefined)),
    );
    return !isSporadic && this.controls.some(getAmounts);
  }

  private hasClearMode(measure: Measure, view: View): boolean {
    const samples = this.repeats.map((group) =>
      group.flatMap((control) => this.getMedian(measure, control, view) ?? []),
    );
    const modeCounts = samples.map((amounts) => findModes(amounts).count);
    const total = modeCounts.reduce((a, b) => a + b, 0);
    return modeCounts.some((count) => count > 1) && total >= MODE_SHARE * samples.flat().length;
  }

  /** Whether trials move the measure, and nearly always in one direction, as they do if it carries over. */
  private movesOneWay(measure: Measure): boolean {
    if (countsText(measure)) return false;
    const signs = this.trials.flatMap((trial) => {
      const amounts = this.measures.getAmounts(measure, trial, 'change');
      return (amounts && compareDecimals(sumDecimals(amounts), 0n)) || [];
    });
    const minMoves = this.trials.at(-1)?.carriedOver?.has(measure.response.key) ? 1 : 2;
    return signs.length >= minMoves && findModes(signs).count >= 0.8 * signs.length;
  }

  private listTimedAmounts(measure: Measure): TimedAmount[] {
    return this.trials.flatMap((trial) => {
      const amount = this.getMedian(measure, trial, 'value');
      return amount === undefined
        ? []
        : { amount, readAt: trial.readAt, durationMs: trial.record.durationMs };
    });
  }
}
