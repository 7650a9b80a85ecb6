// A discovery's stages: record a session, plan its pairs, race them, and reproduce the findings.
import { InconclusiveError } from '../../protocol/errors.ts';
import type { Progress } from '../../protocol/admin.ts';
import { formatPairName } from '../../protocol/discovery.ts';
import { getNetwork } from '../../protocol/network.ts';
import type { Pattern } from '../../protocol/pattern.ts';
import type { DatabaseContext } from '../findings/index.ts';
import { TargetOrigins } from '../gate/http/target-origins.ts';
import type { Plan } from '../plan/plan.ts';
import { getNetworkWarnings } from '../results/network-warnings.ts';
import type { DatabaseSession } from '../run/database/database-session.ts';
import { explainUnusedProxy } from '../run/database/proxy-problem.ts';
import { findRoute } from '../run/find-route.ts';
import { type Keeping, keepRun, type RunListener, type StartedRun } from '../run/keep-run.ts';
import type { AcceptedFinding } from '../scenario/index.ts';
import { settlesWithin } from '../support/waiting.ts';
import {
  BUDGET_EXHAUSTED,
  describePair,
  DiscoveryResults,
  type PairOutcome,
} from './discovery-results.ts';
import { ScenarioFinder } from './finding-scenario.ts';
import { LightTabs } from './light-tabs.ts';
import { choosePairs } from './pairs/choose-pairs.ts';
import { racePair } from './pairs/pair-run.ts';
import { PairPlanner } from './pairs/plan-pairs.ts';
import { Prober } from './pairs/probe.ts';
import {
  formatChange,
  numberRepeatedNames,
  type ProfiledWrite,
  profileWrite,
} from './pairs/write-profile.ts';
import { ActivityReader } from './record/activity.ts';
import type { SessionRequest } from './record/recorded-write.ts';
import { Recorder } from './record/recorder.ts';
import type { SessionSource } from './record/session-source.ts';
import { Replayer } from './replayer.ts';
import { type SessionState, SessionStates } from './session-states.ts';

export interface DiscoverySetup extends Keeping {
  /** The target, and the options of every run. */
  plan: Plan;
  database: DatabaseSession;
  source: SessionSource;
  exclude: Pattern[];
  accept: AcceptedFinding[];
  /** It starts when the recording ends. */
  budgetMs: number;
  /** Whether `plan.settleMs` is the user's, and so applies even if no request queues a job. */
  isSettleGiven?: boolean;
}

/** Of the pairs that show one cause, how many are tried as its scenario. */
const MAX_SCENARIO_PAIRS = 2;
const UNTRIED_SCENARIOS =
  "The budget ran out before every finding's scenario was tried. Increase --budget to try them.";
const CLOSE_TIMEOUT_MS = 30_000;
/** After each write's first replay, how long to watch for a job that it queued. */
const JOB_WATCH_MS = 100;

export function startDiscovery(setup: DiscoverySetup): StartedRun {
  const results = new DiscoveryResults(setup.plan, setup.accept);
  // The hub may close after this run, but not before the replays have been rolled back.
  return keepRun(
    { ...setup, last: false },
    results,
    (listener) => new Discovery(setup, results, listener),
  );
}

class Discovery {
  private readonly setup: DiscoverySetup;
  private readonly results: DiscoveryResults;
  private readonly listener: RunListener;
  private readonly tabs: LightTabs;
  private readonly writes: ProfiledWrite[] = [];
  private deadline = Infinity;
  private running: Promise<void> = Promise.resolve();

  constructor(setup: DiscoverySetup, results: DiscoveryResults, listener: RunListener) {
    this.setup = setup;
    this.results = results;
    this.listener = listener;
    this.tabs = new LightTabs(setup.hub);
  }

  run(): Promise<void> {
    return (this.running = this.runStages());
  }

