import type { VNode } from 'preact';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { usePaged } from '../ui/pager.tsx';
import { Table } from '../ui/table.tsx';
import { VerdictBadge } from './verdict-badge.tsx';

const PAGE = 20;

/** What a scan raced, and what it left out. */
export function ScannedRoutes({ report }: { report: Report }): VNode | null {
  const [routes, routePager] = usePaged(report.routes ?? [], PAGE, 'routes');
  const [skipped, skippedPager] = usePaged(report.skipped ?? [], PAGE, 'skipped routes');
  if (routes.length + skipped.length === 0) return null;
  return (
    <Card title="Routes">
      {routes.length > 0 && (
        <Table label="Raced routes" head={['Route', 'As', 'Raced', 'Rounds', 'Verdict']}>
          {routes.map(({ route, as, raced, rounds, verdict, reason }) => (
            <tr>
              <th scope="row">
                <code>{route}</code>
              </th>
              <td>{as}</td>
              <td class="small">{reason ?? raced.join(', ')}</td>
              <td>{rounds}</td>
              <td>
                <VerdictBadge run={{ state: 'finished', verdict }} />
              </td>
            </tr>
          ))}
        </Table>
      )}
      {routePager}
      {skipped.length > 0 && (
        <Table label="Skipped routes" class="requests" head={['Skipped', 'As', 'Why']}>
          {skipped.map(({ route, as, reason }) => (
            <tr>
              <th scope="row">
                <code>{route}</code>
              </th>
              <td>{as}</td>
              <td>{reason}</td>
            </tr>
          ))}
        </Table>
      )}
      {skippedPager}
    </Card>
  );
}
