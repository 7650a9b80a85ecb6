import { computeOffsetSeries } from '../../../protocol/offsets.ts';
import type { Report } from '../../../protocol/report.ts';
import { formatCount } from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatParagraph } from './layout.ts';

const LISTED = 24;

function listed(offsetsMs: number[]): string {
  const sorted = offsetsMs.toSorted((a, b) => a - b);
  const values = [...new Set(sorted.map((ms) => Number(ms.toPrecision(3))))];
  return values.length > LISTED
    ? `${values.length} offsets from ${values[0]} to ${values.at(-1)} ms`
    : `${values.join(', ')} ms`;
}

/** The offsets that were tried, by what came of them. */
export function formatOffsetLines(report: Report, colours: Palette): string[] {
  const failures = report.findings.filter(
    (finding) => finding.severity === 'fail' || finding.accepted,
  );
  const lines = computeOffsetSeries(report, failures).flatMap(({ title, tried }) => [
    ...formatParagraph(`${title}, in ${formatCount(tried.length, 'round')}`),
    ...[...Map.groupBy(tried, ({ outcome }) => outcome)].flatMap(([outcome, alike]) =>
      formatParagraph(
        `${outcome}: ${listed(alike.map(({ offsetMs }) => offsetMs))}`,
        '    ',
        '      ',
      ),
    ),
  ]);
  return lines.length > 0 ? [colours.bold('Offsets tried'), ...lines] : [];
}
