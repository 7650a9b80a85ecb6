import { formatPausePointCount } from '../../../protocol/database-coverage.ts';
import type { Report, RoundSummary } from '../../../protocol/report.ts';
import { Histogram } from '../histogram.ts';
import { stripControlCharacters } from '../plain.ts';
import {
  formatCount,
  formatDuration,
  formatMicroseconds,
  formatTruncatedList,
} from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatField } from './layout.ts';

const ENDINGS: Record<Report['state'], string> = {
  finished: '',
  running: ', still running',
  stopped: ', then stopped',
  interrupted: ', then interrupted',
};

function occurrences(items: string[]): [item: string, times: number][] {
  const counts = new Map<string, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return [...counts];
}

function usersText({ users }: Report): string {
  const kinds = occurrences(
    users.map(({ kind, browser }) => (kind === 'light' ? kind : `${kind} ${browser}`)),
  );
  const tabs = users.reduce((sum, user) => sum + user.tabs, 0);
  const groups = formatTruncatedList(kinds.map(([kind, amount]) => `${amount} ${kind}`));
  return tabs === users.length ? groups : `${groups}, in ${formatCount(tabs, 'tab')}`;
}

function roundsText({ rounds, plannedRounds, state, control, durationMs, fire }: Report): string {
  const uncounted = fire === 'gate' ? rounds.filter(({ counted }) => !counted).length : 0;
  return (
    `${rounds.length} of ${plannedRounds}${control ? ' and the control round' : ''}` +
    ` in ${formatDuration(durationMs)}${ENDINGS[state]}` +
    (uncounted > 0 ? `; ${uncounted} did not count` : '')
  );
}

function spreadLines({ rounds, spreadUs, fire }: Report): string[] {
  const starts = new Histogram();
  for (const { startSpreadUs } of rounds)
    if (startSpreadUs !== undefined) starts.add(startSpreadUs);
  const statistics = fire === 'gate' ? spreadUs : starts.figures();
  if (!statistics) return [];
  const uncertainty = rounds.reduce((max, round) => Math.max(max, round.uncertaintyUs ?? 0), 0);
  const { p50, p95, max } = statistics;
  return formatField(
    fire === 'gate' ? 'Release spread' : 'Start spread',
    `median ${formatMicroseconds(p50)}, p95 ${formatMicroseconds(p95)}, max ${formatMicroseconds(max)}` +
      (uncertainty > 0 ? `; clocks uncertain by up to ${formatMicroseconds(uncertainty)}` : ''),
  );
}

function databaseLines({ database }: Report): string[] {
  if (!database) return [];
  const tried = formatPausePointCount(database) ?? 'no pause point';
  return formatField('Database', `${database.name}, rolled back after each round; ${tried} tried`);
}

function checkLines(report: Report): string[] {
  // The first race at each pause point is counted in the database's line.
  const checks = report.checks?.filter(({ explores }) => !explores) ?? [];
  const reasons = occurrences(checks.map(({ reason }) => reason));
  const listed = reasons.map(([reason, times]) => (times > 1 ? `${reason} ×${times}` : reason));
  return checks.length > 0 ? formatField('Checks', listed.slice(0, 8).join('; ')) : [];
}

function missingLines(rounds: RoundSummary[]): string[] {
  const missing = occurrences(rounds.flatMap((round) => [...new Set(round.missing)]));
  if (missing.length === 0) return [];
  return formatField(
    'Missing',
    formatTruncatedList(missing.map(([tab, times]) => `${tab} (${formatCount(times, 'round')})`)),
  );
}

/** The summary's opening lines: the target, users, rounds and release spread. */
export function runLines(report: Report, colours: Palette): string[] {
  return [
    `${colours.bold('Run')} ${stripControlCharacters(report.id)}`,
    ...(report.title === report.target ? [] : formatField('Scenario', report.title)),
    ...formatField('Target', report.target),
    ...(report.users.length > 0 ? formatField('Users', usersText(report)) : []),
    ...(report.plannedRounds > 0 || report.routes ? formatField('Rounds', roundsText(report)) : []),
    ...(report.pairs
      ? formatField('Time', formatDuration(report.durationMs) + ENDINGS[report.state])
      : []),
    ...databaseLines(report),
    ...checkLines(report),
    ...spreadLines(report),
    ...missingLines(report.rounds),
  ];
}
