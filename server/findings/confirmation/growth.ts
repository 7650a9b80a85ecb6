import { ONE } from '../bodies/decimal.ts';
import type { Baseline } from '../comparison/baseline.ts';
import type { StateDifference } from '../comparison/difference.ts';
import { isNumeric, type Measure } from '../observation/measures.ts';
import type { Candidate, Hit } from './candidate.ts';

/** Whether it is about the page's structure: its texts, the length of a list, or a count of pages. */
function isStructural(
  difference: StateDifference,
  { trial }: Hit,
  { measures, state }: Baseline,
): boolean {
  const { measure, view, actual, expected } = difference;
  // Growth never loses a value that was just sent.
  if (measure.type === 'sent') return actual > expected;
  if (!isNumeric(measure) || (view === 'change' && expected === 0n && actual === ONE)) return true;
  const [amount] = measures.getAmounts(measure, trial, 'value') ?? [];
  return measures
    .measure(trial)
    .measures.values()
    .some(
      (other) =>
        other.type === 'count' &&
        state.isAccumulated(other) &&
        measures.getAmounts(other, trial, 'value')?.[0] === amount,
    );
}

/**
 * Whether accumulated rows explain a candidate: it showed only in the first races, while a list was
 * filling up, or only in races that changed a response's layout.
 */
export function isDueToGrowth(candidate: Candidate, baseline: Baseline): boolean {
  const { hit, rounds } = candidate;
  const { difference, trial } = hit;
  if (difference.type !== 'state' || !isStructural(difference, hit, baseline)) return false;
  if (trial.schedule.kind === 'hurry') return false;
  // Other schedules begin when the planned rounds have already added their rows.
  const isEarly = candidate.isEarly && trial.schedule.kind === 'together';
  const { measure } = difference;
  const { key } = measure.response;
  // Old rows may have another path than those that push them out of a list.
  const keepsRows =
    trial.carriedOver?.has(key) === true || baseline.state.getAccumulatingPaths(key).size > 0;
  const hasOldRows = baseline.state.isAccumulated(measure) || (rounds.length > 1 && keepsRows);
  if (isEarly && hasOldRows) return true;
  const isNew = (each: Measure): boolean =>
    !(trial.previous && baseline.measures.find(each, trial.previous));
  const isFirstDuplicate = measure.type === 'repeats' && isNew(measure);
  const changes = baseline.getLayoutChanges(key).filter((change) => {
    // A list's first duplicate must come with new text, as the links of a pager above and below it do.
    if (isFirstDuplicate)
      return (
        change.measure.type === 'template' && rounds.includes(change.round) && isNew(change.measure)
      );
    // One number's step can change a link's address, and says nothing of the rest of the page.
    return (
      !isNumeric(change.measure) || change.measure.key === measure.key || measure.type === 'value'
    );
  });
  const last = rounds.at(-1) ?? 0;
  const isBeforeFull =
    hasOldRows &&
    changes.some(
      (change) =>
        change.measure.field.fieldPath === measure.field.fieldPath && change.round >= last,
    );
  return (
    isBeforeFull ||
    rounds.every((number) => changes.some(({ round }) => round === number)) ||
    (isEarly &&
      changes.some(({ round, previousRound }) => round === last || previousRound === last))
  );
}
