import * as Plot from '@observablehq/plot';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import {
  formatClock,
  type Sustained,
  type SustainedPoint,
  type TrafficStatistics,
} from '../../../protocol/sustained.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, formatNumber, formatTime } from '../ui/format.ts';
import { Table } from '../ui/table.tsx';
import { Chart, LineKey } from './chart.tsx';
import { formatStatusCounts } from './load-statistics.tsx';

export interface Line {
  name: string;
  colour: string;
  dashed?: boolean;
  points: SustainedPoint[];
  getValue: (point: SustainedPoint) => number | undefined;
}

export const formatPerSecond = (value: number): string => value.toLocaleString('en-GB');

/** Ticks at times that read well as a clock. */
function getTimeTicks(maxMs: number): number[] {
  const seconds = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600];
  const stepMs = 1000 * (seconds.find((each) => maxMs / (1000 * each) <= 6) ?? 21_600);
  return Array.from({ length: Math.floor(maxMs / stepMs) + 1 }, (_, index) => index * stepMs);
}

interface SeriesProps {
  title: string;
  lines: Line[];
  /** The time axis reaches at least this far, so that it stays still while a run fills it. */
  plannedMs: number;
  format: (value: number) => string;
}

function buildOptions({ lines, plannedMs, format }: SeriesProps): Plot.PlotOptions {
  const maxMs = Math.max(plannedMs, ...lines.map(({ points }) => points.at(-1)?.atMs ?? 0));
  const data = lines.flatMap(({ name, points, getValue }) =>
    points.map((point) => ({ name, atMs: point.atMs, value: getValue(point) })),
  );
  const maxValue = Math.max(0, ...data.map(({ value = 0 }) => value));
  const title = ({ name, atMs, value = 0 }: (typeof data)[number]): string =>
    `${formatClock(atMs)}\n${name}: ${format(value)}`;
  return {
    height: 150,
    marginLeft: 52,
    marginTop: 10,
    marginBottom: 24,
    x: {
      label: null,
      domain: [0, maxMs],
      ticks: getTimeTicks(maxMs),
      tickFormat: formatClock,
      tickSize: 0,
    },
    y: {
      label: null,
      domain: [0, maxValue || 1],
      nice: true,
      grid: true,
      ticks: maxValue ? 4 : 1,
      tickFormat: format,
      tickSize: 0,
    },
    marks: [
      lines.map(({ points, getValue, colour, dashed }) =>
        Plot.lineY(points, {
          x: 'atMs',
          y: getValue,
          stroke: `var(--${colour})`,
          strokeDasharray: dashed ? '5 3' : undefined,
          // One point makes no line.
          marker: points.length === 1 ? 'dot' : undefined,
        }),
      ),
      Plot.tip(data, Plot.pointer({ x: 'atMs', y: 'value', title })),
    ],
  };
}

/** A chart of figures against the time since traffic started. */
export function SeriesCard(props: SeriesProps): VNode {
  const { title, lines, format } = props;
  const options = useMemo(
    () => buildOptions(props),
    lines.map(({ points }) => points),
  );
  const ranges = lines.map(({ name, points, getValue }) => {
    const values = points.flatMap((point) => getValue(point) ?? []);
    return values.length > 0
      ? `${name} from ${format(Math.min(...values))} to ${format(Math.max(...values))}`
      : `no ${name}`;
  });
  return (
    <Card title={title}>
      <Chart label={`${title} over time: ${ranges.join(', ')}`} options={options} />
      {lines.length > 1 && (
        <div class="legend">
          {lines.map((line) => (
            <LineKey {...line} />
          ))}
        </div>
      )}
    </Card>
  );
}

function Row({ name, figures }: { name: string; figures: TrafficStatistics }): VNode {
  const { requests, errors, perSecond, ttfb, load } = figures;
  return (
    <tr>
      <th scope="row">{name}</th>
      <td>{formatNumber(requests)}</td>
      <td>{errors > 0 ? <b>{formatNumber(errors)}</b> : 0}</td>
      <td>{formatPerSecond(perSecond)}</td>
      {[ttfb?.p95, load?.p50, load?.p95, load?.p99].map((ms) => (
        <td>{formatTime(ms)}</td>
      ))}
    </tr>
  );
}

const HEAD = ['Step', 'Requests', 'Errors', 'A second', 'First byte p95', 'p50', 'p95', 'p99'];

function SustainedFigures({ sustained }: { sustained: Sustained }): VNode {
  const { steps, totals, rate, iterations, machines } = sustained;
  const machineTexts = machines.map(
    ({ name, threads, lostAtMs }) =>
      `${name} (${formatCount(threads, 'thread')}${lostAtMs === undefined ? '' : `, lost at ${formatClock(lostAtMs)}`})`,
  );
  return (
    <Card title="Sustained load">
      <Table label="Each step of the load" class="figures" head={HEAD}>
        {steps.map((step) => (
          <Row name={step.request} figures={step} />
        ))}
        {steps.length > 1 && <Row name="All" figures={totals} />}
      </Table>
      <p class="muted small">
        Statuses: {formatStatusCounts(totals)}.{' '}
        {rate &&
          `${formatNumber(iterations)} of ${formatCount(rate.due, 'iteration')} started, at ${formatPerSecond(rate.perSecond)} a second. `}
        {formatCount(sustained.checkedResponses, 'response')} checked for sessions and leaks. Sent
        from {machineTexts.join(', ')}.
      </p>
    </Card>
  );
}

/** The charts and figures of a run's load. They follow a run in progress. */
export function SustainedLoad({ sustained }: { sustained: Sustained }): VNode {
  const { series: points, plannedMs, rate } = sustained;
  const renderSeries = (title: string, colour: string, getValue: Line['getValue']): VNode => (
    <SeriesCard
      {...{ title, plannedMs }}
      format={formatPerSecond}
      lines={[{ name: title.toLowerCase(), colour, points, getValue }]}
    />
  );
  const latencies: Line[] = [
    { name: 'p50', colour: 'accent', points, getValue: ({ load }) => load?.p50 },
    { name: 'p95', colour: 'teal', points, getValue: ({ load }) => load?.p95 },
    { name: 'p99', colour: 'gate', dashed: true, points, getValue: ({ load }) => load?.p99 },
  ];
  return (
    <>
      <div class="columns">
        {renderSeries(rate ? 'Iterations in flight' : 'Users', 'gate', ({ users }) => users)}
        {renderSeries('Requests a second', 'accent', ({ perSecond }) => perSecond)}
      </div>
      <div class="columns">
        <SeriesCard title="Latency" plannedMs={plannedMs} format={formatTime} lines={latencies} />
        {renderSeries('Errors a second', 'fail', ({ errorsPerSecond }) => errorsPerSecond)}
      </div>
      <SustainedFigures sustained={sustained} />
    </>
  );
}
