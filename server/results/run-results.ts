import { setImmediate } from 'node:timers/promises';
import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';
import { getMaxChecks } from '../../protocol/detection.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import type {
  CheckSummary,
  ExploredRound,
  Finding,
  Report,
  RoundSummary,
} from '../../protocol/report.ts';
import {
  type Check,
  type Context,
  countsTowardsLimit,
  HurryRounds,
  Judge,
  getSessions,
  type TimedRead,
} from '../findings/index.ts';
import { createRunStatistics } from '../report/index.ts';
import { createRedactor, type Redactor } from '../secrets/index.ts';
import { generateToken } from '../support/tokens.ts';
import { runInSlices } from '../support/waiting.ts';
import { isAcceptable, withAccepted } from './accept.ts';
import { Availability } from './availability.ts';
import { buildReport } from './build-report.ts';
import { getCaveats } from './caveats.ts';
import { Coverage } from './coverage.ts';
import type { Plan } from '../plan/plan.ts';
import type { ScenarioOffer } from './finding-scenario.ts';
import { listScenarioVariants, type ScenarioVariant } from './scenario-variants.ts';
import type { LoadResults } from './load-results.ts';
import { RoundStore } from './round-store.ts';
import { ScreenshotSelector } from './screenshot-selector.ts';
import { StepError } from './step-error.ts';
import { type Uncounted, getUncountedReason } from './why-uncounted.ts';

/** A round as it may be shown and stored: without secrets. */
export interface FinishedRound {
  record: RoundRecord;
  /** Null for the set-up and for a check. */
  summary: RoundSummary | null;
  findings: Finding[];
}

/** Called now and then during long work on a round. It may throw, to stop that. */
export type Working = (round: number, doing?: string) => void;

/** For work whose steps tell the share of it that is done. */
export function createProgressReporter(
  working: Working | undefined,
  round: number,
  doing: string,
): (share: number) => void {
  return (share) => working?.(round, `${doing}, ${Math.floor(100 * share)}%`);
}

const MAX_WARNINGS = 50;

/** Takes in a run's rounds, and makes its report. */
export class RunResults {
  readonly id = generateToken(4);
  readonly redactor: Redactor;
  readonly hurry: HurryRounds | undefined;
  users: Report['users'] = [];
  byHand: Report['byHand'];
  /** False when the requests are a tester's or a test's own, and not the scenario's steps. */
  scripted = true;
  crowds: number[] | undefined;
  /** Whether a check was left out because too few tabs were left for a race. */
  lostTabs = false;
  findings: Finding[] = [];
  /** Set once a run with sustained load knows its users. */
  load: LoadResults | undefined;
  /** The scenario to offer for a failure, by the finding's id, once its trials have begun. */
  readonly offers = new Map<string, ScenarioOffer>();
  private readonly plan: Plan;
  private readonly runStatistics = createRunStatistics();
  private readonly store = new RoundStore();
  private readonly warnings = new Set<string>();
  private readonly screenshots = new ScreenshotSelector();
  private readonly startedAt = new Date();
  private readonly began = performance.now();
  private readonly checks: CheckSummary[] = [];
  private readonly availability: Availability;
  private readonly explored: ExploredRound[] = [];
  private readonly coverage: Coverage;
  /** The findings of the rounds that the statistics have, which may be one behind the judge. */
  private reported: Finding[] = [];
  /** Those that count towards the limit. */
  private checkCount = 0;
  private signedIn = false;
  private sessionTraits: Pick<
    Context,
    'keepsCookies' | 'resets' | 'database' | 'pauseFingerprints' | 'skipsNoteTrials'
  > = {};
  private createdJudge: Judge | undefined;
  /** A race is judged before it is added if that decides its screenshots. */
  private lastJudgedRound: number | undefined;
  private isSettled = false;

  constructor(plan: Plan) {
    const { target, secrets, hurry } = plan.scenario;
    this.plan = plan;
    this.crowds = plan.crowds;
    this.hurry = hurry && new HurryRounds(hurry, plan.rounds);
    this.coverage = new Coverage(target);
    this.availability = new Availability(target);
    this.redactor = createRedactor({ secrets, keep: plan.keepSecrets === true });
  }

