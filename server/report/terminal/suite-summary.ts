import type { Suite } from '../../../protocol/report.ts';
import { formatSuiteText } from '../../../protocol/suite.ts';
import { formatTruncatedList } from '../format-text.ts';
import { createPalette, formatVerdictHeading } from './colour.ts';
import { formatParagraph, formatTable } from './layout.ts';

/** A line for each run, and the verdict of them all. */
export function formatSuiteSummary(suite: Suite, options: { colour: boolean }): string {
  const colours = createPalette(options.colour);
  const rows = suite.runs.map(({ id, title, verdict, findings }) => {
    const fails = findings.filter(({ severity }) => severity === 'fail').map(({ kind }) => kind);
    const accepted = findings.filter((finding) => finding.accepted !== undefined).length;
    const kinds = [...new Set(fails), ...(accepted > 0 ? [`${accepted} accepted`] : [])];
    return [id, verdict, title, formatTruncatedList(kinds)];
  });
  const lines = [
    colours.bold('Suite'),
    ...formatTable(rows).map((line) => `  ${line}`),
    '',
    formatVerdictHeading(suite.verdict, colours),
    ...formatParagraph(formatSuiteText(suite)),
  ];
  return `${lines.join('\n')}\n`;
}
