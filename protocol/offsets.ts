// The offsets that a run tried, and what came of each.
import type { Finding, Report } from './report.ts';

export interface TriedOffset {
  round: number;
  offsetMs: number;
  failed: boolean;
  /** Such as `failure`, or `as if POST /pay went first`. */
  outcome: string;
}

/** The rounds in which one step was held back. */
export interface OffsetSeries {
  /** Such as `POST /refund after POST /ship`. */
  title: string;
  tried: TriedOffset[];
}

/** The name of the race step at index `index`. */
function stepName({ steps = [] }: Pick<Report, 'steps'>, index: number): string {
  const race = steps.filter(({ phase }) => phase === 'race');
  const text = race[index]?.text;
  if (text === undefined) return `step ${index + 1}`;
  return race.filter((step) => step.text === text).length > 1
    ? `${text} (step ${index + 1})`
    : text;
}

/** The index of the step that was sent last, and the indexes of those that were sent first. */
function getStepIndexes(offsetsMs: number[]): { held: number; first: number[] } {
  return {
    held: offsetsMs.indexOf(Math.max(...offsetsMs)),
    first: offsetsMs.flatMap((offset, at) => (offset === Math.min(...offsetsMs) ? at : [])),
  };
}

/** The explored rounds, and the checks that were sent at offsets to confirm what those showed. */
export function getOffsetRounds({
  explored = [],
  checks = [],
}: Report): { number: number; offsetsMs: number[]; likeFirst?: number }[] {
  const again = checks.flatMap(({ number, offsetsMs }) => (offsetsMs ? { number, offsetsMs } : []));
  return [...explored, ...again];
}

/** Where these findings showed: `in 3 of 10 rounds`, `in 4 of 12 rounds at offsets` or `at 2 of 5 pause points`. */
export function getShownPhrase(findings: Finding[], report: Report): string | undefined {
  const hits = new Set(findings.flatMap(({ rounds }) => rounds));
  const share = (rounds: { number: number }[], how: string): string[] => {
    const { length } = rounds.filter(({ number }) => hits.has(number));
    const [some, all] = [length, rounds.length].map((amount) => amount.toLocaleString('en-GB'));
    return length > 0 ? [`${some} of ${all} round${all === '1' ? '' : 's'}${how}`] : [];
  };
  const shares = [...share(report.rounds, ''), ...share(getOffsetRounds(report), ' at offsets')];
  const hitPoints = new Set(
    report.checks?.flatMap(({ number, pausePoint: point }) =>
      point && hits.has(number) ? `${point.lanes.join()} ${point.statement}` : [],
    ),
  );
  const tried = report.database?.pausePoints?.tried;
  const atPoints = tried
    ? `${hitPoints.size} of ${tried} pause point${tried === 1 ? '' : 's'}`
    : 'pause points';
  const phrases = [
    shares.length > 0 && `in ${shares.join(' and ')}`,
    hitPoints.size > 0 && `at ${atPoints}`,
  ];
  return phrases.filter(Boolean).join(' and ') || undefined;
}

/** The same without its leading preposition, as for a table's cell. */
export function getShownText(findings: Finding[], report: Report): string | undefined {
  return getShownPhrase(findings, report)?.replace(/^(?:in|at) /, '');
}

/** `findings` are those that count as a round's failure. */
export function computeOffsetSeries(report: Report, findings: Finding[]): OffsetSeries[] {
  const series = new Map<string, TriedOffset[]>();
  const add = (
    title: string,
    round: number,
    offsetMs: number,
    failed: boolean,
    like?: number,
  ): void => {
    const baseline =
      like === undefined ? 'no failure' : `as if ${stepName(report, like)} went first`;
    const tried = series.get(title) ?? [];
    tried.push({ round, offsetMs, failed, outcome: failed ? 'failure' : baseline });
    series.set(title, tried);
  };
  const hits = new Set(findings.flatMap(({ rounds }) => rounds));
  for (const { number, offsetsMs, likeFirst } of getOffsetRounds(report)) {
    const { held, first } = getStepIndexes(offsetsMs);
    const others = first.filter((at) => at !== held).map((at) => stepName(report, at));
    const title = `${stepName(report, held)} after ${others.join(' and ') || 'the release'}`;
    add(title, number, offsetsMs[held] ?? 0, hits.has(number), likeFirst);
  }
  const swept =
    report.steps?.find(({ delay }) => delay?.includes('..'))?.text ?? 'The delayed step';
  for (const { number, sweptMs, counted } of report.rounds) {
    if (sweptMs === undefined || !(counted || hits.has(number))) continue;
    add(`${swept} after the release`, number, sweptMs, hits.has(number));
  }
  return [...series].map(([title, tried]) => ({ title, tried }));
}
