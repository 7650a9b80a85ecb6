// The positive control of a run with a database: a raced write must change a row.
import type { Experiment } from '../checks.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import type { Context } from '../context.ts';
import { allEqual } from '../observation/collections.ts';
import type { Observation, ObservedLane } from '../observation/observation.ts';
import { REASON } from '../positive-control/state-effects.ts';
import { findReadOutlines, listEffects } from './bookkeeping.ts';
import { listAssignedStatements } from './lane-statements.ts';
import { getRowBaseline, type RowBaseline } from './row-baseline.ts';
import type { MaskedChange } from './row-changes.ts';
import { getAccess } from './statement-access.ts';
import { isWriteStatement } from './statement-shape.ts';

/** One read serves every step of a run. */
const readOutlinesByLog = new WeakMap<TrialLog, Set<string>>();

/** Whether the changed rows depend on the race step at index `step`. False without a database. */
export function* changesRows(
  step: number,
  log: TrialLog,
  sender: CheckSender,
  context: Context,
): Experiment<boolean> {
  const { database } = context;
  const [control] = log.baseline.valid;
  if (!database || !control) return false;
  const getRows = (): RowBaseline => getRowBaseline(log.baseline, context);
  const readOutlines =
    readOutlinesByLog.get(log) ??
    (database.canSendRequests ? yield* findReadOutlines(control, sender) : new Set<string>());
  readOutlinesByLog.set(log, readOutlines);
  const listChanges = (each: Observation): MaskedChange[] =>
    listEffects(each, getRows(), readOutlines);
  const listKeys = (lanes: ObservedLane[]): string[] | undefined => {
    const latest = getRows().selectControls(lanes).at(-1);
    return latest && listChanges(latest).map(({ key }) => key);
  };
  if (allEqual(control.lanes.map((lane) => lane.step))) return !!listKeys(control.lanes)?.length;

  const { controls } = getRows();
  const changedTables = new Set(controls.flatMap(listChanges).map(({ table }) => table));
  const isSeenInSql = controls
    .flatMap(listAssignedStatements)
    .some(
      ({ statement, response }) =>
        response.first.step === step &&
        Boolean(statement.rowCount) &&
        isWriteStatement(statement.sql) &&
        getAccess(statement, database).writes.some((table) => changedTables.has(table)),
    );
  if (isSeenInSql) return true;

  const only = control.lanes.filter((lane) => lane.step === step);
  yield* sender.sendControls([{ lanes: only, count: 1 }], REASON);
  if (listKeys(only)?.length) return true;
  // The step may need an earlier one.
  const orders = [control.lanes, control.lanes.filter((lane) => lane.step !== step)];
  yield* sender.sendControls(
    orders.map((lanes) => ({ lanes, count: 2 })),
    REASON,
  );
  const states = orders.map((lanes) => listKeys(lanes)?.sort().join());
  return !states.includes(undefined) && !allEqual(states);
}
