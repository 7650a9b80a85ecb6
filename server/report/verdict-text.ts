import {
  formatAcceptedText,
  formatConfidenceText,
  formatUncomparedText,
  formatUnsettledText,
} from '../../protocol/confidence.ts';
import { formatMissingPausePoints, formatTriedText } from '../../protocol/database-coverage.ts';
import { formatPairCoverage } from '../../protocol/discovery.ts';
import { formatHurryText } from '../../protocol/hurry.ts';
import { getShownPhrase } from '../../protocol/offsets.ts';
import type { Report } from '../../protocol/report.ts';
import { formatErrorsText } from '../../protocol/request-counts.ts';
import { formatCoverageText } from '../../protocol/scan-coverage.ts';
import { formatSustainedText } from '../../protocol/sustained.ts';
import { formatCount, formatMicroseconds } from './format-text.ts';

function cleanText(report: Report): string[] {
  const { rounds, spreadUs, detectableRate, findings, hurry } = report;
  if (report.pairs) return [['No failure.', ...formatAcceptedText(report)].join(' ')];
  if (hurry)
    return [
      [formatHurryText(hurry), ...formatAcceptedText(report), ...formatUnsettledText(report)].join(
        ' ',
      ),
    ];
  const counted = formatCount(rounds.filter((round) => round.counted).length, 'round');
  const spread = spreadUs
    ? `, at a median release spread of ${formatMicroseconds(spreadUs.p50)}`
    : '';
  const sentences = [
    [
      `No failure ${formatTriedText(counted, report.database)}${spread}.`,
      ...formatMissingPausePoints(report.database),
      ...formatErrorsText(report.load),
      ...formatAcceptedText(report),
      ...formatUnsettledText(report),
    ].join(' '),
  ];
  if (report.routes)
    sentences.push('A route gets few rounds, so a rare bug may need a run of its own.');
  if (detectableRate !== null) {
    sentences.push([...formatConfidenceText(report), 'More rounds catch rarer bugs.'].join(' '));
  }
  if (findings.some(({ kind }) => kind === 'serialised')) {
    sentences.push('The target handled the requests sequentially, so this proves little.');
  }
  return sentences;
}

function failures(report: Report): string {
  const fails = report.findings.filter(({ severity }) => severity === 'fail');
  const kinds = [...new Set(fails.map(({ kind }) => kind))].join(', ');
  if (report.routes ?? report.pairs) return `${formatCount(fails.length, 'failure')}: ${kinds}.`;
  const hasLoad = fails.some(({ underLoad }) => underLoad);
  const where =
    [getShownPhrase(fails, report) ?? [], hasLoad ? 'in the load' : []].flat().join(' and ') ||
    'in the control round';
  const from = Math.min(...fails.map(({ fromTabs }) => fromTabs ?? Infinity));
  const began = from < Infinity ? ` It began at ${formatCount(from, 'tab')}.` : '';
  return `${formatCount(fails.length, 'failure')} ${where}: ${kinds}.${began}`;
}

/** What the verdict means for this run, in a few sentences. */
export function formatVerdictText(report: Report): string[] {
  const [first = '', ...rest] = formatMeaning(report);
  return [[...formatCoverageText(report), ...formatPairCoverage(report), first].join(' '), ...rest];
}

function formatMeaning(report: Report): string[] {
  switch (report.verdict) {
    case 'found':
      return [
        failures(report),
        ...(report.database?.pausePoints ? [] : formatMissingPausePoints(report.database)),
        ...(report.reason ? [report.reason] : []),
      ];
    case 'clean':
      if (!report.sustained) return cleanText(report);
      if (report.plannedRounds > 0)
        return [formatSustainedText(report.sustained), ...cleanText(report)];
      return [
        [
          formatSustainedText(report.sustained),
          ...formatAcceptedText(report),
          ...formatUnsettledText(report),
        ].join(' '),
      ];
    case 'inconclusive':
      return [report.reason ?? 'The run did not test what it was asked to.'];
    case 'unchecked':
      if (report.byHand) return [formatUncomparedText(report)];
      return [
        'Direct fire gathers no evidence: the tabs went straight to the target, and nothing was ' +
          'checked. Fire through the gate to look for races.',
      ];
  }
}
