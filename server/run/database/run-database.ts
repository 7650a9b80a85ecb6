// One run's use of the database: every round starts from the same rows, and the run leaves none.
import { InconclusiveError } from '../../../protocol/errors.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import type { ProxyEvents } from '../../database/proxy/types.ts';
import type { Checkpoint, Database } from '../../database/undo/database.ts';
import { formatRefusal } from '../../database/undo/refusal.ts';
import { waitForTarget } from '../../database/wait-for-target.ts';
import { findDestructiveDdl } from '../../findings/database/destructive-ddl.ts';
import type { DatabaseContext } from '../../findings/index.ts';
import type { Plan } from '../../plan/plan.ts';
import type { RunResults } from '../../results/run-results.ts';
import { StepError } from '../../results/step-error.ts';
import { ChangeReader } from './change-reader.ts';
import { DatabaseError, withDatabaseError } from './database-error.ts';
import type { DatabaseSession } from './database-session.ts';
import { hasForkedSession } from './forked-sessions.ts';
import { explainUnusedProxy, findConnectionProblem } from './proxy-problem.ts';
import { StatementMonitor } from './statement-monitor.ts';
import { TrialRecorder } from './trial-recorder.ts';

interface RunContext {
  plan: Plan;
  results: Pick<RunResults, 'warn' | 'redactor'>;
  signal: AbortSignal;
}

/** How long an app that dropped a connection has to show that it is alive. */
const LIVENESS_TIMEOUT_MS = 1000;
/** After a stop, for the requests that the app is still serving. */
const DRAIN = { quietMs: 200, timeoutMs: 3000 };

/** Reading the schema may take longer than a trial. The end of the run checks it too. */
const SCHEMA_CHECK_INTERVAL_MS = 2000;

/** About one for each of the app's workers. */
const MAX_RETRIES = 8;

/** Runs `work` and undoes it. The caller closes `database` afterwards, also after an error. */
export async function runWithRollback(
  database: RunDatabase | undefined,
  work: () => Promise<void>,
): Promise<void> {
  await database?.start();
  await work();
  await database?.finish();
}

export class RunDatabase {
  readonly context: DatabaseContext;
  private readonly session: DatabaseSession;
  private readonly run: RunContext;
  private readonly setUpRows: (() => Promise<void>) | undefined;
  private monitor: StatementMonitor | undefined;
  private reader: ChangeReader | undefined;
  /** `trialBase` is the state before the latest trial, which has the writes of the sign-in. */
  private state: { database: Database; runBase: Checkpoint; trialBase?: Checkpoint } | undefined;
  /** How the latest trial's requests failed, if any did. */
  private failure: 'timeout' | 'connection' | undefined;
  /** Set once the proxy has refused a statement. */
  private refusal: DatabaseError | undefined;
  private schemaCheckedAtMs = 0;
  private isClosed = false;
  private retryCount = 0;
  private hasForkedSession = false;
  private hasSentControl = false;

  /** `setUpRows` gives the rows from which the run starts. It is called again after a restart of the app. */
  constructor(session: DatabaseSession, run: RunContext, setUpRows?: () => Promise<void>) {
    this.setUpRows = setUpRows;
    const { dialect, database: name, password } = session.url;
    this.session = session;
    this.run = run;
    this.context = { dialect, name, tables: [], hasProxy: session.proxy !== undefined };
    if (password) run.results.redactor.add(password);
  }

  /** Waits for the app, and installs the undo log. */
  async start(): Promise<void> {
    const { session, context } = this;
    const { plan, results, signal } = this.run;
    const { database } = await this.openUndoLog();
    context.tables = database.tables;
    this.monitor = session.proxy && new StatementMonitor(session.proxy, context.dialect);
    this.reader = new ChangeReader(context.tables, this.monitor, plan.settleMs, signal);
    if (plan.scenario.hurry)
      results.warn('In a "hurry", each round is rolled back, but only "after" steps are compared.');
  }

  /** Undoes the latest trial, and revives the app. Then it waits until the instant `notBefore`. */
  async restore(notBefore = 0): Promise<void> {
    const { app } = this.session;
    if (app && (await this.needsRestart())) {
      await app.close();
      // The new connection would take a changed schema for the original one.
      await withDatabaseError(this.getState().database.checkSchema());
      await withDatabaseError(this.openUndoLog());
    }
    this.failure = undefined;
    const state = this.getState();
    await this.reader?.waitUntilIdle();
    if (state.trialBase) await withDatabaseError(state.database.rollBack(state.trialBase));
    if (performance.now() - this.schemaCheckedAtMs > SCHEMA_CHECK_INTERVAL_MS) {
      await withDatabaseError(state.database.checkSchema());
      this.schemaCheckedAtMs = performance.now();
    }
    const waitMs = notBefore - Date.now();
    if (waitMs > 0 && this.reader)
      await withDatabaseError(this.reader.watchIdle(state.database, waitMs));
  }

  /** Call it after any sign-in, whose session rows must outlive the trial. */
  async beginTrial(schedule: Schedule): Promise<TrialRecorder> {
    const { monitor, reader, session } = this;
    const { plan, signal } = this.run;
    const state = this.getState();
    const { database } = state;
    if (!reader) throw new Error('RunDatabase.start was not awaited.');
    await reader.waitUntilIdle();
    state.trialBase = await withDatabaseError(database.createCheckpoint());
    const context = {
      ...{ database, reader, monitor, app: session.app, signal },
      ...{ responseTimeoutMs: plan.timeoutMs, settleMs: plan.settleMs },
      onRecord: (record: RoundRecord) => this.inspect(record),
    };
    const isControl =
      schedule.kind === 'in-turn' && !schedule.whole && schedule.order?.length !== 0;
    // The control round itself is left as it is, since the session rules compare the races with it.
    const mode = this.hasSentControl ? 'gathered' : 'carried-over';
    this.hasSentControl ||= isControl;
    const controlMode = isControl && this.hasForkedSession ? mode : undefined;
    return new TrialRecorder(context, schedule, state.trialBase, controlMode);
  }

