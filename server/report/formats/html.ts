import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { InputError, getErrorMessage } from '../../../protocol/errors.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Report } from '../../../protocol/report.ts';
import { type RunWithRounds, createSuite } from '../../../protocol/suite.ts';
import { getPackagePath } from '../../support/paths.ts';
import { formatSuiteSummary } from '../terminal/suite-summary.ts';
import { formatTerminalSummary } from '../terminal/summary.ts';
import { formatCount } from '../format-text.ts';
import { stringifySafeJson } from './json.ts';
import { escapeMarkup } from './markup.ts';

function built(name: string): string {
  try {
    return readFileSync(getPackagePath(`dist/public/${name}`), 'utf8');
  } catch (error) {
    throw new InputError(
      `Cannot make the HTML report: ${getErrorMessage(error)}. Run "npm run build", or install Startgate again.`,
    );
  }
}

/** One file that works offline: the dashboard's components, the report and the rounds given. */
export function renderHtml(report: Report, rounds: RoundRecord[]): string {
  return page(`${report.verdict}, ${report.title}`, getSummary(report), { report, rounds });
}

/** The same for a suite: a list of its runs, each of which opens. */
export function renderSuiteHtml(runs: RunWithRounds[]): string {
  const suite = createSuite(runs.map(({ report }) => report));
  const text = [formatSuiteSummary(suite, { colour: false }), ...suite.runs.map(getSummary)].join(
    '\n',
  );
  return page(`${suite.verdict}, ${formatCount(runs.length, 'scenario')}`, text, { runs });
}

/** The rounds that a page from `renderHtml` carries. */
export function selectHtmlRounds(html: string): RoundRecord[] {
  const [, data = '{}'] = /id="startgate-data">([^<]*)/.exec(html) ?? [];
  return (JSON.parse(data) as Partial<RunWithRounds>).rounds ?? [];
}

function getSummary(report: Report): string {
  return formatTerminalSummary(report, { colour: false, everyRequest: true });
}

/** `text` is shown when JavaScript is disabled. */
function page(title: string, text: string, data: object): string {
  // Normalise line endings, since a browser does so before it computes the script's CSP hash.
  const script = built('report.js')
    .replace(/\r\n?/g, '\n')
    .replace(/<(?=\/script|!--)/gi, '\\x3C');
  const style = built('report.css').replace(/<(?=\/style)/gi, '\\3C ');
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${createHash('sha256').update(script).digest('base64')}'`,
    "style-src 'unsafe-inline'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
  ].join('; ');
  return `<!doctype html>
<html lang="en-GB">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escapeMarkup(`Startgate: ${title}`)}</title>
<style>${style}</style>
</head>
<body>
<div id="app"></div>
<noscript><pre>${escapeMarkup(text)}</pre></noscript>
<script type="application/json" id="startgate-data">${stringifySafeJson(data, 0, /</g)}</script>
<script>${script}</script>
</body>
</html>
`;
}
