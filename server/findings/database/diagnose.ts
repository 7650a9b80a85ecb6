// Hands a trial to the classification, with exactly the rows that were compared.
import type { DatabaseTrial } from '../../../protocol/database-trial.ts';
import type { Baseline } from '../comparison/baseline.ts';
import type { Context } from '../context.ts';
import type { Observation } from '../observation/observation.ts';
import { createIdAligner } from './align-setup-rows.ts';
import { classifyDatabaseRace } from './classification/index.ts';
import type { DatabaseClassification } from './classification/types.ts';
import { getLaneName, listAssignedStatements } from './lane-statements.ts';
import { getRowBaseline } from './row-baseline.ts';
import { subtractMultiset } from './row-changes.ts';
import { formatColumn } from './row-noise.ts';
import type { RowsDifference } from './rows-difference.ts';
import { MASK, maskTokens } from './value-tokens.ts';

/** The `table.column`s in which the two sides of `difference` have other values, none of them masked. */
function listComparedColumns(difference: RowsDifference | undefined): Set<string> {
  const [extra = [], missing = []] = [difference?.extra, difference?.missing].map((changes = []) =>
    changes.flatMap(({ table, cells }) =>
      cells.map(([column, value]) => ({ name: formatColumn(table, column), value })),
    ),
  );
  const cells = [
    ...subtractMultiset(extra, missing, JSON.stringify),
    ...subtractMultiset(missing, extra, JSON.stringify),
  ];
  return new Set(cells.flatMap(({ name, value }) => (value && !value.includes(MASK) ? name : [])));
}

function listClockColumns(trial: DatabaseTrial): string[] {
  return (trial.changes ?? []).flatMap(({ table, after }) =>
    Object.entries(after ?? {}).flatMap(([column, value]) =>
      value && maskTokens(value, trial) !== value ? formatColumn(table, column) : [],
    ),
  );
}

/** Undefined if the trial has no record of the database. Without `difference`, only its SQL is read. */
export function diagnoseTrial(
  trial: Observation,
  difference: RowsDifference | undefined,
  baseline: Baseline,
  context: Context,
  isOverrun = false,
): DatabaseClassification | undefined {
  const { database } = trial.record;
  if (!database || !context.database) return undefined;
  const rows = getRowBaseline(baseline, context);
  const [nearest] = difference?.peers ?? [];
  const comparedColumns = listComparedColumns(difference);
  const clockColumns = new Set(listClockColumns(database));
  const align = createIdAligner(nearest?.record.database ?? database, database, rows.noise);
  const unmatchedLanes = new Set(trial.lanes);
  const nearestLanes = nearest?.lanes.flatMap((lane) => {
    const match = unmatchedLanes
      .values()
      .find((each) => rows.getLaneKey(each) === rows.getLaneKey(lane));
    return match && unmatchedLanes.delete(match) ? trial.lanes.indexOf(match) : [];
  });
  return classifyDatabaseRace({
    dialect: context.database.dialect,
    tables: context.database.tables,
    requests: trial.lanes.map((_, position) => getLaneName(trial, position)),
    statements: listAssignedStatements(trial).map(({ statement, response }) => ({
      ...statement,
      lane: response.lane,
      isHeld: statement.heldMs !== undefined,
    })),
    changes: rows.getChanges(trial).map(({ change }) => change),
    extraChanges: difference?.extra.map(({ change }) => change) ?? [],
    missingChanges: difference?.missing.map(({ change }) => align(change)) ?? [],
    nearestOrder: nearest && {
      lanes: nearestLanes ?? [],
      changes: rows.getChanges(nearest).map(({ change }) => align(change)),
    },
    isOverrun,
    isMasked(table, column) {
      const name = formatColumn(table, column);
      const isNoisy = rows.noise.isGenerated({ table, column }) || clockColumns.has(name);
      return rows.isIgnored(table, column) || (isNoisy && !comparedColumns.has(name));
    },
  });
}
