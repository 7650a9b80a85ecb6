import type { VNode } from 'preact';
import { formatRateText } from '../../../protocol/crowds.ts';
import type { Load, Report, ThresholdResult } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { NONE, formatNumber, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Table } from '../ui/table.tsx';

export const METRICS = [
  ['ttfb', 'Time to first byte'],
  ['load', 'Load'],
  ['fcp', 'First contentful paint'],
  ['lcp', 'Largest contentful paint'],
] as const;

const STATISTICS = ['p50', 'p95', 'max'] as const;

/** Such as `98 × 200, 2 × 500`. */
export function formatStatusCounts(
  load: Pick<Load, 'statuses' | 'pageStatuses'> | undefined,
  key: 'statuses' | 'pageStatuses' = 'statuses',
): string {
  const counts = Object.entries(load?.[key] ?? {}).map(
    ([status, times]) => `${formatNumber(times)} × ${status === 'none' ? 'no response' : status}`,
  );
  return counts.join(', ') || NONE;
}

/** The race's statistics beside the control round's. */
export function LoadStatistics({ report: { load, control } }: { report: Report }): VNode {
  const head = ['Race', 'Control'].flatMap((side) =>
    STATISTICS.map((statistic) => `${side} ${statistic}`),
  );
  return (
    <Card title="Load statistics">
      <Table
        label="Race beside control round"
        class="figures load"
        head={['From the release', ...head]}
      >
        {METRICS.filter(([metric]) => load[metric]).map(([metric, label]) => (
          <tr>
            <th scope="row">{label}</th>
            {[load, control?.load].flatMap((side) =>
              STATISTICS.map((statistic) => <td>{formatTime(side?.[metric]?.[statistic])}</td>),
            )}
          </tr>
        ))}
        <tr>
          <th scope="row">Statuses</th>
          <td colSpan={3}>{formatStatusCounts(load)}</td>
          <td colSpan={3}>{formatStatusCounts(control?.load)}</td>
        </tr>
        {load.pageStatuses && (
          <tr>
            <th scope="row">The pages' own requests</th>
            <td colSpan={3}>{formatStatusCounts(load, 'pageStatuses')}</td>
            <td colSpan={3}>{formatStatusCounts(control?.load, 'pageStatuses')}</td>
          </tr>
        )}
      </Table>
    </Card>
  );
}

const THRESHOLD_LOOKS = { pass: 'clean', fail: 'fail', unmeasured: 'warning' } as const;

export function Thresholds({ thresholds }: { thresholds: ThresholdResult[] }): VNode {
  return (
    <Card title="Thresholds">
      <Table
        label="Each threshold"
        class="figures"
        head={['Threshold', 'Limit', 'Value', 'Verdict']}
      >
        {thresholds.map(({ name, limitMs, valueMs, rate, verdict }) => (
          <tr>
            <th scope="row">
              <code>{name}</code>
            </th>
            <td>{rate ? formatRateText(rate.limit) : formatTime(limitMs)}</td>
            <td>
              {typeof rate?.value === 'number' ? formatRateText(rate.value) : formatTime(valueMs)}
            </td>
            <td>
              <span class={`badge tone-${THRESHOLD_LOOKS[verdict]}`}>
                <Icon name={THRESHOLD_LOOKS[verdict]} /> {verdict}
              </span>
            </td>
          </tr>
        ))}
      </Table>
    </Card>
  );
}
