import type { VNode } from 'preact';
import { formatRateText } from '../../../protocol/crowds.ts';
import type { Sustained } from '../../../protocol/sustained.ts';
import { formatPerSecond, type Line, SeriesCard } from '../run/sustained-load.tsx';
import { Card } from '../ui/card.tsx';
import { formatChange, formatNumber, formatTime, NONE } from '../ui/format.ts';
import { Table } from '../ui/table.tsx';

type Figure = [
  label: string,
  getValue: (sustained: Sustained) => number | undefined,
  format: (value: number) => string,
];

const FIGURES: Figure[] = [
  ['Users', ({ users }) => users, formatNumber],
  ['Duration', ({ durationMs }) => durationMs, formatTime],
  ['Requests a second', ({ totals }) => totals.perSecond, formatPerSecond],
  ['Errors', ({ totals }) => totals.errors / Math.max(1, totals.requests), formatRateText],
  ['Time to first byte, p95', ({ totals }) => totals.ttfb?.p95, formatTime],
  ...(['p50', 'p95', 'p99'] as const).map((name): Figure => [
    `Latency, ${name}`,
    ({ totals }) => totals.load?.[name],
    formatTime,
  ]),
  ['Responses checked', ({ checkedResponses }) => checkedResponses, formatNumber],
];

/** The sustained load of two runs, of which at least one has some. */
export function CompareSustained({
  before,
  after,
}: {
  before?: Sustained;
  after?: Sustained;
}): VNode {
  const requests = new Set(
    [before, after].flatMap((side) => side?.steps.map(({ request }) => request) ?? []),
  );
  const stepFigures = [...(requests.size > 1 ? requests : [])].map((name): Figure => [
    `${name}, p95`,
    ({ steps }) => steps.find(({ request }) => request === name)?.load?.p95,
    formatTime,
  ]);
  const renderSeries = (title: string, getValue: Line['getValue'], format: Figure[2]): VNode => (
    <SeriesCard
      {...{ title, format }}
      plannedMs={0}
      lines={[
        { name: 'before', colour: 'gate', dashed: true, points: before?.series ?? [], getValue },
        { name: 'after', colour: 'accent', points: after?.series ?? [], getValue },
      ]}
    />
  );
  return (
    <>
      <Card title="Sustained load">
        <Table
          label="Sustained load compared"
          class="figures compared"
          head={['Statistic', 'Before', 'After', 'Change']}
        >
          {[...FIGURES, ...stepFigures].map(([label, getValue, format]) => {
            const values = [before, after].map((side) => side && getValue(side));
            return (
              <tr>
                <th scope="row">{label}</th>
                {values.map((value) => (
                  <td>{value === undefined ? NONE : format(value)}</td>
                ))}
                <td>{formatChange(values[0], values[1])}</td>
              </tr>
            );
          })}
        </Table>
      </Card>
      <div class="columns">
        {renderSeries('Users', ({ users }) => users, formatPerSecond)}
        {renderSeries('Requests a second', ({ perSecond }) => perSecond, formatPerSecond)}
      </div>
      <div class="columns">
        {renderSeries('Latency, p95', ({ load }) => load?.p95, formatTime)}
        {renderSeries('Errors a second', ({ errorsPerSecond }) => errorsPerSecond, formatPerSecond)}
      </div>
    </>
  );
}
