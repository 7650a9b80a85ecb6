import type { DatabaseRow, RowChange } from '../../../protocol/database.ts';
import type { DatabaseTrial } from '../../../protocol/database-trial.ts';
import type { RowNoise } from './row-noise.ts';

const groupInserts = ({ setupChanges }: DatabaseTrial): Map<string, RowChange[]> =>
  Map.groupBy(
    setupChanges.filter(({ before }) => !before),
    ({ table }) => table,
  );

/**
 * The `reset` and `before` steps give their rows other ids in each trial. Returns a function that
 * rewrites a change of `control` with the ids of `race`, so that one row is one row in both.
 */
export function createIdAligner(
  control: DatabaseTrial,
  race: DatabaseTrial,
  noise: RowNoise,
): (change: RowChange) => RowChange {
  const raceInserts = groupInserts(race);
  const raceValues = new Map<string, string | null | undefined>();
  for (const [table, inserts] of groupInserts(control)) {
    for (const [index, { after }] of inserts.entries()) {
      const counterpart = raceInserts.get(table)?.[index]?.after;
      for (const [column, value] of Object.entries(after ?? {}))
        raceValues.set(JSON.stringify([table, column, value]), counterpart?.[column]);
    }
  }
  const alignRow = (table: string, row: DatabaseRow | null): DatabaseRow | null =>
    row &&
    Object.fromEntries(
      Object.entries(row).map(([column, value]) => {
        const target = noise.findLinkTarget(table, column);
        const key = JSON.stringify([target?.table, target?.column, value]);
        return [column, (value !== null && raceValues.get(key)) || value];
      }),
    );
  const aligned = new Map<RowChange, RowChange>();
  return (change) =>
    aligned.getOrInsertComputed(change, ({ table, before, after }) => ({
      table,
      before: alignRow(table, before),
      after: alignRow(table, after),
    }));
}
