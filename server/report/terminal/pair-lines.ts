import { countPairs, type DiscoveredPair, formatPairName } from '../../../protocol/discovery.ts';
import type { Report } from '../../../protocol/report.ts';
import { formatCount } from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatField, formatParagraph, formatTable } from './layout.ts';

const SHOWN_PAIRS = 5;

/** What a discovery recorded, and the pairs that it did not race, by reason. */
export function formatPairLines(
  { writes = [], pairs = [] }: Report,
  colours: Palette,
  listsAll: boolean,
): string[][] {
  const { racedCount, totalCount } = countPairs(pairs);
  const writeCount = writes.reduce((sum, { count }) => sum + count, 0);
  const pointCount = pairs.reduce((sum, { pausePoints }) => sum + pausePoints, 0);
  const formatReasons = (heading: string, result: DiscoveredPair['result']): string[] => {
    const listed = pairs.filter((pair) => pair.result === result);
    const lines = [...Map.groupBy(listed, ({ reason = '' }) => reason)].flatMap(
      ([reason, group]) => {
        const shown = listsAll ? group : group.slice(0, SHOWN_PAIRS);
        const hiddenCount = group.length - shown.length;
        return [
          ...formatParagraph(reason),
          ...shown.flatMap((pair) => formatParagraph(formatPairName(pair), '    ', '      ')),
          ...(hiddenCount > 0 ? [`    and ${formatCount(hiddenCount, 'other')}`] : []),
        ];
      },
    );
    return lines.length > 0 ? [colours.bold(heading), ...lines] : [];
  };
  return [
    [
      colours.bold('Session'),
      ...formatField('Writes', `${writeCount}, of ${formatCount(writes.length, 'kind')}`),
      ...formatField(
        'Pairs',
        `${racedCount} of ${totalCount}, at ${formatCount(pointCount, 'pause point')}`,
      ),
    ],
    formatReasons('Skipped', 'skipped'),
    formatReasons('Not tested', 'not-tested'),
  ];
}

/** A discovery's failures again, a line each, since the details of the worst have scrolled away. */
export function formatRankingLines({ pairs, findings }: Report, colours: Palette): string[] {
  const failures = pairs ? findings.filter(({ severity }) => severity === 'fail') : [];
  if (failures.length === 0) return [];
  const rows = failures.map(({ id, pairs: [first = '', ...others] = [], isReproduced }, index) => [
    `  ${index + 1}.`,
    id,
    first +
      (others.length > 0 ? `, and ${formatCount(others.length, 'more pair')}` : '') +
      (isReproduced ? '' : ' (no scenario has reproduced it)'),
  ]);
  return [colours.bold('Races, worst first'), ...formatTable(rows, (column) => column === 0)];
}
