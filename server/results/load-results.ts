import type { Exchange } from '../../protocol/records.ts';
import type { Evidence, Finding, Report } from '../../protocol/report.ts';
import type { Sustained } from '../../protocol/sustained.ts';
import type { LoadRules } from '../findings/load-rules.ts';
import type { LoadStatistics } from '../load/load-statistics.ts';
import type { Sample } from '../load/shard.ts';
import { judgeThresholds, type Measured } from '../report/judge-thresholds.ts';
import type { Scenario } from '../scenario/index.ts';
import { type LoadCaveats, getLoadCaveats, isExplainedByLag } from './load-caveats.ts';
import { StepFaults } from './load-step-faults.ts';

type Statistics = Pick<Report, 'findings' | 'thresholds' | 'sustained'>;

const isPaint = (name: string): boolean => /^(threshold:)?[fl]cp\./.test(name);

const WRITES_REMARK =
  "It held once the load had ended, so the load users' own writes may explain it.";

/** What a run's sustained load has shown so far. */
export class LoadResults {
  rules: LoadRules | undefined;
  /** The figures of the control, which sent the same steps one at a time. */
  control: Measured | undefined;
  setupRequests = 0;
  getMachines: () => (Sustained['machines'][number] & { lostCause?: string })[] = () => [];
  /** Each piece of evidence with the owner's exchange and what was in flight. */
  readonly completedEvidence = new WeakMap<Evidence, Evidence>();
  /** The ids of the race's failures that the load's writes may have caused. */
  readonly explainedIds = new Set<string>();
  private readonly scenario: Scenario;
  private readonly statistics: LoadStatistics;
  private readonly userCount: number;
  private readonly faults: StepFaults;

  constructor(scenario: Scenario, statistics: LoadStatistics, userCount: number) {
    this.scenario = scenario;
    this.statistics = statistics;
    this.userCount = userCount;
    this.faults = new StepFaults(scenario, statistics);
  }

  get sustained(): Sustained {
    const { userCount: users, setupRequests } = this;
    const machines = this.getMachines().map(({ lostCause, ...machine }) => machine);
    return { users, ...this.statistics.getFigures(), setupRequests, machines };
  }

  addSample(sample: Sample, isSequential = false): void {
    this.faults.add(sample, isSequential);
  }

  /** The findings of load users, with their evidence as the rules gave it. */
  listFindings(): Finding[] {
    return [...(this.rules?.findings() ?? []), ...this.faults.listFindings()];
  }

  /** Undefined until traffic has run. Only a finished run gives a reason in place of a warning. */
  getCaveats(isStrict: boolean, state: Report['state']): LoadCaveats | undefined {
    if (this.statistics.tickCount === 0) return undefined;
    const { sustained, statistics, faults } = this;
    const unsettled = isStrict ? this.listFindings().find((each) => each.unsettled) : undefined;
    const lost = this.getMachines().filter(({ lostCause }) => lostCause !== undefined);
    const { results: thresholds } = this.judgeThresholds(sustained);
    const caveats = getLoadCaveats({ sustained, statistics, faults, unsettled, thresholds, lost });
    if (state === 'finished' || !caveats.inconclusive) return caveats;
    return {
      inconclusive: undefined,
      warnings: [caveats.inconclusive.reason, ...caveats.warnings],
    };
  }

  /** Adds the load's part to the `statistics` of the run's rounds. Only paints are left to those. */
  addTo(statistics: Statistics): void {
    const { sustained } = this;
    const { results, failures } = this.judgeThresholds(sustained);
    const raced = statistics.findings
      .filter(({ kind, id }) => kind !== 'threshold' || isPaint(id))
      .map((finding): Finding => {
        if (!this.explainedIds.has(finding.id)) return finding;
        return { ...finding, severity: 'note', message: `${finding.message} ${WRITES_REMARK}` };
      });
    const loaded = [...this.listFindings(), ...failures].map((finding) => this.complete(finding));
    // One cookie's bug has one id, whoever met it. The race's finding stands unless it is milder.
    const byId = new Map(raced.map((finding) => [finding.id, finding]));
    for (const finding of loaded) {
      if (byId.get(finding.id)?.severity !== 'fail') byId.set(finding.id, finding);
    }
    statistics.findings = [...byId.values()];
    statistics.thresholds = [
      ...results,
      ...statistics.thresholds.filter(({ name }) => isPaint(name)),
    ];
    statistics.sustained = sustained;
  }

  /** A threshold that Startgate's own lag may have broken is unmeasured, and is no finding. */
  private judgeThresholds(sustained: Sustained): ReturnType<typeof judgeThresholds> {
    const { scenario, control } = this;
    const { results, failures } = judgeThresholds(
      {
        ...scenario,
        thresholds: scenario.thresholds.filter(({ metric }) => !isPaint(`${metric}.`)),
      },
      { load: sustained.totals, rounds: [], control: control ? { load: control } : null },
    );
    const lagged = results.filter((result) => isExplainedByLag(result, sustained));
    for (const result of lagged) result.verdict = 'unmeasured';
    const laggedIds = new Set(lagged.map(({ name }) => `threshold:${name}`));
    return { results, failures: failures.filter(({ id }) => !laggedIds.has(id)) };
  }

  private complete(finding: Finding): Finding {
    const evidence = finding.evidence.map((each): Evidence => ({
      ...(this.completedEvidence.get(each) ?? {
        ...each,
        load: { atMs: getTrafficTime(each), inFlightCount: 0, inFlight: [] },
      }),
      round: 0,
    }));
    return { ...finding, rounds: [], underLoad: true, evidence };
  }
}

/** The first round numbers are those of the logins and of the control. */
const FIRST_TRAFFIC_ROUND = 2;

/** The exchange that showed it: for a cookie, the one that was issued another's comes last. */
export function getCulprit({ exchanges, marks }: Evidence): Exchange | undefined {
  const setsMark = ({ response }: Exchange): boolean =>
    response?.headers.some(
      ([name, value]) => /^set-cookie$/i.test(name) && marks.some((mark) => value.includes(mark)),
    ) === true;
  return exchanges.findLast(setsMark) ?? exchanges[0];
}

/** When the evidence's request was sent. Null if that was before the traffic. */
export function getTrafficTime(evidence: Evidence): number | null {
  const sentMs = getCulprit(evidence)?.sentMs ?? 0;
  return evidence.round < FIRST_TRAFFIC_ROUND ? null : Math.max(0, Math.round(sentMs));
}
