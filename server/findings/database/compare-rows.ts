// Compares the rows that a trial changed with those of the orders in which the same requests took effect.
import type { Baseline } from '../comparison/baseline.ts';
import { listOrders, listStepOrders, MAX_PERMUTED_LANES } from '../comparison/orders.ts';
import type { MissingControl } from '../comparison/difference.ts';
import type { PeerSelector } from '../comparison/peers.ts';
import type { Context } from '../context.ts';
import { allEqual, groupValues } from '../observation/collections.ts';
import { formatOrder, type Observation, type ObservedLane } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import {
  CONTROLS_TO_SETTLE_DISAGREEMENT,
  getRowBaseline,
  hasComparableRows,
  type RowBaseline,
} from './row-baseline.ts';
import { type MaskedChange, subtractMultiset } from './row-changes.ts';
import type { RowsDifference } from './rows-difference.ts';

export interface RowsResult {
  differences: RowsDifference[];
  missingControls: MissingControl[];
  isCompared: boolean;
}

type Mismatch = Pick<RowsDifference, 'extra' | 'missing'>;

/** Enough to show which columns depend on the order. */
const MIN_CROWD_ORDERS = 4;
/** So that an order whose rows are never usable is not sent for ever. */
const MAX_LOOKALIKES = 5;
const NOT_COMPARED: RowsResult = { differences: [], missingControls: [], isCompared: false };

const getSize = ({ extra, missing }: Mismatch): number => extra.length + missing.length;

function compareChanges(actual: MaskedChange[], expected: MaskedChange[]): Mismatch {
  const compareBy = (property: 'key' | 'linkedKey'): Mismatch => ({
    extra: subtractMultiset(actual, expected, (change) => change[property]),
    missing: subtractMultiset(expected, actual, (change) => change[property]),
  });
  // A row that differs also changes the links to it, which would only add to the list.
  const mismatch = compareBy('key');
  return getSize(mismatch) > 0 ? mismatch : compareBy('linkedKey');
}

/** Each column's values by themselves, and each table's row count, grouped by what they measure. */
function listMarginals(changes: MaskedChange[]): Map<string, [string, MaskedChange][]> {
  const marginals = new Map<string, [string, MaskedChange][]>();
  for (const change of changes) {
    const prefix = `${change.operation} ${change.table}`;
    marginals.getOrInsert(prefix, []).push(['', change]);
    for (const [column, value] of change.cells)
      marginals.getOrInsert(`${prefix}\n${column}`, []).push([JSON.stringify(value), change]);
  }
  return marginals;
}

function listSubsets<T>(items: T[]): T[][] {
  return items.reduce<T[][]>((sets, item) => [...sets.map((set) => [...set, item]), ...sets], [[]]);
}

export class RowComparison {
  private readonly baseline: Baseline;
  private readonly peers: PeerSelector;
  private readonly context: Context;
  private orderDependentMarginals: Set<string> | undefined;

  constructor(baseline: Baseline, peers: PeerSelector, context: Context) {
    this.baseline = baseline;
    this.peers = peers;
    this.context = context;
  }

  private get rows(): RowBaseline {
    return getRowBaseline(this.baseline, this.context);
  }

  compare(trial: Observation): RowsResult {
    const [response, ...responses] = trial.responses.filter(isAction);
    if (!response || !hasComparableRows(trial) || this.baseline.valid.length === 0)
      return NOT_COMPARED;
    const { rows, context } = this;
    const isLarge = trial.lanes.length > MAX_PERMUTED_LANES;
    const peers = rows.controls.filter((control) => this.isPeer(control, trial));
    const mayBeUnchanged = this.peers.getEffects(trial).certain.length === 0;
    const actual = rows.getChanges(trial);
    const ranked = [...peers, ...(mayBeUnchanged ? [undefined] : [])]
      .map((peer) => {
        const expected = peer ? rows.getChanges(peer) : [];
        const mismatch = isLarge
          ? this.compareMarginals(actual, expected)
          : compareChanges(actual, expected);
        const repeatCount = peer ? rows.selectControls(peer.lanes).length : 0;
        return {
          peer,
          ...mismatch,
          repeatCount,
          isLogOnly: this.isLogOnly(mismatch, actual, expected),
        };
      })
      .sort(
        (a, b) =>
          Number(b.isLogOnly) - Number(a.isLogOnly) ||
          getSize(a) - getSize(b) ||
          b.repeatCount - a.repeatCount,
      );
    const [nearest] = ranked;
    if (nearest && getSize(nearest) === 0) return { ...NOT_COMPARED, isCompared: true };

    const missingControls = this.listMissingControls(trial, nearest?.peer);
    if (!nearest || missingControls.length > 0) return { ...NOT_COMPARED, missingControls };
    const { extra, missing, isLogOnly } = nearest;
    const formatTables = (changes: MaskedChange[]): string =>
      [...new Set(changes.map(({ operation, table }) => `${operation} ${table}`))].sort().join();
    const difference: RowsDifference = {
      type: 'rows',
      id: `rows +${formatTables(extra)} -${formatTables(missing)}`,
      responses: [response, ...responses],
      peers: nearest.peer ? ranked.flatMap(({ peer }) => peer ?? []) : [],
      ...{ extra, missing, isLogOnly, context },
    };
    return { differences: [difference], missingControls: [], isCompared: true };
  }

