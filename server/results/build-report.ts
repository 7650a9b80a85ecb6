// Assembles a run's report from its results so far.
import type { CheckSummary, ExploredRound, Finding, Report } from '../../protocol/report.ts';
import type { HurryRounds, Judge } from '../findings/index.ts';
import { type Plan, planToText } from '../plan/plan.ts';
import { getStoredOptions } from '../plan/stored-options.ts';
import type { createRunStatistics } from '../report/index.ts';
import { withAccepted } from './accept.ts';
import type { Coverage } from './coverage.ts';
import { formatFindingScenario, type ScenarioOffer } from './finding-scenario.ts';
import type { LoadResults } from './load-results.ts';
import { listScenarioVariants } from './scenario-variants.ts';
import { buildStepList } from './step-list.ts';
import { decideVerdict } from './verdict.ts';
import type { Uncounted } from './why-uncounted.ts';

/** The public fields of `RunResults` that a report has. */
interface RunDetails {
  id: string;
  users: Report['users'];
  byHand: Report['byHand'];
  plannedRounds: number;
  scripted: boolean;
  lostTabs: boolean;
  crowds: number[] | undefined;
  hurry: HurryRounds | undefined;
  load: LoadResults | undefined;
  offers: Map<string, ScenarioOffer>;
}

/** What else a report needs of a run. */
export interface RunSnapshot {
  plan: Plan;
  state: Report['state'];
  /** What ended the run early. */
  error: unknown;
  startedAt: Date;
  durationMs: number;
  statistics: ReturnType<ReturnType<typeof createRunStatistics>['figures']>;
  coverage: Coverage;
  /** Undefined until it has settled. */
  judge: Judge | undefined;
  /** Set if the target worked at first, and has failed since. */
  broken: Uncounted | undefined;
  /** The first candidate that no check settled. */
  unsettled: Finding | undefined;
  keepsCookies: boolean;
  warnings: Iterable<string>;
  explored: ExploredRound[];
  checks: CheckSummary[];
}

const LOST_TABS: Uncounted = {
  reason: 'Too many tabs were lost before the checks were done. Keep the tabs open, and run again.',
  exchanges: [],
};

/** Returns the report with its secrets. */
export function buildReport(results: RunDetails, snapshot: RunSnapshot): Report {
  const { plan, state, error, statistics, coverage, judge, broken, unsettled, explored } = snapshot;
  const { load, hurry, crowds, byHand = false } = results;
  const { scenario, fire } = plan;
  load?.addTo(statistics);
  const loadCaveats = load?.getCaveats(plan.strict !== false, state);
  statistics.findings = withAccepted(statistics.findings, scenario.accept);
  const { warnings, ...verdict } = decideVerdict({
    ...{ plan, state, error, figures: statistics, coverage, byHand, broken, unsettled },
    untested:
      loadCaveats?.inconclusive ??
      coverage.getInconclusiveReason(judge?.lacksBaseline === true) ??
      hurry?.inconclusiveReason ??
      (results.lostTabs ? LOST_TABS : undefined),
    uncompared: judge?.untested,
  });
  // With no checks, or with a difference left open, a bug could have shown and failed nothing.
  const hasDetectableRate =
    !byHand && plan.checks !== false && !statistics.findings.some((finding) => finding.unsettled);
  const report: Report = {
    format: 1,
    id: results.id,
    state,
    ...verdict,
    title: scenario.title,
    ...(scenario.file && { file: scenario.file }),
    target: scenario.target,
    fire,
    startedAt: snapshot.startedAt.toISOString(),
    durationMs: snapshot.durationMs,
    plannedRounds: results.plannedRounds,
    scenario: planToText(plan, crowds?.at(-1)),
    ...getStoredOptions(plan, crowds, snapshot.keepsCookies),
    users: results.users,
    ...(byHand && { byHand }),
    warnings: [...snapshot.warnings, ...warnings, ...(loadCaveats?.warnings ?? [])],
    ...statistics,
    ...(!hasDetectableRate && { detectableRate: null }),
    ...(explored.length > 0 && { explored: [...explored] }),
    ...(hurry && { hurry: hurry.coverage() }),
    ...(judge?.databaseCoverage && { database: judge.databaseCoverage }),
    checks: [...snapshot.checks],
  };
  if (!results.scripted || byHand) return report;
  const findings = report.findings.map((finding) => {
    const offer = results.offers.get(finding.id) ?? {
      variant: listScenarioVariants(finding, plan, crowds, report)[0],
    };
    return { ...finding, scenario: formatFindingScenario(finding, plan, offer) };
  });
  return { ...report, steps: buildStepList(scenario), findings };
}
