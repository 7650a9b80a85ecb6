import { formatCrowdsText, formatRateText } from '../../../protocol/crowds.ts';
import type { Statistics, Report, ThresholdResult } from '../../../protocol/report.ts';
import { countErrors } from '../../../protocol/request-counts.ts';
import { type Metric, METRICS } from '../load-counter.ts';
import { formatDuration, formatStatusCounts } from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatField, formatParagraph, formatTable } from './layout.ts';

const LABELS: Record<Metric, string> = {
  ttfb: 'First byte',
  load: 'Loaded',
  fcp: 'First paint',
  lcp: 'Largest paint',
};

const indent = (line: string): string => `  ${line}`;
const cells = (statistics: Statistics | null | undefined): string[] =>
  statistics
    ? [statistics.p50, statistics.p95, statistics.max].map(formatDuration)
    : ['-', '-', '-'];

export function loadLines({ load, control }: Report, colours: Palette): string[] {
  if (Object.keys(load.statuses).length === 0) return [];
  const rows = METRICS.filter((metric) => load[metric]).map((metric) => [
    LABELS[metric].padEnd(14),
    ...cells(load[metric]),
    ...(control ? cells(control.load[metric]) : []),
  ]);
  const heads = ['', 'race p50', 'p95', 'max', ...(control ? ['control p50', 'p95', 'max'] : [])];
  const [head = '', ...body] = formatTable([heads, ...rows], (column) => column > 0).map(indent);
  const counts = (key: 'statuses' | 'pageStatuses'): string =>
    formatStatusCounts(load[key] ?? {}) +
    (control ? `; control ${formatStatusCounts(control.load[key] ?? {}) || 'none'}` : '');
  return [
    `${colours.bold('Load')}, timed from the release`,
    ...(body.length > 0 ? [colours.dim(head), ...body] : []),
    ...formatField('Statuses', counts('statuses')),
    ...(load.pageStatuses ? formatField('Page requests', counts('pageStatuses')) : []),
  ];
}

export function formatThresholdText({ valueMs, limitMs, rate }: ThresholdResult): string {
  const { limit, value } = rate ?? { limit: limitMs, value: valueMs };
  const say = rate ? formatRateText : formatDuration;
  return `${value === null ? 'not measured' : say(value)} (limit ${say(limit)})`;
}

export function formatThresholdLines({ thresholds }: Report, colours: Palette): string[] {
  if (thresholds.length === 0) return [];
  const paint = { pass: colours.green, fail: colours.red, unmeasured: colours.yellow };
  const rows = formatTable(
    thresholds.map((each) => [each.verdict, each.name, formatThresholdText(each)]),
  );
  return [
    colours.bold('Thresholds'),
    ...thresholds.map(({ verdict }, index) => indent(paint[verdict](rows[index] ?? ''))),
  ];
}

export function formatCrowdLines({ crowds, fire }: Report, colours: Palette): string[] {
  if (crowds.length === 0 || fire === 'direct') return [];
  const rows = crowds.map(({ tabs, rounds, hits, failed = hits, load }) => [
    String(tabs),
    `${failed} of ${rounds}`,
    String(countErrors(load).errors),
    String(load.timeouts ?? '-'),
    String(load.perSecond ?? '-'),
    ...cells(load.ttfb).slice(0, 2),
    ...cells(load.load).slice(0, 2),
  ]);
  const heads = [
    'tabs',
    'failed',
    'errors',
    'timeouts',
    'req/s',
    'ttfb p50',
    'p95',
    'load p50',
    'p95',
  ];
  const [head = '', ...body] = formatTable([heads, ...rows], () => true).map(indent);
  return [
    colours.bold('Crowds'),
    colours.dim(head),
    ...body,
    ...formatParagraph(formatCrowdsText(crowds)),
  ];
}