  async close(): Promise<void> {
    const { database, signal } = this.setup;
    await settlesWithin(CLOSE_TIMEOUT_MS, this.running);
    this.results.abandonPending(
      signal.aborted ? 'The discovery was stopped.' : 'The discovery could not go on.',
    );
    await this.tabs.close();
    await database.disconnect();
    for (const warning of database.takeWarnings()) this.results.warn(warning);
  }

  private get isOverBudget(): boolean {
    return performance.now() > this.deadline;
  }

  private async runStages(): Promise<void> {
    const { hub, plan, database: session, signal, budgetMs } = this.setup;
    const { results, tabs, writes } = this;
    if (session.url.password) results.own.redactor.add(session.url.password);
    await session.waitForApp(plan.scenario.target, plan.timeoutMs, signal);
    Object.assign(plan, await findRoute(plan, hub.launcher.options.env));
    for (const warning of getNetworkWarnings(plan)) results.warn(warning);
    const database = await session.connect();
    const initial = await database.createCheckpoint();
    const { dialect, name, tables } = database;
    const context = { dialect, name, tables, hasProxy: session.proxy !== undefined };
    using activity = new ActivityReader(session);
    const requests = await this.record(activity, context);
    numberRepeatedNames(writes);
    const states = new SessionStates(session, database, await database.keepChanges());
    if (session.proxy && activity.statementCount === 0 && requests.length > 0)
      throw new InconclusiveError(explainUnusedProxy(session.proxy, database.otherClientTables));

    // A tester's write would be taken for a replay's.
    using _suspension = hub.browsing.suspend();
    this.deadline = performance.now() + budgetMs;
    using prober = new Prober(plan, session, activity, states);
    const { pending, hasJobs } = await this.planPairs(prober, context);
    // Every run would otherwise wait once for jobs that the app never queues.
    const settings = { ...plan, settleMs: hasJobs || this.setup.isSettleGiven ? plan.settleMs : 0 };
    const beforeTrial = async (): Promise<void> => {
      if (this.isOverBudget) throw new InconclusiveError(BUDGET_EXHAUSTED);
      await this.listener.beforeRound?.(0);
    };
    const replayer = new Replayer({ hub, tabs, session, states, signal, beforeTrial });
    const [before, after] = [initial, states.final].map((checkpoint) => ({ checkpoint })) as [
      SessionState,
      SessionState,
    ];
    const finder = new ScenarioFinder({
      settings,
      requests,
      writes,
      tables,
      replayer,
      initial: before,
      final: after,
    });
    await this.racePairs(pending, replayer, settings, finder);
    await this.reproduceFailures(finder);
  }

  private async record(
    activity: ActivityReader,
    context: DatabaseContext,
  ): Promise<SessionRequest[]> {
    const { hub, plan, database: session, source, exclude, signal } = this.setup;
    const { results, writes, tabs } = this;
    const { target, authorization } = plan.scenario;
    const { origin } = new URL(target);
    const warn = (message: string): void => results.warn(message);
    const recorder = new Recorder({
      session,
      activity,
      origins: new TargetOrigins(origin, plan.origins),
      warn,
      onWrite: (recorded) => {
        const write = profileWrite(recorded, context, exclude);
        writes.push(write);
        results.addWrite(write);
        const changes = [...new Set(write.changes.map(formatChange))].join(' ') || 'changed no row';
        this.emitProgress(
          'record',
          writes.length,
          0,
          `${write.request.user}  ${write.name}  ${changes}`,
        );
        this.listener.usersKnown();
      },
    });
    const failure = new AbortController();
    recorder.failed.catch((error: unknown) => failure.abort(error));
    hub.gate.setInterceptor(recorder.intercept);
    this.emitProgress('record', 0, 0);
    try {
      await source({
        ...{
          hub,
          plan,
          tabs,
          results: results.own,
          signal: AbortSignal.any([signal, failure.signal]),
        },
        databasePort: session.proxy?.port,
        beginTraffic: () => {
          const { http, timeoutMs, origins } = plan;
          return hub.gate.begin({
            ...getNetwork(plan),
            origin,
            origins,
            authorization,
            http,
            timeoutMs,
            warn,
          });
        },
        reportIncomplete: (reason) => void (results.incompleteReason ??= reason),
      });
    } finally {
      hub.gate.setInterceptor(undefined);
      await recorder.finish();
      await (await session.connect()).keepChanges();
    }
    return recorder.requests;
  }

