// A transaction that is rolled back uses up an id, so a correct app's ids may run ahead of its rows.
import { compareDecimals, type Decimal, ONE } from '../bodies/decimal.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { StateDifference } from '../comparison/difference.ts';
import { areDistinct } from '../observation/collections.ts';
import { LOCATION } from '../observation/head-fields.ts';
import type { Observation } from '../observation/observation.ts';
import type { ReadResponse } from '../observation/reading.ts';

/** The sorted numbers at each location of the state, and those of the records that the race created. */
function listColumns(
  { state, responses }: Observation,
  read: ReadResponse,
): Map<string, Decimal[]> {
  const columns = new Map<string, Decimal[]>();
  const firstReads = new Map(
    state.toReversed().map((response) => [response.key, response]),
  ).values();
  for (const response of [...firstReads, ...responses]) {
    const hasRecords = response.first.phase === 'after' || response.first.response?.status === 201;
    for (const [location, values] of read(response).values) {
      const amounts = values.flatMap(({ type, amount, field }) =>
        type !== 'time' && (hasRecords || field.fieldPath === LOCATION) ? (amount ?? []) : [],
      );
      if (amounts.length > 0)
        columns.getOrInsertComputed(`${response.key}\n${location}`, () => []).push(...amounts);
    }
  }
  for (const amounts of columns.values()) amounts.sort(compareDecimals);
  return columns;
}

const cache = new WeakMap<Observation['state'], Map<string, Decimal[]>>();

/**
 * Whether the difference is in ids alone. A column holds ids if the control's rows are numbered
 * one after another, and the race has as many rows, each with its own number. A single number is an
 * id only if it is the highest of such a column, so a balance never is.
 */
export function isIdGap(
  { measure, peers: [control], actual, expected, view }: StateDifference,
  { trial, baseline }: Comparison,
): boolean {
  if (!measure.value || measure.type === 'repeats') return false;
  const [raced, sequential] = [trial, control].map((each) =>
    cache.getOrInsertComputed(each.state, () => listColumns(each, baseline.read)),
  );
  const holdsIds = (location: string): boolean => {
    const [ids = [], controlIds = []] = [raced?.get(location), sequential?.get(location)];
    const isNumbered =
      controlIds.length > 1 && (controlIds.at(-1) ?? 0n) - (controlIds.at(-2) ?? 0n) === ONE;
    const isAhead =
      view === 'change' ||
      (ids.length === controlIds.length &&
        ids.every((id, index) => id >= (controlIds[index] ?? 0n)));
    return isNumbered && isAhead && ids.length > 1 && areDistinct(ids) && areDistinct(controlIds);
  };
  if (measure.type !== 'number') return holdsIds(measure.location);
  const isHighestOf = (location: string): boolean =>
    [raced, sequential].every(
      (columns) => columns?.get(location)?.at(-1) === columns?.get(measure.location)?.[0],
    );
  const isInAddress = (each: Observation): boolean => {
    const found = baseline.measures.find(measure, each);
    return (
      found?.response.first.request.url
        .split(/[^\w.]/)
        .slice(4)
        .includes(found.value?.text ?? '') === true
    );
  };
  if (view === 'change' && isInAddress(trial) && isInAddress(control)) return true;
  return (
    actual > expected &&
    raced !== undefined &&
    raced.keys().some((location) => isHighestOf(location) && holdsIds(location))
  );
}