  private isLogOnly(mismatch: Mismatch, actual: MaskedChange[], expected: MaskedChange[]): boolean {
    const changes = [...mismatch.extra, ...mismatch.missing];
    const countRows = (all: MaskedChange[], table: string): number =>
      all.filter((change) => change.table === table).length;
    return (
      changes.every(({ operation }) => operation === 'insert') &&
      [...new Set(changes.map(({ table }) => table))].every(
        (table) =>
          this.rows.isUnread(table) && countRows(actual, table) === countRows(expected, table),
      )
    );
  }

  /** Whether `control` sent every request that surely took effect in `trial`, and accepted none that it refused. */
  private isPeer(control: Observation, trial: Observation): boolean {
    const isSubset = (lanes: ObservedLane[], others: ObservedLane[]): boolean =>
      subtractMultiset(lanes, others, (lane) => this.rows.getLaneKey(lane)).length === 0;
    const { possible, certain } = this.peers.getEffects(trial);
    return (
      isSubset(control.lanes, trial.lanes) &&
      isSubset(certain, control.lanes) &&
      isSubset(this.peers.getEffects(control).possible, possible)
    );
  }

  /** The orders that could explain the trial, likeliest first. */
  private listPeerOrders(trial: Observation): ObservedLane[][] {
    const { possible, certain } = this.peers.getEffects(trial);
    const answerOrder = [...new Set([...certain, ...possible, ...trial.lanes])];
    const orders =
      trial.lanes.length > MAX_PERMUTED_LANES
        ? this.sampleOrders(trial, answerOrder)
        : listSubsets(answerOrder.slice(certain.length)).flatMap((subset) =>
            listOrders([...certain, ...subset]),
          );
    return orders.filter(({ length }) => length > 0);
  }

  /** A crowd is answered in another order each time, so only the first few of those are sent. */
  private sampleOrders(trial: Observation, answerOrder: ObservedLane[]): ObservedLane[][] {
    const { lanes } = trial;
    const { possible, certain } = this.peers.getEffects(trial);
    const [accepted = [], succeeded = []] = [possible, certain].map((subset) =>
      lanes.filter((lane) => subset.includes(lane)),
    );
    const sentOrders = this.rows.controls
      .filter((control) => control.lanes.length === lanes.length)
      .map((control) => this.rows.getOrderKey(control.lanes));
    return [
      [...new Set([...succeeded, ...accepted, ...lanes])],
      ...[accepted, succeeded, lanes.toReversed(), ...listStepOrders(lanes)],
      ...(new Set(sentOrders).size < MIN_CROWD_ORDERS ? [answerOrder] : []),
    ];
  }

  /** The next control without which a mismatch may be another order's result, or noise. */
  private listMissingControls(trial: Observation, nearest?: Observation): MissingControl[] {
    const { rows, baseline } = this;
    const requests = [
      ...this.listPeerOrders(trial).map((lanes) => ({ lanes, count: 1 })),
      { lanes: nearest?.lanes ?? trial.lanes, count: 2 },
      ...rows.openDisagreements.map(({ controls: [{ lanes }] }) => ({
        lanes,
        count: CONTROLS_TO_SETTLE_DISAGREEMENT,
      })),
    ];
    for (const { lanes, count } of requests) {
      const shortfall = count - rows.selectControls(lanes).length;
      if (shortfall <= 0) continue;
      // The sender also counts controls whose rows are unusable, or whose lanes send other data.
      const lookalikes = baseline.valid.filter(
        (control) =>
          control.order === formatOrder(lanes) &&
          (!hasComparableRows(control) ||
            rows.getOrderKey(control.lanes) !== rows.getOrderKey(lanes)),
      );
      const reason = count === 1 ? 'the rows of another order' : 'which rows are noise';
      const extraCount = Math.min(lookalikes.length, MAX_LOOKALIKES);
      return [{ lanes, race: trial, count: count + extraCount, reason }];
    }
    return [];
  }

  /** With too many requests to send every order, only what no order affects can be compared. */
  private compareMarginals(actual: MaskedChange[], expected: MaskedChange[]): Mismatch {
    const dependent = (this.orderDependentMarginals ??= this.findOrderDependentMarginals());
    const [left, right] = [actual, expected].map((changes) =>
      [...listMarginals(changes)]
        .filter(([name]) => !dependent.has(name) && !dependent.has(name.split('\n')[0] ?? ''))
        .flatMap(([name, values]) =>
          values.map(([value, change]) => ({ key: `${name}\n${value}`, change })),
        ),
    ) as [{ key: string; change: MaskedChange }[], { key: string; change: MaskedChange }[]];
    const subtract = (a: typeof left, b: typeof left): MaskedChange[] => [
      ...new Set(subtractMultiset(a, b, ({ key }) => key).map(({ change }) => change)),
    ];
    return { extra: subtract(left, right), missing: subtract(right, left) };
  }

  private findOrderDependentMarginals(): Set<string> {
    const { rows } = this;
    const large = rows.controls.filter(({ lanes }) => lanes.length > MAX_PERMUTED_LANES);
    const getCrowdKey = ({ lanes }: Observation): string =>
      lanes
        .map((lane) => rows.getLaneKey(lane))
        .sort()
        .join();
    const names = groupValues(large, getCrowdKey).flatMap((controls) => {
      const samples = controls.map((control) => listMarginals(rows.getChanges(control)));
      const formatValues = (sample: (typeof samples)[number], name: string): string =>
        JSON.stringify(
          sample
            .get(name)
            ?.map(([value]) => value)
            .sort(),
        );
      return [...new Set(samples.flatMap((sample) => [...sample.keys()]))].filter(
        (name) => !allEqual(samples.map((sample) => formatValues(sample, name))),
      );
    });
    return new Set(names);
  }
}
