import { formatHurryTitle } from '../../../protocol/hurry.ts';
import type { Finding, RoundSummary } from '../../../protocol/report.ts';
import { stripControlCharacters } from '../plain.ts';
import { formatDuration, formatMicroseconds, formatTruncatedList } from '../format-text.ts';
import { createPalette } from './colour.ts';

function spreadText({ spreadUs, startSpreadUs, uncertaintyUs }: RoundSummary): string {
  const inconclusiveReason = uncertaintyUs ? ` ±${formatMicroseconds(uncertaintyUs)}` : '';
  if (spreadUs !== null)
    return `release spread ${formatMicroseconds(spreadUs).padStart(7)}${inconclusiveReason}`;
  return startSpreadUs === undefined
    ? ''
    : `start spread ${formatMicroseconds(startSpreadUs)}${inconclusiveReason}`;
}

/** One line of progress, with no newline. A round past the planned ones is the control round. */
export function formatRoundLine(
  round: RoundSummary,
  planned: number,
  findings: Finding[],
  options: { colour: boolean },
): string {
  const colours = createPalette(options.colour);
  if (round.hurry) {
    const stuck = round.counted ? '' : `  ${colours.yellow('does not count')}`;
    return `Round ${round.number}  ${formatHurryTitle(round.hurry)}${stuck}`;
  }
  const control = round.number > planned;
  const kinds = findings
    .filter(({ severity }) => severity === 'fail')
    .filter((finding) => (control ? finding.alsoSequential : finding.rounds.includes(round.number)))
    .map(({ kind }) => kind);
  const number = String(round.number).padStart(String(planned).length);
  const raced = !control && round.startSpreadUs === undefined;
  return [
    control ? 'Control round' : `Round ${number}/${planned}`,
    `${round.arrived}/${round.tabs} tabs`,
    colours.dim(control ? 'one at a time' : spreadText(round)),
    round.sweptMs !== undefined && `delay ${formatDuration(round.sweptMs)}`,
    kinds.length > 0 && colours.red([...new Set(kinds)].join(', ')),
    round.missing.length > 0 &&
      colours.yellow(`missing ${stripControlCharacters(formatTruncatedList(round.missing, 3))}`),
    raced && !round.counted && colours.yellow('does not count'),
  ]
    .filter(Boolean)
    .join('  ');
}
