import type { Report } from '../../../protocol/report.ts';
import { formatCount, formatMicroseconds } from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatParagraph, formatTable } from './layout.ts';

function more(amount: number): string[] {
  return amount > 0
    ? [`  and ${formatCount(amount, 'more request')}, in the JSON and HTML reports`]
    : [];
}

/** What was raced and what was not, up to `max` requests of each. */
export function formatRacedLines(report: Report, colours: Palette, max: number): string[][] {
  const { raced = [], notRaced = [], unlisted } = report;
  // The request comes last, so that a long one pushes no column out of line.
  const [head = '', ...rows] = formatTable(
    [
      ['rounds', 'tabs', 'spread', 'request'],
      ...raced
        .slice(0, max)
        .map(({ rounds, tabs, spreadUs, request }) => [
          `${rounds}`,
          `${tabs}`,
          formatMicroseconds(spreadUs),
          request,
        ]),
    ],
    (column) => column < 3,
  ).map((line) => `  ${line}`);
  const reasons = [...Map.groupBy(notRaced.slice(0, max), ({ reason }) => reason)].flatMap(
    ([reason, requests]) => [
      ...formatParagraph(reason),
      ...requests.flatMap(({ request }) => formatParagraph(request, '    ', '      ')),
    ],
  );
  return [
    rows.length > 0
      ? [colours.bold('Raced'), colours.dim(head), ...rows, ...more(raced.length - max)]
      : [],
    reasons.length > 0
      ? [colours.bold('Not raced'), ...reasons, ...more(notRaced.length - max)]
      : [],
    unlisted ? [`The lists leave out ${formatCount(unlisted, 'further request')}.`] : [],
  ];
}
