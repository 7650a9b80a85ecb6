import { formatPairName } from '../../../protocol/discovery.ts';
import type { Report } from '../../../protocol/report.ts';
import { stripControlCharacters } from '../plain.ts';
import { createPalette } from '../terminal/colour.ts';
import { formatFindingLines } from '../terminal/finding-lines.ts';
import { formatThresholdText } from '../terminal/load-lines.ts';
import { formatTerminalSummary } from '../terminal/summary.ts';
import { formatVerdictText } from '../verdict-text.ts';
import { escapeMarkup } from './markup.ts';

interface Case {
  name: string;
  outcome: 'pass' | 'failure' | 'error' | 'skipped';
  type: string;
  message: string;
  detail?: string;
}

const attributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeMarkup(stripControlCharacters(String(value)))}"`)
    .join('');

/** A test case for each scanned route, except those with a bug, which their findings cover. */
function routeCases({ routes = [], skipped = [] }: Report): Case[] {
  const raced = routes.filter(({ verdict }) => verdict !== 'found');
  return [...raced, ...skipped].map((item) => ({
    name: `${item.route} as ${item.as}`,
    outcome: 'verdict' in item && item.verdict === 'clean' ? 'pass' : 'skipped',
    type: 'route',
    message: item.reason ?? 'No failure.',
  }));
}

/** The same for the pairs of a discovery. Two pairs may have one name, so each has its number. */
function listPairCases({ pairs = [] }: Report): Case[] {
  return pairs.flatMap((pair, index): Case[] => {
    if (pair.result === 'found' || pair.result === 'accepted') return [];
    const outcome = pair.result === 'clean' ? 'pass' : 'skipped';
    const name = `pair ${index + 1}: ${formatPairName(pair)}`;
    return [{ name, outcome, type: 'pair', message: pair.reason ?? 'No failure.' }];
  });
}

function getCases(report: Report): Case[] {
  const accepted = report.findings.filter((finding) => finding.accepted !== undefined);
  const findings = report.findings
    .filter((finding) => finding.kind !== 'threshold' || accepted.includes(finding))
    .map((finding): Case => ({
      name: finding.id,
      outcome:
        finding.severity === 'fail' ? 'failure' : accepted.includes(finding) ? 'skipped' : 'pass',
      type: finding.kind,
      message: accepted.includes(finding) ? `Accepted: ${finding.accepted}` : finding.message,
      detail: formatFindingLines(finding, report, createPalette(false)).join('\n'),
    }));
  const thresholds = report.thresholds.map((result): Case => ({
    name: `threshold:${result.name}`,
    outcome: ({ pass: 'pass', fail: 'failure', unmeasured: 'skipped' } as const)[result.verdict],
    type: 'threshold',
    message: `${result.name}: ${formatThresholdText(result)}`,
  }));
  const cases = [
    ...findings,
    ...thresholds.filter(({ name }) => !accepted.some(({ id }) => id === name)),
    ...routeCases(report),
    ...listPairCases(report),
  ];
  const { verdict } = report;
  if (verdict === 'found' && cases.some(({ outcome }) => outcome === 'failure')) return cases;
  const outcome = (
    { found: 'failure', clean: 'pass', inconclusive: 'error', unchecked: 'skipped' } as const
  )[verdict];
  return [
    { name: 'run', outcome, type: verdict, message: formatVerdictText(report).join(' ') },
    ...cases,
  ];
}

function caseXml({ name, outcome, type, message, detail }: Case, classname: string): string {
  const text = escapeMarkup(detail ?? stripControlCharacters(message));
  const inner = {
    pass: `<system-out>${text}</system-out>`,
    skipped: `<skipped${attributes({ message })}/>`,
    failure: `<failure${attributes({ type, message })}>${text}</failure>`,
    error: `<error${attributes({ type, message })}>${text}</error>`,
  }[outcome];
  return `    <testcase${attributes({ name, classname, time: 0 })}>\n      ${inner}\n    </testcase>`;
}

function getTotals(cases: Case[], durationMs: number): Record<string, string | number> {
  const total = (outcome: Case['outcome']): number =>
    cases.filter((each) => each.outcome === outcome).length;
  return {
    tests: cases.length,
    failures: total('failure'),
    errors: total('error'),
    time: (durationMs / 1000).toFixed(3),
  };
}

function suiteLines(report: Report, name: string, cases: Case[]): string[] {
  const { id, target, verdict, state, durationMs, startedAt: timestamp } = report;
  const skipped = cases.filter(({ outcome }) => outcome === 'skipped').length;
  return [
    `  <testsuite${attributes({ name, ...getTotals(cases, durationMs), skipped, timestamp })}>`,
    '    <properties>',
    ...Object.entries({ id, target, verdict, state }).map(
      ([name, value]) => `      <property${attributes({ name, value })}/>`,
    ),
    '    </properties>',
    ...cases.map((each) => caseXml(each, name)),
    `    <system-out>${escapeMarkup(formatTerminalSummary(report, { colour: false, everyRequest: true }))}</system-out>`,
    '  </testsuite>',
  ];
}

/** A suite per run, and a test case per finding and threshold. An inconclusive run is an error. */
export function renderJunit(...reports: Report[]): string {
  // GitLab shows only the first of the test cases that have one class name and name.
  const usedNames = new Set<string>();
  const suites = reports.map((report) => {
    const baseName = report.file ?? report.title;
    let name = baseName;
    for (let number = 2; usedNames.has(name); number++) name = `${baseName} (${number})`;
    usedNames.add(name);
    return { report, name, cases: getCases(report) };
  });
  const totals = getTotals(
    suites.flatMap(({ cases }) => cases),
    reports.reduce((sum, { durationMs }) => sum + durationMs, 0),
  );
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${attributes({ name: 'startgate', ...totals })}>`,
    ...suites.flatMap(({ report, name, cases }) => suiteLines(report, name, cases)),
    '</testsuites>',
    '',
  ].join('\n');
}
