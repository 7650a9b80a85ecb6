// What a run with a database tried, in the same words in every report.
import { z } from 'zod';

export const DatabaseCoverage = z.object({
  dialect: z.enum(['postgres', 'mysql']),
  name: z.string(),
  /** Null if the run had no proxy. `total` counts those of the pairs that the run got to. */
  pausePoints: z.object({ tried: z.number(), total: z.number() }).nullable(),
  /** Set if it had a proxy and did not get to the pause points, as when checks are off. */
  isSweepSkipped: z.literal(true).optional(),
  /** The `table.column`s in which values were masked, since two controls in one order differed there. */
  maskedColumns: z.array(z.string()),
});
export type DatabaseCoverage = z.infer<typeof DatabaseCoverage>;

/** Such as `all 14 pause points`. Undefined if none was tried. */
export function formatPausePointCount(coverage: DatabaseCoverage | undefined): string | undefined {
  const { tried = 0, total = 0 } = coverage?.pausePoints ?? {};
  if (tried === 0) return undefined;
  if (tried < total) return `${tried} of ${total} pause points`;
  return ['the only pause point', 'both pause points'][total - 1] ?? `all ${total} pause points`;
}

/** What a clean run tried, given `rounds` such as `10 rounds`: `in all 14 pause points, and 10 rounds together`. */
export function formatTriedText(rounds: string, coverage: DatabaseCoverage | undefined): string {
  const pausePoints = formatPausePointCount(coverage);
  return pausePoints ? `in ${pausePoints}, and ${rounds} together` : `in ${rounds}`;
}

/** Says why a run tried no pause point, if it did not. */
export function formatMissingPausePoints(coverage: DatabaseCoverage | undefined): string[] {
  if (!coverage) return [];
  const { pausePoints, isSweepSkipped } = coverage;
  if (isSweepSkipped) return ['No pause point was tried, since checks are off.'];
  if (!pausePoints)
    return [
      "There were no pause points, since no proxy saw the app's SQL. Add --app or --database-port.",
    ];
  return pausePoints.total === 0
    ? ['There were no pause points: no request has two statements that another could come between.']
    : [];
}
