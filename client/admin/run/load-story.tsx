import type { VNode } from 'preact';
import type { Evidence } from '../../../protocol/report.ts';
import { formatLoadContext, type LoadContext } from '../../../protocol/sustained.ts';
import { formatNumber, formatTime, NONE } from '../ui/format.ts';
import { Table } from '../ui/table.tsx';

/** When load users met a finding, and what else was in flight. */
export function LoadStory({ evidence, load }: { evidence: Evidence; load: LoadContext }): VNode {
  const { inFlight, inFlightCount } = load;
  const involved = new Set(evidence.exchanges.map(({ user }) => user));
  return (
    <>
      <p>It showed {formatLoadContext(load)}.</p>
      {inFlight.length > 0 && (
        <>
          <Table
            label="Requests in flight"
            class="figures in-flight"
            head={['User', 'Request', 'Sent', 'Ended']}
          >
            {inFlight.map(({ user, request, sentMs, endedMs }) => (
              <tr>
                <th scope="row">{involved.has(user) ? <mark>{user}</mark> : user}</th>
                <td>
                  <code>{request}</code>
                </td>
                <td>{formatTime(sentMs)}</td>
                <td>{endedMs === null ? NONE : formatTime(endedMs)}</td>
              </tr>
            ))}
          </Table>
          <p class="muted small">
            Times count from when the request that showed it was sent.
            {inFlightCount > inFlight.length &&
              ` ${formatNumber(inFlightCount - inFlight.length)} more are not listed.`}
          </p>
        </>
      )}
    </>
  );
}
