import type { Finding } from '../../../protocol/report.ts';
import { groupValues } from '../observation/collections.ts';
import type { Offset } from './explorer.ts';

/** A finding that only rounds at offsets showed, with those offsets. Any other is left as it is. */
export function addWindow(finding: Finding, offsets: Map<number, Offset>): Finding {
  const shown = finding.rounds.flatMap((round) => offsets.get(round) ?? []);
  const [hits] = groupValues(shown, ({ steps }) => steps.join()).sort(
    (a, b) => b.length - a.length,
  );
  if (!hits) return finding;
  if (shown.length < finding.rounds.length)
    return { ...finding, rounds: finding.rounds.filter((round) => !offsets.has(round)) };
  const [{ steps, names }] = hits;
  const offsetsMs = [...new Set(hits.map(({ heldMs }) => heldMs))].sort((a, b) => a - b);
  const triedMs = [...offsets.values()].flatMap((offset) =>
    offset.steps.join() === steps.join() ? offset.heldMs : [],
  );
  const range = [...new Set([offsetsMs[0], offsetsMs.at(-1)])].join(' to ');
  return {
    ...finding,
    message: `${finding.message} It showed when ${names[1]} left ${range} ms after ${names[0]}. The window may be wider.`,
    window: { offsetsMs, sweptMs: [0, Math.max(...triedMs)], steps },
  };
}
