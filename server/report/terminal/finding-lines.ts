import { getDeliveries } from '../../../protocol/delivery-order.ts';
import { formatRoundName, withContrastApart } from '../../../protocol/evidence.ts';
import { formatIgnoreLine } from '../../../protocol/ignore-entry.ts';
import { getShownPhrase } from '../../../protocol/offsets.ts';
import type { Comparison, Finding, Report } from '../../../protocol/report.ts';
import { formatRouteRoundsText } from '../../../protocol/scan-coverage.ts';
import { formatLoadContext } from '../../../protocol/sustained.ts';
import { stripControlCharacters } from '../plain.ts';
import { truncateText, formatCount, formatDuration, formatTruncatedList } from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatDatabaseLines } from './database-lines.ts';
import { formatExchangeLine, formatMarkedLine, formatResponseLines } from './exchange-lines.ts';
import { formatField, formatParagraph, formatUnbrokenField } from './layout.ts';
import { formatInFlightLines } from './sustained-lines.ts';

const SHOWN_EXCHANGES = 4;

function sequentially(
  { alsoSequential, sequentialUnknown, underLoad }: Finding,
  report: Report,
): string {
  if (report.hurry) return 'not seen when each step waits for the page';
  if (sequentialUnknown) return 'not known: earlier rounds had changed the target';
  if (alsoSequential) return 'also happens with one request at a time, so it needs no race';
  return underLoad || report.control || report.routes || report.pairs
    ? 'not seen with one request at a time'
    : 'not tried: no control round';
}

function windowText({ offsetsMs, sweptMs }: NonNullable<Finding['window']>): string {
  const [first = 0, last = first] = [offsetsMs[0], offsetsMs.at(-1)];
  const shown =
    first === last
      ? `a delay of ${formatDuration(first)}`
      : `delays of ${formatDuration(first)} to ${formatDuration(last)} (${formatDuration(last - first)} wide)`;
  return `showed at ${shown}, of ${formatDuration(sweptMs[0])} to ${formatDuration(sweptMs[1])} swept`;
}

function evidenceLines({ evidence: [first] }: Finding, report: Report): string[] {
  if (!first) return [];
  const { inTurn, marks, load, ...shown } = withContrastApart(first, report);
  const side = (label: string, { round, exchanges }: typeof shown): string[] => {
    // Keep the last exchange too: the `after` read is first or last, and often shows the bug.
    const listed =
      exchanges.length > SHOWN_EXCHANGES
        ? [...exchanges.slice(0, SHOWN_EXCHANGES - 1), ...exchanges.slice(-1)]
        : exchanges;
    const more = exchanges.length - listed.length;
    return [
      ...formatField(
        label,
        load ? formatLoadContext(load) : formatRoundName(round, report).toLowerCase(),
      ),
      ...listed.flatMap((exchange) => {
        const detail = formatMarkedLine(exchange, marks) ?? formatResponseLines(exchange)[0];
        const when = exchange.phase === 'after' ? ', afterwards' : '';
        return [
          ...formatField('', formatExchangeLine(exchange) + when),
          ...(detail ? formatParagraph(truncateText(detail, 140), ' '.repeat(20)) : []),
        ];
      }),
      ...(more > 0 ? formatField('', `and ${more} more, in the HTML and JSON reports`) : []),
    ];
  };
  return [
    ...side('Evidence', shown),
    ...(inTurn ? side('One at a time', inTurn) : []),
    ...(load ? formatInFlightLines(load) : []),
  ];
}

