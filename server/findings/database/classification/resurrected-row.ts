// One request deleted a row, and another saved its stale copy again.
import { formatLane } from '../../../../protocol/interleaving.ts';
import type { Detector } from './analysis.ts';
import { createRowLockFix, explainWindow } from './explain-window.ts';
import { formatRowName, isSameValue } from './rows.ts';
import { isInsert, isRead, isWrite, listWindows, mayMatchRow } from './trace.ts';

export const detectResurrectedRow: Detector = (analysis) => {
  for (const { table, before: row, together, inTurn } of analysis.pairs) {
    if (!row || !together || inTurn) continue;
    const [window] = listWindows(analysis.trace, {
      read: (each) => isRead(each) && each.rowCount !== 0 && mayMatchRow(each, table, row),
      conflict: (each) =>
        each.parsed.verb === 'delete' && isWrite(each, table) && mayMatchRow(each, table, row),
      write: (each) =>
        isInsert(each, table) &&
        table.primaryKey.every((key) =>
          each.assignments.some(
            ({ column, value }) => column === key && value && isSameValue(value.text, row[key]),
          ),
        ),
    });
    if (!window) continue;
    const lock = createRowLockFix(analysis, window, table, row);
    const text = 'Save with a plain UPDATE, and stop if it matches no row.';
    const [deleter, saver] = [window.conflict, window.write].map(({ lane }) => formatLane(lane));
    return {
      anomaly: 'resurrected-row',
      subject: table.name,
      message: `A deleted row came back: ${deleter} deleted ${formatRowName(table, row)}, and ${saver} inserted it again. One at a time it stays deleted.`,
      table,
      ...explainWindow(
        analysis,
        window,
        lock
          ? {
              ...lock,
              text: `${text} Or ${lock.text.replace(/^./, (initial) => initial.toLowerCase())}`,
            }
          : { text },
      ),
    };
  }
  return undefined;
};
