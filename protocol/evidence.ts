// Which round an exchange belongs to, and how that round was sent.
import type { Exchange } from './records.ts';
import type { Evidence, Finding, Report } from './report.ts';

type Rounds = Pick<Report, 'rounds' | 'control' | 'checks' | 'explored'>;

/** `unknown` is a round that a report of a run in progress does not list yet. */
export type Sending =
  | 'set-up'
  | 'together'
  | 'at offsets'
  | 'at a pause point'
  | 'one at a time'
  | 'read'
  | 'without the race'
  | 'unknown';

/** A visit's id begins with its round's number. */
export function getRound({ visit }: Exchange, otherwise: number): number {
  return Number(/^(\d+)\./.exec(visit)?.[1] ?? otherwise);
}

/** A discovery lists no rounds, so a finding's own evidence must tell. */
function getEvidenceSendMode(round: number, finding: Finding): Sending {
  const { evidence, comparisons = [], interleaving = [] } = finding;
  if ([...evidence, ...comparisons].some(({ inTurn }) => inTurn?.round === round))
    return 'one at a time';
  return interleaving.some(({ isHeld }) => isHeld) ? 'at a pause point' : 'together';
}

/** For a discovery, `report.findings` must start with the finding that `round` belongs to. */
export function getSendMode(
  round: number,
  report: Rounds & Pick<Report, 'routes' | 'pairs' | 'findings'>,
): Sending {
  if (report.pairs && report.findings[0]) return getEvidenceSendMode(round, report.findings[0]);
  const is = (item: { number: number } | null): boolean => item?.number === round;
  if (round === 0) return 'set-up';
  if (report.explored?.some(is)) return 'at offsets';
  if (report.rounds.some(is)) return 'together';
  const check = report.checks?.find(is);
  if (check?.offsetsMs) return 'at offsets';
  if (check?.pausePoint) return 'at a pause point';
  if (check?.withoutRace) return 'without the race';
  if (check)
    return ({ race: 'together', 'in-turn': 'one at a time', read: 'read' } as const)[check.kind];
  // A scan lists every round but its control rounds.
  return is(report.control) || report.routes ? 'one at a time' : 'unknown';
}

/** The control round that followed a race. A scan has one for each route. */
export function getControlRoundAfter(
  round: number,
  { rounds, control, routes }: Report,
): number | undefined {
  if (!routes) return control?.number;
  const raced = new Set(rounds.map(({ number }) => number));
  while (raced.has(round)) round++;
  return round;
}

/** Such as `Round 3`. Checks are numbered on from the control round. */
export function formatRoundName(round: number, report: Rounds): string {
  if (round === 0) return 'Set-up';
  return round === report.control?.number ? 'Control round' : `Round ${round}`;
}

/** Older reports mix the one-at-a-time exchanges with the race's. This moves them to `inTurn`. */
export function withContrastApart(evidence: Evidence, report: Report): Evidence {
  const { round, exchanges } = evidence;
  if (evidence.inTurn || report.pairs || getSendMode(round, report) === 'one at a time')
    return evidence;
  const contrast = exchanges.filter(
    (exchange) => getSendMode(getRound(exchange, round), report) === 'one at a time',
  );
  const [first] = contrast;
  if (!first || contrast.length === exchanges.length) return evidence;
  return {
    ...evidence,
    exchanges: exchanges.filter((exchange) => !contrast.includes(exchange)),
    inTurn: { round: getRound(first, round), exchanges: contrast },
  };
}