  /**
   * Whether to try again after a step that led up to the race got a 500. An app that outlived an
   * earlier proxy may fail once on each connection that it kept.
   */
  allowsRetry(error: unknown): boolean {
    const { proxy, app } = this.session;
    const isServerError =
      error instanceof StepError &&
      error.exchanges.some(({ response }) => response?.status === 500);
    return proxy !== undefined && !app && isServerError && this.retryCount++ < MAX_RETRIES;
  }

  /** Undoes the whole run, sign-in included. It throws if that fails. */
  async finish(): Promise<void> {
    const { database, runBase } = this.getState();
    await this.reader?.waitUntilIdle();
    if (this.failure === 'timeout') await this.session.app?.close();
    await database.rollBack(runBase);
    await database.checkSchema();
    this.state = undefined;
    this.forwardWarnings();
  }

  /** Undoes what a run that ended early has left. A failure becomes a warning. */
  async close(): Promise<void> {
    const { session, state, monitor } = this;
    this.isClosed = true;
    if (state) await monitor?.waitUntilIdle(DRAIN.quietMs, DRAIN.timeoutMs);
    monitor?.[Symbol.dispose]();
    session.proxy?.off('statement', this.refuseDestructiveDdl);
    // The caller of `setUpRows` has checkpoints of its own, and disconnects when it is done.
    if (state || (session.isLongLived && !this.setUpRows)) await session.disconnect();
    this.forwardWarnings();
  }

  private getState(): NonNullable<RunDatabase['state']> {
    this.run.signal.throwIfAborted();
    if (this.refusal) throw this.refusal;
    if (!this.state || this.isClosed) throw new DatabaseError('The run has ended.');
    return this.state;
  }

  private async openUndoLog(): Promise<NonNullable<RunDatabase['state']>> {
    const { session } = this;
    const { plan, signal } = this.run;
    // An app may migrate as it starts.
    session.proxy?.off('statement', this.refuseDestructiveDdl);
    try {
      await session.waitForApp(plan.scenario.target, plan.timeoutMs, signal);
    } catch (error) {
      const problem = session.proxy && findConnectionProblem(session.proxy);
      if (!problem || !(error instanceof Error) || signal.aborted) throw error;
      throw new DatabaseError(`${problem} ${error.message}`);
    }
    const database = await session.connect();
    await session.checkForOtherWriters(plan.settleMs, signal).catch(async (error: unknown) => {
      await session.disconnect();
      throw error instanceof InconclusiveError ? new DatabaseError(error.message) : error;
    });
    await this.setUpRows?.();
    signal.throwIfAborted();
    this.state = { database, runBase: await database.createCheckpoint() };
    this.schemaCheckedAtMs = performance.now();
    if (!this.isClosed) session.proxy?.on('statement', this.refuseDestructiveDdl);
    this.forwardWarnings();
    return this.state;
  }

  private readonly refuseDestructiveDdl = (...[{ sql }, hold]: ProxyEvents['statement']): void => {
    const command = findDestructiveDdl(sql, this.context);
    if (command === undefined) return;
    hold().abort();
    this.refusal ??= new DatabaseError(formatRefusal(command));
    // A step that now fails may end the run first, with a reason of its own.
    this.run.results.warn(this.refusal.message);
  };

  private async needsRestart(): Promise<boolean> {
    const { plan, signal } = this.run;
    if (this.failure === 'timeout' || !this.session.app?.isRunning) return true;
    if (!this.failure) return false;
    // The command's process may outlive the server, as a file watcher's does.
    return !(await waitForTarget(plan.scenario.target, LIVENESS_TIMEOUT_MS, signal));
  }

  private inspect(record: RoundRecord): void {
    const { exchanges } = record;
    if (this.refusal) throw this.refusal;
    // MariaDB rejects a trigger's write to a table that was read just before LOCK TABLES.
    const rejected = record.database?.statements.find(({ error }) =>
      error?.message.includes("'_startgate_log'"),
    );
    if (rejected)
      throw new DatabaseError(
        'The undo log made a statement of the app fail, as it does under LOCK TABLES on MariaDB. Run without --database, with "reset" and "after" steps.',
      );
    if (!this.hasSentControl) this.hasForkedSession ||= hasForkedSession(record);
    const { proxy } = this.session;
    const steps = exchanges.filter(
      ({ role, failure }) => role === 'step' && failure?.kind !== 'abandoned',
    );
    if (steps.some(({ failure }) => failure?.kind === 'timeout')) this.failure = 'timeout';
    else if (steps.some(({ failure, response }) => failure ?? response?.status === 502))
      this.failure = 'connection';
    this.forwardWarnings();
    // Writes that bypass the proxy are not rolled back, so one round of them is the most.
    const isUnused = this.monitor?.statementCount === 0 && steps.some(({ response }) => response);
    if (proxy && isUnused)
      throw new DatabaseError(
        explainUnusedProxy(proxy, this.getState().database.otherClientTables),
      );
  }

  private forwardWarnings(): void {
    for (const warning of this.session.takeWarnings()) this.run.results.warn(warning);
  }
}
