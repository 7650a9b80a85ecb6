import './pair-grid.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import {
  type DiscoveredPair,
  type DiscoveredWrite,
  formatPairName,
  PAIR_RESULT_LABELS,
} from '../../../protocol/discovery.ts';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatCount } from '../ui/format.ts';
import { Message } from '../ui/message.tsx';
import { usePaged } from '../ui/pager.tsx';
import { link } from '../ui/route.ts';
import { Table } from '../ui/table.tsx';

type Result = DiscoveredPair['result'];
/** The indexes of a cell's writes, the lower first. */
type Cell = [number, number];

/** Worst first. A cell with several pairs shows the worst. */
const RESULT_STYLES: Record<Result, { symbol: string; tone: string }> = {
  found: { symbol: '✕', tone: 'fail' },
  accepted: { symbol: '!', tone: 'info' },
  'not-tested': { symbol: '?', tone: 'warning' },
  pending: { symbol: '…', tone: 'plain' },
  clean: { symbol: '✓', tone: 'clean' },
  skipped: { symbol: '–', tone: 'plain' },
};
const RESULTS = Object.keys(RESULT_STYLES) as Result[];
const PAGE_SIZE = 15;

const getCellKey = ([a, b]: Cell): string => `${Math.min(a, b)} ${Math.max(a, b)}`;

const sortWorstFirst = (pairs: DiscoveredPair[]): DiscoveredPair[] =>
  pairs.toSorted((a, b) => RESULTS.indexOf(a.result) - RESULTS.indexOf(b.result));

function WriteHeading({ write, index }: { write: DiscoveredWrite; index: number }): VNode {
  const { request, changes, count } = write;
  return (
    <th scope="row">
      {index + 1}. <code>{request}</code>
      {count > 1 && ` ×${count}`}
      <div class="muted small clip">{changes.join(' ') || 'changed no row'}</div>
    </th>
  );
}

function PairList({ runId, pairs }: { runId: string; pairs: DiscoveredPair[] }): VNode {
  const [page, pager] = usePaged(pairs, PAGE_SIZE, 'pairs');
  return (
    <>
      <Table label="Pairs" class="pair-list" head={['Pair', 'Result', 'Details']}>
        {page.map((pair) => (
          <tr>
            <th scope="row">
              <code>{formatPairName(pair)}</code>
            </th>
            <td>
              <span class={`badge tone-${RESULT_STYLES[pair.result].tone}`}>
                {PAIR_RESULT_LABELS[pair.result]}
              </span>
            </td>
            <td>
              {pair.reason && <Message text={pair.reason} />}
              {pair.pausePoints > 0 && <div>{formatCount(pair.pausePoints, 'pause point')}</div>}
              {pair.findings.map((id) => (
                <div>
                  <a href={link.finding(runId, id)}>{id}</a>
                </div>
              ))}
            </td>
          </tr>
        ))}
      </Table>
      {pager}
    </>
  );
}

/** A discovery's writes against each other, and the list of its pairs. */
export function PairGrid({ report }: { report: Report }): VNode | null {
  const { id, writes = [], pairs = [] } = report;
  const [selectedKey, setSelectedKey] = useState<string>();
  if (writes.length === 0) return null;
  const sorted = sortWorstFirst(pairs);
  const pairsByCell = Map.groupBy(sorted, (pair) => getCellKey(pair.writes));
  const columns = pairs.length > 0 ? [...writes.keys()] : [];
  const renderCell = (cell: Cell): VNode => {
    const key = getCellKey(cell);
    const [worst] = pairsByCell.get(key) ?? [];
    if (!worst) return <td />;
    const { symbol, tone } = RESULT_STYLES[worst.result];
    const label = `${formatPairName(worst)}: ${PAIR_RESULT_LABELS[worst.result]}`;
    return (
      <td>
        <button
          class={`tone-${tone}`}
          title={label}
          aria-label={label}
          aria-pressed={key === selectedKey}
          onClick={() => setSelectedKey(key === selectedKey ? undefined : key)}
        >
          {symbol}
        </button>
      </td>
    );
  };
  return (
    <Card title="Writes">
      <Table
        label="Writes against writes"
        class="pair-grid"
        head={['Write', ...columns.map((index) => index + 1)]}
      >
        {writes.map((write, row) => (
          <tr>
            <WriteHeading write={write} index={row} />
            {columns.map((column) => renderCell([row, column]))}
          </tr>
        ))}
      </Table>
      {pairs.length > 0 && (
        <>
          <p class="muted small">
            {RESULTS.filter((result) => pairs.some((pair) => pair.result === result))
              .map((result) => `${RESULT_STYLES[result].symbol} ${PAIR_RESULT_LABELS[result]}`)
              .join(' · ')}
            . An empty cell is no pair: the writes share no row, or one needs the other. Press a
            cell to list only its pairs.
          </p>
          <PairList
            key={selectedKey}
            runId={id}
            pairs={pairsByCell.get(selectedKey ?? '') ?? sorted}
          />
        </>
      )}
    </Card>
  );
}
