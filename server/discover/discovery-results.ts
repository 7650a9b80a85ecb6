// One report for the runs of all of a discovery's pairs.
import {
  countPairs,
  type DiscoveredPair,
  type DiscoveredWrite,
  formatPairName,
} from '../../protocol/discovery.ts';
import type { Finding, Report } from '../../protocol/report.ts';
import type { Plan } from '../plan/plan.ts';
import { RunResults } from '../results/run-results.ts';
import type { AcceptedFinding } from '../scenario/index.ts';
import { type Cause, groupByCause, identifyFinding, type Occurrence } from './causes.ts';
import type { FindingScenario } from './finding-scenario.ts';
import type { Pair } from './pairs/choose-pairs.ts';
import { formatChange, type ProfiledWrite, UNSENDABLE_PREFIX } from './pairs/write-profile.ts';

export const BUDGET_EXHAUSTED = 'The budget ran out.';

export interface PairOutcome {
  pair: Pair;
  result: 'pending' | 'raced' | 'not-tested' | 'skipped';
  reason?: string;
  pausePointCount?: number;
  /** Of the statements at which its findings were confirmed. */
  pauseFingerprints?: Set<string>;
}

export class DiscoveryResults {
  /** It has the discovery's id, warnings and redactor. */
  readonly own: RunResults;
  readonly outcomes: PairOutcome[] = [];
  /** By a cause's id. */
  readonly scenarios = new Map<string, FindingScenario>();
  /** Why the discovery tested less than it was asked to, whatever became of its pairs. */
  incompleteReason: string | undefined;
  private readonly plan: Plan;
  private readonly accepted: Map<string, string>;
  private readonly writesByKind = new Map<string, ProfiledWrite[]>();
  private readonly occurrences: Occurrence<PairOutcome>[] = [];
  private database: Report['database'];

  constructor(plan: Plan, accept: AcceptedFinding[]) {
    this.plan = plan;
    this.own = new RunResults(plan);
    this.accepted = new Map(accept.map(({ finding, reason }) => [finding, reason]));
  }

  get id(): string {
    return this.own.id;
  }

  /** The failures that are not accepted, worst first. */
  get failures(): Cause<PairOutcome>[] {
    return groupByCause(this.occurrences).filter(
      (cause) => cause[0].finding.severity === 'fail' && this.findAcceptance(cause) === undefined,
    );
  }

  warn(message: string): void {
    this.own.warn(message);
  }

  close(): void {
    this.own.close();
  }

  addWrite(write: ProfiledWrite): void {
    const likes = this.writesByKind.getOrInsert(write.kind, []);
    const { skipReason: reason } = write;
    const result = reason?.startsWith(UNSENDABLE_PREFIX) ? 'not-tested' : 'skipped';
    if (reason && write.changes.length > 0 && !likes.some(({ skipReason }) => skipReason))
      this.outcomes.push({ pair: [write, write], result, reason });
    likes.push(write);
  }

  addRun(outcome: PairOutcome, report: Report): void {
    const { verdict, reason, reasonExchanges = [], findings, database, checks = [] } = report;
    const [first, second] = outcome.pair;
    const isTested = verdict !== 'inconclusive';
    outcome.result = isTested ? 'raced' : 'not-tested';
    outcome.reason = isTested ? undefined : reason;
    outcome.pausePointCount = database?.pausePoints?.tried ?? 0;
    outcome.pauseFingerprints = new Set(
      checks.flatMap(({ pausePoint, explores }) =>
        pausePoint && !explores ? pausePoint.fingerprint : [],
      ),
    );
    if (!isTested && reasonExchanges.some(({ failure }) => failure))
      this.incompleteReason ??= `For ${formatPairName(describePair(outcome.pair))}: ${reason}`;
    if (!database) return;
    this.database = mergeCoverage(this.database, database);
    for (const reported of findings) {
      // A run ends at its first failure. What timing left open then must not decide an accepted pair.
      const finding = verdict === 'found' ? { ...reported, unsettled: undefined } : reported;
      // Neither says anything of the data: session locks are common, and each replay starts a session.
      const isSessionNote = ['serialised', 'forked-session'].includes(finding.kind);
      if (isSessionNote && finding.severity === 'note') continue;
      const identity = identifyFinding(finding, [first.route, second.route], database.dialect);
      this.occurrences.push({ ...identity, finding, source: outcome });
    }
  }

  /** Gives each pair that is still pending `reason` for not being tested. */
  abandonPending(reason: string): void {
    for (const outcome of this.outcomes)
      if (outcome.result === 'pending') Object.assign(outcome, { result: 'not-tested', reason });
  }

  report(state: Report['state'], error?: unknown): Report {
    const { reason: errorReason, reasonExchanges, steps, ...base } = this.own.report(state, error);
    const causes = groupByCause(this.occurrences);
    const pairs = this.listPairs(causes);
    const findings = causes.map((cause) => this.createFinding(cause));
    const isFound = findings.some(({ severity }) => severity === 'fail');
    const isCutShort = state === 'stopped' || error !== undefined;
    const reason = isCutShort
      ? errorReason
      : state === 'running'
        ? undefined
        : this.findInconclusiveReason(pairs, findings);
    const writes = this.listWrites();
    const userNames = new Set(writes.flatMap(({ users }) => users));
    const isConclusive = state === 'finished' && reason === undefined;
    // The findings were redacted by their own runs.
    const report = this.own.redactor.report({
      ...base,
      verdict: isFound ? 'found' : isConclusive ? 'clean' : 'inconclusive',
      ...(reason && !isFound && { reason, reasonExchanges }),
      warnings: [
        ...base.warnings,
        ...(reason && isFound ? [reason] : []),
        ...(isConclusive ? this.listUnusedEntries() : []),
      ],
      users: [...userNames].map((name) => ({ name, kind: 'light', browser: 'light', tabs: 1 })),
      plannedRounds: 0,
      database: this.database,
      findings: [],
      writes,
      pairs,
    });
    return { ...report, findings };
  }

