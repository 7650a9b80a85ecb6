import type { VNode } from 'preact';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, formatMicros, formatNumber } from '../ui/format.ts';
import { usePaged } from '../ui/pager.tsx';
import { Table } from '../ui/table.tsx';

const PAGE = 15;

/** Lists the requests that were raced, which the verdict covers, and those that were not. */
export function RacedRequests({ report }: { report: Report }): VNode | null {
  const [raced, racedPager] = usePaged(report.raced ?? [], PAGE, 'raced requests');
  const [notRaced, notRacedPager] = usePaged(report.notRaced ?? [], PAGE, 'requests not raced');
  if (raced.length + notRaced.length === 0) return null;
  const counted = report.rounds.filter((round) => round.counted).length;
  return (
    <Card title="What was raced">
      {raced.length > 0 && (
        <Table
          label="Raced requests"
          class="figures requests"
          head={['Raced', 'Rounds', 'Tabs', 'Spread, p50']}
        >
          {raced.map(({ request, rounds, tabs, spreadUs }) => (
            <tr>
              <th scope="row">
                <code>{request}</code>
              </th>
              <td>
                {formatNumber(rounds)} of {formatNumber(counted)}
              </td>
              <td>{formatNumber(tabs)}</td>
              <td>{formatMicros(spreadUs)}</td>
            </tr>
          ))}
        </Table>
      )}
      {racedPager}
      {notRaced.length > 0 && (
        <Table label="Requests not raced" class="requests reasons" head={['Not raced', 'Why']}>
          {notRaced.map(({ request, reason }) => (
            <tr>
              <th scope="row">
                <code>{request}</code>
              </th>
              <td>{reason}</td>
            </tr>
          ))}
        </Table>
      )}
      {notRacedPager}
      {report.unlisted !== undefined && (
        <p class="muted small">
          The lists leave out {formatCount(report.unlisted, 'further request')}.
        </p>
      )}
    </Card>
  );
}