  get plannedRounds(): number {
    return this.hurry?.planned ?? this.plan.rounds * (this.crowds?.length ?? 1);
  }

  get found(): boolean {
    return this.findings.some(({ severity }) => severity === 'fail');
  }

  /** Whether a step, a command or a function resets the target before each round. */
  get resets(): boolean {
    return this.sessionTraits.resets === true || this.plan.scenario.reset.length > 0;
  }

  /** It is created with the first round, by when the session has described itself. */
  private get judge(): Judge {
    const { scenario, explore, settleMs } = this.plan;
    const { target, sessionCookies, ignoreCookies, ignore, accept, thresholds } = scenario;
    return (this.createdJudge ??= new Judge(
      {
        ...{
          target,
          sessionCookies,
          ignoreCookies,
          ignore,
          explore,
          settleMs,
          byHand: this.byHand,
        },
        ...this.sessionTraits,
        hasThresholds: thresholds.length > 0,
        isAccepted: (id) => isAcceptable(id, accept),
      },
      this.hurry,
    ));
  }

  /** Call this before the first round is added. */
  describeSession(traits: RunResults['sessionTraits']): void {
    this.sessionTraits = { ...this.sessionTraits, ...traits };
  }

  /** What the rounds and checks so far show. A difference that awaits confirmation is an unsettled note. */
  listInterimFindings(): Finding[] {
    return this.createdJudge?.findings() ?? [];
  }

  /** Takes an error that ended a round before it could be added. */
  addError({ exchanges }: StepError): void {
    this.availability.addError((this.lastJudgedRound ?? 0) + 1, exchanges);
  }

  /** The warnings of `report('running')`, without the cost of the rest. */
  listInterimWarnings(): string[] {
    const caveats = this.load?.getCaveats(this.plan.strict !== false, 'running');
    return [...this.warnings, ...(caveats?.warnings ?? [])].map((text) => this.redactor.text(text));
  }

  warn(message: string): void {
    if (this.warnings.size < MAX_WARNINGS) this.warnings.add(message);
  }

  visitsToPhotograph(record: RoundRecord): string[] {
    const isJudged = this.plan.scenario.after.length === 0 && !this.sessionTraits.database;
    if (isJudged) this.judgeOnce(record);
    return this.screenshots.selectVisits(record, this.findings, {
      isJudged,
      isSignedIn: this.signedIn,
    });
  }

  /** Gives the round as it may be shown, and what kept it from counting. */
  async add(sent: RoundRecord, working?: Working): Promise<[FinishedRound, Uncounted | undefined]> {
    const { kind, check, number } = sent;
    const { scenario } = this.plan;
    const [marked, uncounted] = this.judgeOnce(sent);
    const record = { ...marked, sessions: getSessions(marked, scenario) };
    if (kind === 'race' && this.plan.fire === 'gate') {
      await runInSlices(
        this.keep(record),
        createProgressReporter(working, number, 'keeping the responses'),
      );
    }
    const { database, ...withoutDatabase } = record;
    const shown = await runInSlices(
      this.redactor.round(withoutDatabase),
      createProgressReporter(working, number, 'hiding secrets'),
    );
    if (!check) for (const warning of getCaveats(record, scenario.target)) this.warn(warning);
    if (kind === 'setup') this.signedIn = true;
    this.coverage.add(record, uncounted);
    this.availability.add(record);
    const summary = kind === 'setup' ? null : this.runStatistics.add(record);
    this.reported = this.findings;
    if (summary && check?.explores && record.schedule?.kind === 'offsets') {
      this.explored.push({ ...summary, offsetsMs: record.offsetsMs ?? [] });
    } else if (summary && check) this.checks.push({ ...summary, ...check });
    if (check && countsTowardsLimit(check)) this.checkCount++;
    const findings = this.redactor.findings(this.findings);
    return [{ record: shown, summary: check ? null : summary, findings }, uncounted];
  }

  /** How long the state went on changing in these reads of it, if it did. */
  computeLag(reads: TimedRead[]): number | undefined {
    return this.judge.computeLag(reads);
  }

