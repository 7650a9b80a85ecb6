import type { VNode } from 'preact';
import { type HurryCoverage, formatWayTitle } from '../../../protocol/hurry.ts';
import { Card } from '../ui/card.tsx';
import { formatCount } from '../ui/format.ts';
import { Table } from '../ui/table.tsx';

/** Lists the `hurry` schedules that were tried, and why the others were not. */
export function HurrySchedules({ coverage }: { coverage: HurryCoverage[] }): VNode {
  return (
    <Card title="What was tried">
      <Table label="Schedules" class="reasons" head={['Schedule', 'Tried']}>
        {coverage.map(({ way, rounds, remark }) => (
          <tr>
            <th scope="row">{formatWayTitle(way)}</th>
            <td>
              {rounds > 0 ? formatCount(rounds, 'round') : 'Not tried'}. {remark}
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
