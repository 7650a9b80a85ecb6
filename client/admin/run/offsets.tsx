import * as Plot from '@observablehq/plot';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import {
  type OffsetSeries,
  computeOffsetSeries,
  type TriedOffset,
} from '../../../protocol/offsets.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, formatTime } from '../ui/format.ts';
import { link } from '../ui/route.ts';
import { Chart } from './chart.tsx';

const ROW_PIXELS = 44;
const AXIS_PIXELS = 30;

function buildOptions(tried: TriedOffset[], outcomes: string[]): Plot.PlotOptions {
  const at = { x: 'offsetMs', y: 'outcome' };
  const title = ({ round, offsetMs, outcome }: TriedOffset): string =>
    `Round ${round}, at ${formatTime(offsetMs)}\n${outcome}`;
  return {
    height: ROW_PIXELS * outcomes.length + AXIS_PIXELS,
    marginLeft: 8,
    marginTop: 4,
    marginBottom: 24,
    x: {
      label: null,
      zero: true,
      nice: true,
      inset: 6,
      ticks: 5,
      tickFormat: formatTime,
      tickSize: 0,
    },
    y: { axis: null, domain: outcomes, grid: true, padding: 0.5, align: 0.7 },
    marks: [
      // Each label goes above its row, since a step's name is too long for the margin on a phone.
      Plot.text(outcomes, { y: Plot.identity, frameAnchor: 'left', dy: -14, fontSize: 12 }),
      Plot.dot(tried, {
        ...at,
        filter: (offset: TriedOffset) => !offset.failed,
        r: 4,
        stroke: 'var(--accent)',
      }),
      Plot.dot(tried, {
        ...at,
        filter: 'failed',
        symbol: 'times',
        r: 5,
        stroke: 'var(--fail)',
        strokeWidth: 2,
      }),
      Plot.tip(tried, Plot.pointer({ ...at, title })),
    ],
  };
}

function Series({ id, title, tried }: OffsetSeries & { id: string }): VNode {
  const failuresFirst = tried.toSorted((a, b) => Number(b.failed) - Number(a.failed));
  const outcomes = [...new Set(failuresFirst.map(({ outcome }) => outcome))];
  const options = useMemo(() => buildOptions(tried, outcomes), [tried]);
  const ranges = outcomes.map((outcome) => {
    const offsets = tried.flatMap((offset) => (offset.outcome === outcome ? offset.offsetMs : []));
    offsets.sort((a, b) => a - b);
    return `${outcome} in ${formatCount(offsets.length, 'round')}, from ${formatTime(offsets[0])} to ${formatTime(offsets.at(-1))}`;
  });
  return (
    <div>
      <h3>{title}</h3>
      <Chart
        label={`${title}: ${ranges.join('; ')}`}
        options={options}
        onPick={(item) => (location.hash = link.round(id, (item as TriedOffset).round))}
      />
    </div>
  );
}

/** Charts each offset against its outcome, for one finding or for all the run's failures. */
export function Offsets({ report, finding }: { report: Report; finding?: Finding }): VNode | null {
  const series = useMemo(() => {
    const failures = report.findings.filter(
      (finding) => finding.severity === 'fail' || finding.accepted,
    );
    return computeOffsetSeries(report, finding ? [finding] : failures);
  }, [report, finding]);
  if (series.length === 0) return null;
  return (
    <Card title="Offsets tried" aside={<span class="muted small">Each mark is a round.</span>}>
      {series.map((each) => (
        <Series key={each.title} id={report.id} {...each} />
      ))}
    </Card>
  );
}
