// How many clean rounds show that a finding is gone.
import { getOffsetRounds } from '../../../protocol/offsets.ts';
import type { Finding, Report, RoundSummary } from '../../../protocol/report.ts';
import { listScenarioDifferences } from './setup-differences.ts';

export interface RoundCounts {
  required: number;
  /** The counted rounds of the other run that could have shown the finding. */
  sent: number;
}

const MAX_MISS_PROBABILITY = 0.05;
const MAX_ROUNDS = 1000;
/** A finding's reduced or delayed scenario is only known to show it once in this many rounds. */
const TRIAL_ROUNDS = 10;

/** The fewest rounds that would rarely miss a bug which showed in `hitCount` of `roundCount`. */
function computeRequiredRounds(hitCount: number, roundCount: number): number {
  const hits = Math.max(1, hitCount);
  const rounds = Math.max(hits, roundCount);
  // Laplace's rule of succession, so that one hit in one round is not treated as a 100% rate.
  let missProbability = 1;
  let required = 0;
  while (missProbability > MAX_MISS_PROBABILITY && required < MAX_ROUNDS) {
    missProbability *= (rounds - hits + 1 + required) / (rounds + 2 + required);
    required++;
  }
  return required;
}

const isCounted = ({ counted }: RoundSummary): boolean => counted;

/** A pause point forces its order, so each needs one trial and not many. */
const isOnlyAtPausePoints = ({ interleaving, rounds }: Finding, source: Report): boolean =>
  interleaving !== undefined && !source.rounds.some(({ number }) => rounds.includes(number));

/** Rounds with equal keys had the same crowd and schedule. */
const getScheduleKey = ({ tabs, hurry }: RoundSummary): string =>
  hurry ? JSON.stringify({ ...hurry, offsetMs: undefined }) : String(tabs);

/** Over the rounds that had the crowd and schedule with which `finding` showed most often. */
function countScheduleRounds(finding: Finding, source: Report, other: Report): RoundCounts {
  const countHits = (rounds: RoundSummary[]): number =>
    rounds.filter(({ number }) => finding.rounds.includes(number)).length;
  const groups = [...Map.groupBy(source.rounds, getScheduleKey)];
  const [[key, rounds] = ['', []]] = groups
    .reverse()
    .sort(([, a], [, b]) => countHits(b) - countHits(a));
  // A finding that only checks showed lists their numbers.
  const raceChecks = (source.checks ?? []).filter(({ kind }) => kind === 'race');
  const tried = countHits(rounds) > 0 ? rounds : [...rounds, ...raceChecks];
  return {
    required: computeRequiredRounds(countHits(tried), tried.length),
    sent: other.rounds.filter((round) => isCounted(round) && getScheduleKey(round) === key).length,
  };
}

/** Over the explored rounds whose offset is within the finding's `window`. */
function countOffsetRounds(finding: Finding, source: Report, other: Report): RoundCounts {
  const { offsetsMs = [], steps: [, delayedStep = 0] = [] } = finding.window ?? {};
  const [minMs, maxMs] = [Math.min(...offsetsMs) - 0.001, Math.max(...offsetsMs) + 0.001];
  const countInWindow = (report: Report): number =>
    getOffsetRounds(report).filter((round) => {
      const offsetMs = round.offsetsMs[delayedStep] ?? 0;
      return offsetMs >= minMs && offsetMs <= maxMs;
    }).length;
  const hitCount = Math.max(finding.rounds.length, offsetsMs.length);
  return {
    required: computeRequiredRounds(hitCount, countInWindow(source)),
    sent: countInWindow(other),
  };
}

/** The rounds for which the finding's own scenario must be clean. */
export function computeVerificationRounds(finding: Finding, source: Report): number {
  if (finding.kind === 'threshold' || isOnlyAtPausePoints(finding, source))
    return countLargestCrowdRounds(source);
  const { scenario = source.scenario, rounds, routeRounds = 0 } = finding;
  const required = source.routes
    ? computeRequiredRounds(rounds.length, routeRounds)
    : countScheduleRounds(finding, source, source).required;
  const isVariant = listScenarioDifferences(source.scenario, scenario).some(
    (key) => key === 'users' || key === 'race',
  );
  return isVariant ? Math.max(required, computeRequiredRounds(1, TRIAL_ROUNDS)) : required;
}

function countLargestCrowdRounds({ rounds }: Report): number {
  const maxTabs = Math.max(...rounds.map(({ tabs }) => tabs));
  return Math.max(1, rounds.filter((round) => isCounted(round) && round.tabs === maxTabs).length);
}

/** For two runs with the same setup. `hasFindingScenario` is set if `other` ran only that scenario. */
export function countRounds(
  finding: Finding,
  source: Report,
  other: Report,
  hasFindingScenario: boolean,
): RoundCounts {
  if (finding.kind === 'threshold')
    return { required: countLargestCrowdRounds(source), sent: countLargestCrowdRounds(other) };
  if (isOnlyAtPausePoints(finding, source)) {
    const { tried = 0, total = 1 } = other.database?.pausePoints ?? {};
    return { required: total, sent: tried };
  }
  if (other.routes) {
    const required = computeRequiredRounds(finding.rounds.length, finding.routeRounds ?? 0);
    return { required, sent: findCleanRouteRounds(finding, source, other) };
  }
  if (hasFindingScenario && !source.hurry) {
    const sent = other.rounds.filter(isCounted).length;
    return { required: computeVerificationRounds(finding, source), sent };
  }
  return (finding.window?.steps ? countOffsetRounds : countScheduleRounds)(finding, source, other);
}

/** The rounds in which the scan `other` raced the finding's first route, with the same requests. */
function findCleanRouteRounds({ routes = [] }: Finding, source: Report, other: Report): number {
  const failedRoutes = (source.routes ?? []).filter(
    ({ route, verdict }) => route === routes[0] && verdict === 'found',
  );
  const counts = failedRoutes.map(
    ({ route, as, raced }) =>
      other.routes?.find(
        (candidate) =>
          candidate.route === route &&
          candidate.as === as &&
          candidate.verdict === 'clean' &&
          raced.every((request) => candidate.raced.includes(request)),
      )?.rounds ?? 0,
  );
  return counts.length > 0 ? Math.min(...counts) : 0;
}
