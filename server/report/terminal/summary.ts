import { formatCoverageText } from '../../../protocol/hurry.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { stripControlCharacters } from '../plain.ts';
import { formatVerdictText } from '../verdict-text.ts';
import { type Palette, createPalette, formatVerdictHeading } from './colour.ts';
import { formatExchangeLine, formatResponseLines } from './exchange-lines.ts';
import { formatFindingLines } from './finding-lines.ts';
import { formatParagraph } from './layout.ts';
import { formatCrowdLines, loadLines, formatThresholdLines } from './load-lines.ts';
import { formatOffsetLines } from './offset-lines.ts';
import { formatPairLines, formatRankingLines } from './pair-lines.ts';
import { formatRacedLines } from './raced-lines.ts';
import { formatRouteLines } from './route-lines.ts';
import { formatSustainedLines } from './sustained-lines.ts';
import { runLines } from './run-lines.ts';

const SHOWN_EXCHANGES = 4;
const SHOWN_REQUESTS = 20;

function verdictLines(report: Report, colours: Palette): string[] {
  const exchanges = (report.reasonExchanges ?? []).slice(-SHOWN_EXCHANGES);
  return [
    formatVerdictHeading(report.verdict, colours),
    ...formatVerdictText(report).flatMap((sentence) => formatParagraph(sentence)),
    ...exchanges.flatMap((exchange) => [
      ...formatParagraph(formatExchangeLine(exchange), '    '),
      ...formatResponseLines(exchange).flatMap((line) => formatParagraph(line, '      ')),
    ]),
  ];
}

function hurryLines({ hurry = [] }: Report, colours: Palette): string[] {
  const lines = hurry.flatMap((item) => formatParagraph(formatCoverageText(item), '  - '));
  return lines.length > 0 ? [colours.bold('Schedules'), ...lines] : [];
}

function warningLines({ warnings }: Report, colours: Palette): string[] {
  if (warnings.length === 0) return [];
  return [
    colours.bold(colours.yellow('Warnings')),
    ...warnings.flatMap((warning) => formatParagraph(warning, '  - ')),
  ];
}

function handOffLines({ id, findings, database }: Report, colours: Palette): string[] {
  const first = findings.find(({ severity, scenario }) => severity === 'fail' && scenario);
  if (!first) return [];
  const name = /^[\w:./-]+$/.test(first.id) ? first.id : `'${first.id.replaceAll("'", `'\\''`)}'`;
  return [
    colours.bold('To reproduce a failure elsewhere'),
    `  ${stripControlCharacters(`startgate report ${id} --finding ${name} --scenario bug.yaml`)}`,
    `  startgate run bug.yaml --target URL${database ? ' --database URL' : ''}`,
  ];
}

export function formatFindingSummary(
  finding: Finding,
  report: Report,
  options: { colour: boolean },
): string {
  return `${formatFindingLines(finding, report, createPalette(options.colour)).join('\n')}\n`;
}

/** Ends with the failures and the verdict, since the end is what stays on the screen. */
export function formatTerminalSummary(
  report: Report,
  options: { colour: boolean; everyRequest?: boolean; inHistory?: boolean },
): string {
  const colours = createPalette(options.colour);
  const findings = (severity: 'fail' | 'note'): string[][] =>
    report.findings
      .filter((finding) => finding.severity === severity)
      .map((finding) => formatFindingLines(finding, report, colours));
  const sections = [
    runLines(report, colours),
    ...(report.pairs
      ? formatPairLines(report, colours, options.everyRequest === true)
      : report.routes
        ? formatRouteLines(report, colours, options.everyRequest === true)
        : [
            ...formatRacedLines(report, colours, options.everyRequest ? Infinity : SHOWN_REQUESTS),
            // A `hurry` run has no load statistics: its timings are mostly delays that the gate added.
            report.hurry ? hurryLines(report, colours) : loadLines(report, colours),
          ]),
    formatOffsetLines(report, colours),
    formatCrowdLines(report, colours),
    formatSustainedLines(report, colours),
    formatThresholdLines(report, colours),
    warningLines(report, colours),
    ...(report.pairs ? [] : findings('note')),
    ...findings('fail'),
    // A discovery lists its findings worst first, and ends with their ranking.
    ...(report.pairs ? findings('note') : []),
    formatRankingLines(report, colours),
    options.inHistory ? handOffLines(report, colours) : [],
    verdictLines(report, colours),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}
