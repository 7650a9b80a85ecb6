import type { VNode } from 'preact';
import type { RoundRecord } from '../../../protocol/records.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';
import { computeSpreadUs, countTabs, type Wave } from '../../../protocol/waves.ts';
import { formatMicros, NONE, formatNumber, formatTruncatedList, formatTime } from '../ui/format.ts';
import { usePaged } from '../ui/pager.tsx';
import { Table } from '../ui/table.tsx';

const getOrigin = (url = ''): string => /^\w+:\/\/[^/]*/.exec(url)?.[0] ?? '';

function getRequests({ departures }: Wave, home: string): string {
  const names = departures.map(({ exchange: { request } }) =>
    formatRequestName(
      { ...request, url: request.url.replace(/^ws/, 'http'), text: request.body.text },
      home,
    ),
  );
  return formatTruncatedList([...new Set(names)], 4);
}

/** A line for each wave of a round, timed from the first. */
export function WaveList(props: { round: RoundRecord; waves: Wave[]; origin: number }): VNode {
  const { round, waves, origin } = props;
  const [shown, pager] = usePaged(waves, 10, 'waves');
  const home = getOrigin(waves[0]?.departures[0]?.exchange.request.url);
  return (
    <div>
      <Table label="Waves" class="figures requests" head={['Wave', 'Left at', 'Tabs', 'Spread']}>
        {shown.map((wave) => {
          const tabs = countTabs(wave.departures);
          const leftMs = wave.departures.reduce(
            (least, { atMs }) => Math.min(least, atMs),
            Infinity,
          );
          return (
            <tr>
              <th scope="row">
                {wave.number}. <code>{getRequests(wave, home)}</code>
              </th>
              <td>{formatTime(Math.max(0, leftMs - origin))}</td>
              <td>{formatNumber(tabs)}</td>
              <td>
                {tabs > 1
                  ? formatMicros(computeSpreadUs(wave.departures, round.uncertaintyUs))
                  : NONE}
              </td>
            </tr>
          );
        })}
      </Table>
      {pager}
    </div>
  );
}
