// The stale form, as the changed rows show it.
import type { Finding } from '../../../protocol/report.ts';
import { listEvidenceExchanges } from '../classification/findings.ts';
import { describeStaleForm } from '../classification/stale-form-finding.ts';
import type { StaleForm, StateView } from '../confirmation/stale-form.ts';
import type { Observation } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import { listChangedColumns } from './background-writes.ts';
import { hasComparableRows, type RowBaseline } from './row-baseline.ts';
import { formatColumn } from './row-noise.ts';

/** A value that an update wrote. */
export interface WrittenCell {
  key: string;
  /** As `table.column`. */
  location: string;
}

/** Only updates count, since a save that restores a field inserts nothing but its history. */
export function createRowView(getRows: () => RowBaseline): StateView<WrittenCell> {
  return {
    isComparable: (trial) => hasComparableRows(trial) && trial.schedule.kind !== 'pause',
    getParts(trial) {
      const updates = getRows()
        .getChanges(trial)
        .filter(({ operation }) => operation === 'update');
      const written = updates.flatMap(({ table, cells, change }) => {
        const columns = listChangedColumns(change);
        const rowKey = cells.filter(([column]) => !columns.includes(column));
        return cells
          .filter(([column]) => columns.includes(column))
          .map((cell) => ({
            key: JSON.stringify([table, rowKey, cell]),
            location: formatColumn(table, cell[0]),
          }));
      });
      return new Map(written.map((cell) => [cell.key, cell]));
    },
    formatPart: (cell) => cell?.key ?? '',
  };
}

export function createStaleRowsFinding(form: StaleForm<WrittenCell>): Finding {
  const { lost, whole, kept } = form;
  const location = kept[0]?.location ?? 'A row';
  const listExchanges = (trial: Observation): Finding['evidence'][number]['exchanges'] =>
    listEvidenceExchanges(trial, trial.responses.filter(isAction));
  const inTurn = { round: whole.number, exchanges: listExchanges(whole) };
  // Either user's change may be the one that is lost, so the id names only the table.
  const table = location.slice(0, location.lastIndexOf('.'));
  return {
    ...describeStaleForm(form, `table ${table}`, `${location} keeps its new value`),
    evidence: [{ round: lost[0].number, exchanges: listExchanges(lost[0]), inTurn, marks: [] }],
  };
}