/** Lists the raced responses above the one-at-a-time responses. `>` marks those that differ. */
function comparisonLines(
  { request, together, inTurn }: Comparison,
  { hurry }: Report,
  colours: Palette,
): string[] {
  const side = (label: string, { replies }: Comparison['together']): string[] =>
    replies.flatMap(({ reply, count: times, differs }, at) => {
      const start = `    ${(at === 0 ? label : '').padEnd(14)}${differs ? '>' : ' '}`;
      const lines = formatParagraph(
        truncateText(reply, 200),
        `${start}${String(times).padStart(3)} × `,
      );
      return differs ? lines.map((line) => colours.bold(line)) : lines;
    });
  return [
    ...formatParagraph(request),
    ...side(hurry ? 'in a hurry' : 'together', together),
    ...side(hurry ? 'patiently' : 'one at a time', inTurn),
  ];
}

function deliveryLines({ evidence: [first] }: Finding): string[] {
  return getDeliveries(first?.exchanges ?? []).flatMap(({ asked, request, result }, at) =>
    formatField(at === 0 ? 'Responses' : '', `to request ${asked}, ${request}: ${result}`),
  );
}

export function formatFindingLines(finding: Finding, report: Report, colours: Palette): string[] {
  const { kind, severity, rounds, users, cookie, window, fromTabs, comparisons = [] } = finding;
  const { id, fix, ignore, accepted } = finding;
  const word = accepted === undefined ? severity.toUpperCase() : 'ACCEPTED';
  const label = severity === 'fail' ? colours.red(word) : colours.yellow(word);
  const share = finding.routes
    ? `in ${formatRouteRoundsText(finding)}`
    : getShownPhrase([finding], report);
  const otherwise = finding.alsoSequential ? 'the control round only' : 'the checks';
  const { pairs } = finding;
  const shown = rounds.length > 0 && share ? share : `in ${otherwise}`;
  const inPairs = pairs && `in ${formatCount(pairs.length, 'pair')}`;
  const where = finding.underLoad ? 'under load' : (inPairs ?? shown);
  const everyRound =
    pairs !== undefined ||
    rounds.length === 0 ||
    (!window?.steps && rounds.length === report.rounds.length);
  return [
    `${colours.bold(`${label} ${kind}`)} ${where}`,
    ...formatParagraph(finding.message),
    ...(accepted === undefined ? [] : formatField('Accepted', accepted)),
    formatUnbrokenField('Id', id),
    ...(finding.routes ? formatField('Routes', formatTruncatedList(finding.routes)) : []),
    ...(pairs ?? []).flatMap((pair, index) => formatField(index === 0 ? 'Pairs' : '', pair)),
    ...(users.length > 0 ? formatField('Users', formatTruncatedList(users)) : []),
    ...(cookie === undefined ? [] : formatField('Cookie', cookie)),
    ...(everyRound ? [] : formatField('Rounds', formatTruncatedList(rounds, 12))),
    ...(fromTabs === undefined ? [] : formatField('Began at', formatCount(fromTabs, 'tab'))),
    ...formatField('Sequentially', sequentially(finding, report)),
    // The message itself gives the window of explored rounds.
    ...(window && !window.steps ? formatField('Window', windowText(window)) : []),
    ...formatField('Cause', finding.cause),
    ...(fix ? formatField('Fix', fix) : []),
    ...(finding.fixSql ? [formatUnbrokenField('', finding.fixSql)] : []),
    ...(ignore ? [formatUnbrokenField('To hide it', formatIgnoreLine(ignore))] : []),
    ...formatDatabaseLines(finding, colours),
    ...(report.hurry ? deliveryLines(finding) : []),
    ...(comparisons.length > 0
      ? comparisons.flatMap((comparison) => comparisonLines(comparison, report, colours))
      : evidenceLines(finding, report)),
    ...scenarioLines(finding),
  ];
}

/** A scan has no scenario file, so print the finding's, unwrapped so that it can be pasted. */
function scenarioLines({ scenario, severity, routes }: Finding): string[] {
  if (!scenario || !routes || severity !== 'fail') return [];
  const lines = scenario.trimEnd().split('\n');
  return ['  Scenario', ...lines.map((line) => `    ${stripControlCharacters(line)}`)];
}
