import type { Report } from '../../../protocol/report.ts';
import {
  formatClock,
  formatLoadClock,
  type LoadContext,
  type Sustained,
  type SustainedPoint,
  type TrafficStatistics,
} from '../../../protocol/sustained.ts';
import {
  formatCount,
  formatDuration,
  formatStatusCounts,
  formatTruncatedList,
  truncateText,
} from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatField, formatTable } from './layout.ts';

const formatNumber = (value: number): string => value.toLocaleString('en-GB');

/** One second of a run in progress. */
export function formatTickLine(
  { plannedMs, checkedResponses, rate }: Sustained,
  point: SustainedPoint,
): string {
  const { atMs, users, perSecond, errors, load } = point;
  return [
    formatLoadClock(atMs, plannedMs),
    rate
      ? `${formatNumber(users)} in flight`.padStart(15)
      : formatCount(users, 'user').padStart(11),
    `${formatNumber(perSecond)}/s`.padStart(8),
    `p95 ${load ? formatDuration(load.p95) : '-'}`.padEnd(12),
    formatCount(errors, 'error').padEnd(9),
    `${formatNumber(checkedResponses)} checked`,
  ].join('  ');
}

function formatRow(
  name: string,
  { requests, errors, perSecond, load }: TrafficStatistics,
): string[] {
  const latencies = load ? [load.p50, load.p95, load.p99].map(formatDuration) : ['-', '-', '-'];
  return [truncateText(name, 22), ...[requests, errors, perSecond].map(formatNumber), ...latencies];
}

export function formatSustainedLines({ sustained }: Report, colours: Palette): string[] {
  if (!sustained || sustained.durationMs === 0) return [];
  const { users, totals, steps, rate, iterations, machines, redirects, setupRequests } = sustained;
  const rows = [
    ['', 'requests', 'errors', 'req/s', 'p50', 'p95', 'p99'],
    ...steps.map((step) => formatRow(step.request, step)),
    ...(steps.length > 1 ? [formatRow('All', totals)] : []),
  ];
  const [head = '', ...body] = formatTable(rows, (column) => column > 0).map((line) => `  ${line}`);
  const { ttfb } = totals;
  const machineTexts = machines.map(
    ({ name, threads, lostAtMs }) =>
      `${name} (${formatCount(threads, 'thread')}${lostAtMs === undefined ? '' : ', lost'})`,
  );
  return [
    `${colours.bold('Sustained load')}, ${formatCount(users, 'user')} for ${formatClock(sustained.durationMs)}, timed to the last byte`,
    colours.dim(head),
    ...body,
    ...formatField('Statuses', formatStatusCounts(totals.statuses) || 'none'),
    ...(ttfb
      ? formatField(
          'First byte',
          `p50 ${formatDuration(ttfb.p50)}, p95 ${formatDuration(ttfb.p95)}, p99 ${formatDuration(ttfb.p99)}`,
        )
      : []),
    ...(rate
      ? formatField(
          'Rate',
          `${formatNumber(iterations)} of ${formatCount(rate.due, 'iteration')} started, at ${formatNumber(rate.perSecond)}/s`,
        )
      : []),
    ...formatField(
      'Checked',
      `${formatCount(sustained.checkedResponses, 'response')}, for sessions and leaks`,
    ),
    ...formatField(
      'Also sent',
      `${formatCount(redirects, 'redirect')}, and ${formatCount(setupRequests, 'request')} one at a time`,
    ),
    ...formatField('Sent from', formatTruncatedList(machineTexts)),
  ];
}

/** The first few requests that overlapped a finding's. */
export function formatInFlightLines({ inFlight, inFlightCount }: LoadContext): string[] {
  const shown = inFlight
    .slice(0, 3)
    .map(({ user, request }) => `${user}: ${truncateText(request, 60)}`);
  const more = inFlightCount > shown.length ? `, and ${inFlightCount - shown.length} more` : '';
  return shown.length > 0 ? formatField('In flight', shown.join(', ') + more) : [];
}
