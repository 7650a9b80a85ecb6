import { KIND_TITLES } from '../../../protocol/finding-kinds.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { createSuite, formatSuiteText } from '../../../protocol/suite.ts';
import { stripControlCharacters } from '../plain.ts';
import { createPalette } from '../terminal/colour.ts';
import { formatFindingLines } from '../terminal/finding-lines.ts';
import { formatVerdictText } from '../verdict-text.ts';
import { truncateText } from '../format-text.ts';
import { escapeMarkup } from './markup.ts';

/** GitHub drops a summary of over 1 MiB, and a character takes up to three bytes. */
const MAX_CHARS = 300_000;
const CUT = '\nThe rest does not fit here. It is in the log and the reports.\n';
const SIGNS = { found: '❌', clean: '✅', inconclusive: '⚠️', unchecked: '➖' };

/** Escapes untrusted text. The summary is all HTML blocks, so GitHub parses no Markdown in it. */
const text = (untrusted: string): string =>
  escapeMarkup(stripControlCharacters(truncateText(untrusted, 1000)));

function row(report: Report): string {
  const { verdict, title } = report;
  const cells = [`${SIGNS[verdict]} ${verdict}`, title, formatVerdictText(report)[0] ?? ''];
  return `<tr>${cells.map((cell) => `<td>${text(cell)}</td>`).join('')}</tr>`;
}

function details(finding: Finding, report: Report): string {
  const { kind, severity, accepted, message } = finding;
  const label = accepted !== undefined ? 'Accepted' : severity === 'fail' ? 'Fail' : 'Note';
  const lines = formatFindingLines(finding, report, createPalette(false)).filter((line) =>
    line.trim(),
  );
  return (
    `<details${severity === 'fail' ? ' open' : ''}><summary><b>${label}: ${KIND_TITLES[kind]}</b> in ` +
    `${text(report.title)}. ${text(message)}</summary>\n<pre>${escapeMarkup(lines.join('\n'))}</pre></details>`
  );
}

/** The summary of a job on GitHub Actions: a line for each run, then the findings and warnings. */
export function renderJobSummary(runs: Report[]): string {
  const suite = createSuite(runs);
  const findings = (severity: Finding['severity']): string[] =>
    runs.flatMap((report) =>
      report.findings.flatMap((each) => (each.severity === severity ? details(each, report) : [])),
    );
  const blocks = [
    `<h2>${SIGNS[suite.verdict]} Startgate: ${suite.verdict}</h2>`,
    ...(runs.length > 1 ? [`<p>${formatSuiteText(suite)}</p>`] : []),
    `<table><tr><th>Verdict</th><th>Scenario</th><th>Result</th></tr>\n${runs.map(row).join('\n')}</table>`,
    ...findings('fail'),
    ...runs.flatMap(({ title, warnings }) =>
      warnings.map((warning) => `<p><b>Warning</b> in ${text(`${title}: ${warning}`)}</p>`),
    ),
    ...findings('note'),
  ];
  let room = MAX_CHARS;
  const kept = blocks.filter((block) => (room -= block.length) >= 0);
  return `\n${kept.join('\n\n')}\n${room < 0 ? CUT : ''}`;
}