  private async planPairs(
    prober: Prober,
    context: DatabaseContext,
  ): Promise<{ pending: Map<PairOutcome, SessionState>; hasJobs: boolean }> {
    const { plan, signal } = this.setup;
    const planner = new PairPlanner(this.writes, prober, context);
    const chosen = choosePairs(this.writes);
    const pending = new Map<PairOutcome, SessionState>();
    const lastSelfPair = chosen.findLast(([[first, second]]) => first === second);
    let hasJobs = false;
    for (const [index, alternatives] of chosen.entries()) {
      signal.throwIfAborted();
      this.emitProgress('plan', index, chosen.length);
      const [pair] = alternatives;
      const planned = this.isOverBudget
        ? ({ pair, result: 'not-tested', reason: BUDGET_EXHAUSTED } as const)
        : await planner.plan(alternatives);
      if (planned) this.results.outcomes.push(planned);
      if (planned?.result === 'pending') pending.set(planned, planned.state);
      if (pair[0] !== pair[1] || this.isOverBudget) continue;
      const watchMs = alternatives === lastSelfPair ? plan.settleMs : JOB_WATCH_MS;
      hasJobs ||= await prober.detectLateWrites(watchMs, signal);
    }
    this.listener.usersKnown();
    return { pending, hasJobs };
  }

  private async racePairs(
    pending: Map<PairOutcome, SessionState>,
    replayer: Replayer,
    settings: Plan,
    finder: ScenarioFinder,
  ): Promise<void> {
    const { results } = this;
    for (const [index, [outcome, state]] of [...pending].entries()) {
      if (this.isOverBudget) break;
      this.emitProgress('pair', index, pending.size, formatPairName(describePair(outcome.pair)));
      const report = await racePair(replayer, settings, outcome.pair, state);
      // A run that the budget cut short says nothing, unless it had found a race by then.
      if (this.isOverBudget && report.verdict !== 'found') break;
      results.addRun(outcome, report);
      for (const [{ id, source }] of results.failures) {
        const untried = results.scenarios.has(id) ? undefined : finder.getUntried(source.pair);
        if (untried) results.scenarios.set(id, untried);
      }
      this.listener.usersKnown();
    }
    results.abandonPending(BUDGET_EXHAUSTED);
    if (results.outcomes.some(({ reason }) => reason === BUDGET_EXHAUSTED))
      results.incompleteReason ??= `${BUDGET_EXHAUSTED} Increase --budget, or record fewer writes.`;
  }

  private async reproduceFailures(finder: ScenarioFinder): Promise<void> {
    const { results } = this;
    const { failures } = results;
    for (const [index, cause] of failures.entries()) {
      const [{ id }] = cause;
      for (const { finding, source } of cause.slice(0, MAX_SCENARIO_PAIRS)) {
        if (this.isOverBudget) return results.warn(UNTRIED_SCENARIOS);
        this.emitProgress('scenario', index, failures.length, id);
        const scenario = await finder.reproduce(finding, source.pair, source.pauseFingerprints);
        if (!scenario) continue;
        results.scenarios.set(id, scenario);
        break;
      }
    }
  }

  private emitProgress(
    stage: Progress['stage'],
    doneCount: number,
    totalCount: number,
    detail?: string,
  ): void {
    const { id, own } = this.results;
    this.listener.progress({
      id,
      stage,
      round: doneCount,
      rounds: totalCount,
      detail: detail && own.redactor.text(detail),
    });
  }
}