  private listWrites(): DiscoveredWrite[] {
    return [...this.writesByKind.values()].map((likes) => ({
      request: likes[0]?.name ?? '',
      changes: [...new Set(likes[0]?.changes.map(formatChange))],
      users: [...new Set(likes.map(({ request }) => request.user))],
      count: likes.length,
    }));
  }

  private listPairs(causes: Cause<PairOutcome>[]): DiscoveredPair[] {
    const kindIndexes = new Map(this.writesByKind.keys().map((kind, index) => [kind, index]));
    const byOutcome = Map.groupBy(
      causes.flatMap((cause) => cause.map((occurrence) => ({ ...occurrence, cause }))),
      ({ source }) => source,
    );
    return this.outcomes.map((outcome) => {
      const { pair, result, reason, pausePointCount = 0 } = outcome;
      const occurrences = byOutcome.get(outcome) ?? [];
      const failures = occurrences.filter(({ finding }) => finding.severity === 'fail');
      const isNew = failures.some(({ cause }) => this.findAcceptance(cause) === undefined);
      const racedResult = isNew ? 'found' : failures.length > 0 ? 'accepted' : 'clean';
      return {
        writes: mapPair(pair, ({ kind }) => kindIndexes.get(kind) ?? 0),
        ...describePair(pair),
        result: result === 'raced' ? racedResult : result,
        ...(reason && { reason }),
        pausePoints: pausePointCount,
        findings: [...new Set(occurrences.map(({ cause }) => cause[0].id))],
      };
    });
  }

  /** The reason for which one of the cause's ids is accepted. */
  private findAcceptance(cause: Cause<PairOutcome>): string | undefined {
    return cause.map(({ id }) => this.accepted.get(id)).find((reason) => reason !== undefined);
  }

  private createFinding(cause: Cause<PairOutcome>): Finding {
    const [{ id, finding: worst }] = cause;
    const { scenario, steps, unsettled, ...finding } = worst;
    const accepted = this.findAcceptance(cause);
    const names = cause.map(({ source }) => formatPairName(describePair(source.pair)));
    const offered = this.scenarios.get(id);
    return {
      ...finding,
      id,
      pairs: [...new Set(names)].map((name) => this.own.redactor.text(name)),
      ...(accepted === undefined ? { unsettled } : { severity: 'note', accepted }),
      ...(offered && { scenario: offered.text, isReproduced: offered.isReproduced }),
    };
  }

  private listUnusedEntries(): string[] {
    const shownIds = new Set(this.occurrences.map(({ id }) => id));
    return [...new Set(this.accepted.keys()).difference(shownIds)].map(
      (id) =>
        `The accepted finding "${id}" did not show. If it is fixed, remove its entry, so that its return fails.`,
    );
  }

  private findInconclusiveReason(pairs: DiscoveredPair[], findings: Finding[]): string | undefined {
    const { racedCount, totalCount } = countPairs(pairs);
    const untested = pairs.filter(({ result }) => result === 'not-tested');
    const example = untested[0] ? ` For ${formatPairName(untested[0])}: ${untested[0].reason}` : '';
    const isStrict = this.plan.strict !== false;
    if (this.incompleteReason && (isStrict || racedCount === 0)) return this.incompleteReason;
    if (totalCount === 0)
      return pairs.length > 0
        ? 'Every recorded write was skipped, so nothing was raced.'
        : 'No recorded request changed a row, so nothing was raced. Use the app so that it saves something.';
    if (2 * racedCount < totalCount && (isStrict || racedCount === 0))
      return `Most pairs could not be tested.${example}`;
    const unsettled = findings.find((finding) => finding.unsettled);
    if (isStrict && unsettled)
      return `A difference stayed unsettled. ${unsettled.message} Accept it, or run with --no-strict.`;
    return undefined;
  }
}

function mapPair<T>([first, second]: Pair, map: (write: ProfiledWrite) => T): [T, T] {
  return [map(first), map(second)];
}

export function describePair(pair: Pair): Pick<DiscoveredPair, 'requests' | 'users'> {
  return {
    requests: mapPair(pair, ({ name }) => name),
    users: mapPair(pair, ({ request }) => request.user),
  };
}

type Coverage = NonNullable<Report['database']>;

function mergeCoverage(total: Coverage | undefined, added: Coverage): Coverage {
  if (!total) return added;
  const [a, b] = [total.pausePoints, added.pausePoints];
  return {
    ...total,
    pausePoints: a && b && { tried: a.tried + b.tried, total: a.total + b.total },
    maskedColumns: [...new Set([...total.maskedColumns, ...added.maskedColumns])].sort(),
  };
}
