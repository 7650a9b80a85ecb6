import './database.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { DatabaseRow } from '../../../protocol/database.ts';
import {
  formatAbsence,
  formatOrder,
  formatSqlValue,
  isCellDifferent,
  isRowDifferent,
} from '../../../protocol/interleaving-view.ts';
import type { DatabaseEvidence, RowComparison } from '../../../protocol/interleaving.ts';
import { Card } from '../ui/card.tsx';
import { Table } from '../ui/table.tsx';
import { Interleaving } from './interleaving.tsx';

const MAX_VALUE_LENGTH = 120;

interface VersionProps {
  comparison: RowComparison;
  row: DatabaseRow | null;
  /** The version whose differing cells are marked in this one. */
  other?: DatabaseRow | null;
  isComplete: boolean;
}

function RowVersion({ comparison, row, other = null, isComplete }: VersionProps): VNode {
  if (!row) return <i>{formatAbsence(comparison)}</i>;
  const { columns } = comparison;
  const shownColumns = isComplete || columns.length === 0 ? Object.keys(row) : columns;
  return (
    <>
      {shownColumns.map((column) => {
        const value = formatSqlValue(row[column] ?? null, isComplete ? Infinity : MAX_VALUE_LENGTH);
        // Another column may differ by a generated value, which is no evidence.
        const isMarked = columns.includes(column) && isCellDifferent(row, other, column);
        return (
          <code>
            {column} = {isMarked ? <mark>{value}</mark> : value}
          </code>
        );
      })}
    </>
  );
}

function Rows({ rows = [], nearestOrder }: DatabaseEvidence): VNode {
  const [isComplete, setComplete] = useState(false);
  const inTurnLabel = nearestOrder ? `One at a time: ${formatOrder(nearestOrder)}` : 'Expected';
  const toggle = (
    <button class="quiet" aria-expanded={isComplete} onClick={() => setComplete(!isComplete)}>
      {isComplete ? 'Show fewer columns' : 'Show every column'}
    </button>
  );
  return (
    <Card title="Rows" aside={toggle}>
      <Table label="Rows" class="row-versions" head={['Table', 'Before', 'Together', inTurnLabel]}>
        {rows.map((comparison) => {
          const { table, before, together, inTurn } = comparison;
          const shared = { comparison, isComplete };
          return (
            <tr>
              <th scope="row">
                <code>{table}</code>
              </th>
              <td>
                <RowVersion {...shared} row={before} />
              </td>
              <td class={isRowDifferent(comparison) ? 'differs' : undefined}>
                <RowVersion {...shared} row={together} other={inTurn} />
              </td>
              <td>
                <RowVersion {...shared} row={inTurn} />
              </td>
            </tr>
          );
        })}
      </Table>
    </Card>
  );
}

/** The cards that a finding gains from `--database`. */
export function DatabaseEvidenceView({ evidence }: { evidence: DatabaseEvidence }): VNode {
  const { interleaving = [], rows = [], appLog } = evidence;
  return (
    <>
      {interleaving.length > 0 && <Interleaving statements={interleaving} />}
      {rows.length > 0 && <Rows {...evidence} />}
      {appLog?.trim() && (
        <Card title="App log">
          <pre class="wire app-log" tabIndex={0} role="group" aria-label="App log">
            {appLog}
          </pre>
        </Card>
      )}
    </>
  );
}
