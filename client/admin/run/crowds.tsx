import * as Plot from '@observablehq/plot';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { formatCrowdsText } from '../../../protocol/crowds.ts';
import type { Crowd } from '../../../protocol/report.ts';
import { countErrors } from '../../../protocol/request-counts.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, NONE, formatNumber, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Table } from '../ui/table.tsx';
import { Chart, LineKey } from './chart.tsx';

const SERIES = [
  { name: 'first byte, p50', colour: 'accent', of: ({ load }: Crowd) => load.ttfb?.p50 },
  { name: 'load, p95', colour: 'teal', dashed: true, of: ({ load }: Crowd) => load.load?.p95 },
];
const HEAD = [
  'Tabs',
  'Rounds that failed',
  'Errors',
  'Timeouts',
  'Requests a second',
  'First byte p50',
  'First byte p95',
  'Load p95',
];

const getTimes = (crowd: Crowd): string[] =>
  SERIES.map(({ name, of }) => `${name}: ${formatTime(of(crowd))}`);

function buildOptions(crowds: Crowd[]): Plot.PlotOptions {
  const title = (crowd: Crowd): string =>
    [formatCount(crowd.tabs, 'tab'), ...getTimes(crowd)].join('\n');
  return {
    marginLeft: 52,
    marginTop: 10,
    marginBottom: 34,
    x: {
      label: 'tabs',
      labelArrow: 'none',
      inset: 12,
      ticks: crowds.map(({ tabs }) => tabs),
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
      SERIES.map(({ of, colour, dashed }) =>
        Plot.lineY(crowds, {
          x: 'tabs',
          y: of,
          stroke: `var(--${colour})`,
          strokeDasharray: dashed ? '5 3' : undefined,
          marker: 'dot',
        }),
      ),
      Plot.tip(crowds, Plot.pointerX({ x: 'tabs', y: SERIES[0]?.of, title })),
    ],
  };
}

function Row({ tabs, rounds, counted, hits, failed = hits, load }: Crowd): VNode {
  const { errors, total } = countErrors(load);
  const untested = counted === 0 && failed === 0;
  return (
    <tr>
      <th scope="row">{formatNumber(tabs)}</th>
      <td>
        <span class={`badge tone-${failed > 0 ? 'fail' : untested ? 'warning' : 'plain'}`}>
          {failed > 0 && <Icon name="cross" />}
          {untested ? 'none counted' : `${formatNumber(failed)} of ${formatNumber(rounds)}`}
        </span>
      </td>
      <td>{errors > 0 ? <b>{`${formatNumber(errors)} of ${formatNumber(total)}`}</b> : 0}</td>
      <td>{load.timeouts === undefined ? NONE : formatNumber(load.timeouts)}</td>
      <td>{load.perSecond?.toLocaleString('en-GB') ?? NONE}</td>
      <td>{formatTime(load.ttfb?.p50)}</td>
      <td>{formatTime(load.ttfb?.p95)}</td>
      <td>{formatTime(load.load?.p95)}</td>
    </tr>
  );
}

/** Shows the crowd size at which failures, errors or slow responses begin. */
export function Crowds({ crowds }: { crowds: Crowd[] }): VNode {
  const options = useMemo(() => buildOptions(crowds), [crowds]);
  const spoken = crowds.map(
    (crowd) => `${formatCount(crowd.tabs, 'tab')}, ${getTimes(crowd).join(', ')}`,
  );
  return (
    <Card title="Crowd steps">
      <p>{formatCrowdsText(crowds)}</p>
      <Table label="Each crowd" class="figures" head={HEAD}>
        {crowds.map((crowd) => (
          <Row {...crowd} />
        ))}
      </Table>
      <Chart label={`Time against crowd: ${spoken.join('; ')}`} options={options} />
      <div class="legend">
        {SERIES.map((series) => (
          <LineKey {...series} />
        ))}
      </div>
    </Card>
  );
}
