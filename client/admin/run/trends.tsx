import * as Plot from '@observablehq/plot';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Report, RoundSummary } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Chart, LineKey } from './chart.tsx';

/** Past this many rounds, dots would only blur the line. */
const MAX_DOTS = 120;

interface Series {
  name: string;
  colour: string;
  dashed?: boolean;
  /** In milliseconds. */
  of: (round: RoundSummary) => number | undefined;
}

const millis = (us: number | null | undefined): number | undefined =>
  typeof us === 'number' ? us / 1000 : undefined;

const RELEASE: Series = { name: 'release spread', colour: 'gate', of: (r) => millis(r.spreadUs) };
const START: Series = { name: 'start spread', colour: 'gate', of: (r) => millis(r.startSpreadUs) };
const FIRST_BYTE: Series = {
  name: 'first byte, p50',
  colour: 'accent',
  of: (r) => r.load.ttfb?.p50,
};
const LOAD: Series = {
  name: 'load, p95',
  colour: 'teal',
  dashed: true,
  of: (r) => r.load.load?.p95,
};

interface Props {
  report: Report;
  failed: Set<number>;
  onPick: (number: number) => void;
}

interface TrendProps extends Props {
  title: string;
  series: [Series, ...Series[]];
  /** The control round's statistic for the first series. */
  control?: number;
}

function buildOptions({
  report: { rounds },
  failed,
  series,
  control,
}: TrendProps): Plot.PlotOptions {
  const [main] = series;
  const colour = `var(--${main.colour})`;
  const at = { x: 'number', y: main.of };
  const dotted = rounds.length <= MAX_DOTS ? rounds : [];
  const tip = (round: RoundSummary): string =>
    [
      `Round ${round.number}`,
      ...series.map(({ name, of }) => `${name}: ${formatTime(of(round))}`),
    ].join('\n');
  return {
    marginLeft: 52,
    marginTop: 10,
    marginBottom: 24,
    x: {
      label: null,
      inset: 8,
      ticks: Math.min(rounds.length - 1, 8),
      tickFormat: 'd',
      tickSize: 0,
    },
    y: {
      label: null,
      zero: true,
      nice: true,
      grid: true,
      ticks: 4,
      tickFormat: formatTime,
      tickSize: 0,
    },
    marks: [
      control === undefined ? null : Plot.ruleY([control], { strokeDasharray: '1 3' }),
      series.map((each) =>
        Plot.lineY(rounds, {
          x: 'number',
          y: each.of,
          stroke: `var(--${each.colour})`,
          strokeDasharray: each.dashed ? '5 3' : undefined,
        }),
      ),
      Plot.dot(dotted, {
        ...at,
        filter: (r: RoundSummary) => !failed.has(r.number),
        r: 2.5,
        fill: colour,
      }),
      Plot.dot(dotted, {
        ...at,
        filter: (r: RoundSummary) => failed.has(r.number),
        symbol: 'times',
        r: 4,
        stroke: 'var(--fail)',
        strokeWidth: 2,
      }),
      Plot.tip(rounds, Plot.pointerX({ ...at, title: tip })),
    ],
  };
}

function Trend(props: TrendProps): VNode | null {
  const { title, report, failed, series, control, onPick } = props;
  const options = useMemo(() => buildOptions(props), [report]);
  const values = report.rounds.flatMap((round) => series[0].of(round) ?? []).sort((a, b) => a - b);
  if (values.length === 0) return null;
  const range = `from ${formatTime(values[0])} to ${formatTime(values.at(-1))}`;
  return (
    <Card title={title}>
      <Chart
        label={`${series[0].name} over ${formatCount(report.rounds.length, 'round')}: ${range}`}
        options={options}
        onPick={(round) => onPick((round as RoundSummary).number)}
      />
      <div class="legend">
        {series.map((each) => (
          <LineKey {...each} />
        ))}
        {control !== undefined && (
          <span>
            <i class="key" /> control round
          </span>
        )}
        {failed.size > 0 && report.rounds.length <= MAX_DOTS && (
          <span class="key-failure">
            <Icon name="cross" /> failure
          </span>
        )}
      </div>
    </Card>
  );
}

/** Spread and response times over the rounds. */
export function Trends(props: Props): VNode {
  const { fire, control } = props.report;
  return (
    <div class="columns">
      {fire === 'gate' ? (
        <Trend {...props} title="Release spread by round" series={[RELEASE]} />
      ) : (
        <Trend {...props} title="Start spread by round" series={[START]} />
      )}
      <Trend
        {...props}
        title="Response times by round"
        series={[FIRST_BYTE, LOAD]}
        control={control ? FIRST_BYTE.of(control) : undefined}
      />
    </div>
  );
}
