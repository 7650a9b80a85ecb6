import type { Baseline } from '../comparison/baseline.ts';
import type { Observation } from '../observation/observation.ts';

export type FindFirstStep = (trial: Observation) => number | undefined;

/** Each explored round asks again about every earlier one, and a page has thousands of traits. */
const responseTraits = new WeakMap<Observation, Set<string>>();
const stateTraits = new WeakMap<Baseline, WeakMap<Observation, Set<string>>>();

/** All that a trial says, as two sets of texts: its responses' and its state's. */
function listTraits(trial: Observation, baseline: Baseline): Set<string>[] {
  const { read, state } = baseline;
  const listResponseTraits = (): string[] =>
    trial.responses.flatMap((response) => {
      const { templates, values } = read(response);
      const valueTexts = [...values].map(
        ([location, column]) => `${location} ${column.map(({ text }) => text).join()}`,
      );
      return [...templates.keys(), ...valueTexts].map((trait) => `${response.key} ${trait}`);
    });
  const listStateTraits = (): string[] =>
    [...state.varying.values()].map(
      (measure) => `${measure.key} ${state.getAmounts(measure, trial)?.join()}`,
    );
  return [
    responseTraits.getOrInsertComputed(trial, () => new Set(listResponseTraits())),
    stateTraits
      .getOrInsertComputed(baseline, () => new WeakMap())
      .getOrInsertComputed(trial, () => new Set(listStateTraits())),
  ];
}

/**
 * Returns a function that tells which of two steps a trial reads as having gone first. Undefined if
 * both orders give the same.
 */
export function createFirstStepFinder(
  baseline: Baseline,
  [a, b]: [number, number],
): FindFirstStep | undefined {
  const hasTrait = (trial: Observation, trait: string): boolean =>
    listTraits(trial, baseline).some((traits) => traits.has(trait));
  const listControls = (first: number, second: number): Observation[] =>
    baseline.valid.filter(({ lanes }) => {
      const steps = lanes.map(({ step }) => step);
      return steps.includes(first) && steps.lastIndexOf(first) < steps.indexOf(second);
    });
  const listOwnTraits = ([first, ...rest]: Observation[], others: Observation[]): string[] =>
    (first ? listTraits(first, baseline).flatMap((traits) => [...traits]) : []).filter(
      (trait) =>
        rest.every((control) => hasTrait(control, trait)) &&
        !others.some((control) => hasTrait(control, trait)),
    );
  const [aFirst, bFirst] = [listControls(a, b), listControls(b, a)];
  const distinctive = [listOwnTraits(aFirst, bFirst), listOwnTraits(bFirst, aFirst)];
  if (aFirst.length === 0 || bFirst.length === 0 || distinctive.flat().length === 0)
    return undefined;
  return (trial) => {
    const [likeA = 0, likeB = 0] = distinctive.map((traits) =>
      traits.length > 0
        ? traits.filter((trait) => hasTrait(trial, trait)).length / traits.length
        : 0.5,
    );
    return likeA === likeB ? undefined : likeA > likeB ? a : b;
  };
}