  /** Lets the rules settle their candidates, once the control round is known. */
  async settle(
    send: (check: Check) => Promise<RoundRecord | undefined>,
    working?: Working,
    canResend?: boolean,
  ): Promise<void> {
    const { judge, plan } = this;
    const maxChecks = plan.checks === false ? 0 : getMaxChecks(this.plannedRounds);
    const experiment = judge.settle({ maxChecks, canResend });
    for (let next = experiment.next(); !next.done;) {
      const { value } = next;
      let record: RoundRecord | undefined;
      if (value.kind === 'replay') {
        for (const round of this.store.rounds()) {
          working?.(round.number);
          value.each(round);
          await setImmediate();
        }
      } else if (this.checkCount < maxChecks || !countsTowardsLimit(value)) {
        record = await send(value);
      }
      next = experiment.next(record);
    }
    this.findings = withAccepted(this.judge.findings(), this.plan.scenario.accept);
    this.reported = this.findings;
    this.isSettled = true;
    for (const round of this.explored) round.likeFirst = judge.findLikeFirst(round.number);
    for (const warning of [...this.coverage.steps.warnings, ...judge.warnings()])
      this.warn(warning);
  }

  /** Each failure, with the variants of the scenario that may reproduce it. */
  listFailureVariants(): { finding: Finding; variants: ScenarioVariant[] }[] {
    if (!this.found) return [];
    const { plan, crowds, explored } = this;
    const { scenario } = plan;
    const { findings, rounds } = this.runStatistics.figures(
      this.listSupportedFindings(),
      scenario,
      scenario.target,
    );
    return withAccepted(findings, scenario.accept)
      .filter(({ severity }) => severity === 'fail')
      .map((finding) => ({
        finding,
        variants: listScenarioVariants(finding, plan, crowds, { rounds, explored }),
      }));
  }

  /** `error` is what ended the run early. */
  report(state: Report['state'], error?: unknown): Report {
    const { plan, coverage, startedAt, warnings, explored, checks } = this;
    const { scenario } = plan;
    if (error instanceof StepError) this.addError(error);
    const report = buildReport(this, {
      ...{ plan, state, error, coverage, startedAt, warnings, explored, checks },
      durationMs: Math.round(performance.now() - this.began),
      statistics: this.runStatistics.figures(
        this.listSupportedFindings(),
        scenario,
        scenario.target,
      ),
      judge: this.isSettled ? this.judge : undefined,
      broken: this.availability.inconclusiveReason,
      unsettled: this.reported.find(({ unsettled }) => unsettled),
      keepsCookies: this.sessionTraits.keepsCookies === true,
    });
    return this.redactor.report(report);
  }

  close(): void {
    this.store.close();
  }

  /** Gives the round with whether it counts, and shows it to the rules unless they have seen it. */
  private judgeOnce(sent: RoundRecord): [RoundRecord, Uncounted | undefined] {
    const { fire, scenario } = this.plan;
    const races = sent.kind !== 'setup' && sent.check?.kind !== 'read';
    const uncounted = races ? getUncountedReason(sent, fire) : undefined;
    const record = { ...sent, counted: races && !uncounted };
    if (fire === 'gate' && this.lastJudgedRound !== record.number) {
      this.judge.add(record);
      // What the control round changes is known only once the rules have settled.
      if (record.kind === 'race')
        this.findings = withAccepted(this.judge.findings(), scenario.accept);
    }
    this.lastJudgedRound = record.number;
    return [record, uncounted];
  }

  /** An `expect` says nothing of the target if a step that it counts on was never accepted. */
  private listSupportedFindings(): Finding[] {
    if (!this.coverage.steps.inconclusiveReason?.answered) return this.reported;
    return this.reported.filter(({ kind }) => kind !== 'expectation');
  }

  private *keep(record: RoundRecord): Generator<number, void> {
    try {
      yield* this.store.add(record);
    } catch (error) {
      const fix = 'Free some space, or set TMPDIR to another directory.';
      throw new InconclusiveError(
        `Cannot keep a round in the temporary directory (${getErrorMessage(error)}). ${fix}`,
      );
    }
  }
}
