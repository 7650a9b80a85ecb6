// A response that keeps the rows of earlier trials changes its layout as they accumulate: its list
// fills up, or gains a page. That happens in whichever trial adds the row, race or control.
import { compareDecimals, type Decimal } from '../bodies/decimal.ts';
import { allEqual } from '../observation/collections.ts';
import type { Measure, Measures } from '../observation/measures.ts';
import type { Observation } from '../observation/observation.ts';
import { findRead } from './accumulation.ts';
import type { StateProfile } from './state-profile.ts';

/** A trial at which a measure of an accumulating response took a lasting step, or its last one. */
export interface LayoutChange {
  measure: Measure;
  round: number;
  previousRound: number;
}

interface BaselineTrials {
  races: Observation[];
  controls: Observation[];
  measures: Measures;
  state: StateProfile;
}

interface Step {
  trial: Observation;
  previous: Observation;
  sign: number;
}

/** The trials that moved a measure. Empty unless all moved it in one direction. */
function listSteps(measure: Measure, trials: Observation[], { state }: BaselineTrials): Step[] {
  const steps: Step[] = [];
  let last: { trial: Observation; amount: Decimal } | undefined;
  for (const trial of trials) {
    const amount = state.getMedian(measure, trial, 'value');
    if (amount === undefined) continue;
    if (last && amount !== last.amount)
      steps.push({ trial, previous: last.trial, sign: compareDecimals(amount, last.amount) });
    last = { trial, amount };
  }
  return allEqual(steps.map(({ sign }) => sign)) ? steps : [];
}

/** The layout changes of the state's response with this key. None if each trial starts it afresh. */
export function findLayoutChanges(key: string, baseline: BaselineTrials): LayoutChange[] {
  // A full list of like rows keeps its length and its texts, and so shows no accumulation.
  const types: Measure['type'][] =
    baseline.state.getAccumulatingPaths(key).size > 0
      ? ['count', 'template', 'repeats', 'number']
      : baseline.controls[0]?.carriedOver?.has(key)
        ? ['count', 'template', 'repeats']
        : [];
  if (types.length === 0) return [];
  const trials = [...baseline.races, ...baseline.controls]
    .filter((trial) => findRead(trial, key))
    .sort((a, b) => a.number - b.number);
  const measures = new Map(
    trials
      .flatMap((trial) => baseline.measures.measure(trial).changed)
      .filter(({ type, response }) => response.key === key && types.includes(type))
      .map((measure) => [measure.key, measure]),
  );
  return [...measures.values()].flatMap((measure) => {
    const steps = listSteps(measure, trials, baseline);
    const isUnbroken = steps.every(({ previous }, index) => previous === trials[index]);
    // Several steps that only races take may be a bug's.
    const isOccasional =
      steps.length === 1 ||
      (2 * steps.length < trials.length && steps.some(({ trial }) => trial.isControl));
    const hasStopped = isUnbroken && steps.length < trials.length - 1;
    return (hasStopped ? steps.slice(-1) : isOccasional ? steps : []).map(
      ({ trial, previous }) => ({
        measure,
        round: trial.number,
        previousRound: previous.number,
      }),
    );
  });
}
