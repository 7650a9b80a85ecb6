// The orders in which to send a race's requests one at a time.
import { groupValues } from '../observation/collections.ts';
import type { ObservedLane } from '../observation/observation.ts';

/** A race with at most this many requests is compared with every order of them. */
export const MAX_PERMUTED_LANES = 3;
const MAX_ORDERS = 12;
const MAX_REDUCTIONS = 4;

export const formatStepOrder = (lanes: ObservedLane[]): string =>
  lanes.map(({ step }) => step).join();

/** Every permutation of a few items, or else their rotations. */
export function listOrders<T>(items: T[]): T[][] {
  if (items.length < 2) return [items];
  if (items.length > MAX_PERMUTED_LANES)
    return items
      .slice(0, MAX_ORDERS)
      .map((_, index) => [...items.slice(index), ...items.slice(0, index)]);
  return items.flatMap((item, index) =>
    listOrders(items.toSpliced(index, 1)).map((rest) => [item, ...rest]),
  );
}

const omitDuplicates = (orders: ObservedLane[][], property: 'step' | 'index'): ObservedLane[][] =>
  groupValues(orders, (order) => order.map((lane) => lane[property]).join()).map(
    ([first]) => first,
  );

/** The orders in which the steps differ, starting with the lanes' own. */
export function listStepOrders(lanes: ObservedLane[]): ObservedLane[][] {
  if (lanes.length <= MAX_PERMUTED_LANES) return omitDuplicates(listOrders(lanes), 'step');
  const steps = groupValues(lanes, ({ step }) => step);
  const ranks = new Map(steps.flatMap((group) => group.map((lane, rank) => [lane, rank] as const)));
  const alternating = lanes.toSorted((a, b) => (ranks.get(a) ?? 0) - (ranks.get(b) ?? 0));
  const orders = [
    lanes,
    lanes.toReversed(),
    alternating,
    alternating.toReversed(),
    ...listOrders(steps).map((order) => order.flat()),
  ];
  return omitDuplicates(orders, 'step').slice(0, MAX_ORDERS);
}

/** The step orders of each proper subset of `lanes` that includes `required`. */
export function listPartialOrders(
  lanes: ObservedLane[],
  required: ObservedLane[],
): ObservedLane[][] {
  const subsets = lanes.reduce<ObservedLane[][]>(
    (sets, lane) => [
      ...(required.includes(lane) ? [] : sets),
      ...sets.map((set) => [...set, lane]),
    ],
    [[]],
  );
  return omitDuplicates(subsets.slice(0, -1).flatMap(listOrders), 'step');
}

/** A few sets of `MAX_PERMUTED_LANES` lanes, each with as many different steps as it can have. */
export function listReductions(lanes: ObservedLane[]): ObservedLane[][] {
  const steps = groupValues(lanes, ({ step }) => step);
  const rest = steps.flatMap((group) => group.slice(1));
  const sets = listOrders(steps.map(([first]) => first)).map((firsts) =>
    [...firsts, ...rest].slice(0, MAX_PERMUTED_LANES).sort((a, b) => a.index - b.index),
  );
  return omitDuplicates(sets, 'index').slice(0, MAX_REDUCTIONS);
}
