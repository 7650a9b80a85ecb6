// Runs a scenario from a state of the session, with the same rounds and judge as any run.
import type { RowChange } from '../../protocol/database.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import type { Finding, Report } from '../../protocol/report.ts';
import type { Outgoing } from '../gate/upstream/send.ts';
import type { Hub } from '../hub/hub.ts';
import type { Plan } from '../plan/plan.ts';
import { RunResults } from '../results/run-results.ts';
import { DatabaseError } from '../run/database/database-error.ts';
import type { DatabaseSession } from '../run/database/database-session.ts';
import { RunDatabase } from '../run/database/run-database.ts';
import type { RunListener } from '../run/keep-run.ts';
import { RunRounds } from '../run/run-rounds.ts';
import { RunUsers } from '../run/run-users.ts';
import type { Run } from '../run/session.ts';
import { TabSession } from '../run/tab-session.ts';
import type { LightTabs } from './light-tabs.ts';
import { mayReadChanges } from './pairs/footprint.ts';
import type { SessionState, SessionStates } from './session-states.ts';

export const SILENT_LISTENER: RunListener = {
  usersKnown: () => undefined,
  progress: () => undefined,
  round: () => Promise.resolve(),
};

interface ReplayerContext {
  hub: Hub;
  tabs: LightTabs;
  session: DatabaseSession;
  states: SessionStates;
  signal: AbortSignal;
  /** Awaited before each trial. It may throw an `InconclusiveError`, to end the run. */
  beforeTrial: () => Promise<void>;
}

export interface ReplayOptions {
  /** The requests that it picks never reach the target. */
  refuses?: (request: Outgoing) => boolean;
  /** If set, only the pause points before these statements are tried. */
  pauseFingerprints?: ReadonlySet<string>;
  /** The rows that the raced requests changed when they were recorded. */
  recordedChanges?: RowChange[];
  /** Gets the findings so far before each trial, and returns whether to send no more. */
  shouldStop?: (findings: Finding[]) => boolean;
}

export class Replayer {
  private readonly context: ReplayerContext;

  constructor(context: ReplayerContext) {
    this.context = context;
  }

  /** It rejects if no further run is possible. */
  async run(
    plan: Plan,
    state: SessionState,
    { refuses, pauseFingerprints, recordedChanges, shouldStop }: ReplayOptions,
  ): Promise<Report> {
    const { hub, tabs, session, states, signal, beforeTrial } = this.context;
    const results = new RunResults(plan);
    results.describeSession({ pauseFingerprints, skipsNoteTrials: true });
    const pause = async (): Promise<void> => {
      if (shouldStop?.(results.listInterimFindings()))
        throw new InconclusiveError('No further trial is needed.');
      await beforeTrial();
    };
    const run: Run = {
      plan,
      results,
      listener: { ...SILENT_LISTENER, pause },
      signal,
    };
    const database = (run.database = new RunDatabase(session, run, () => states.enter(state)));
    if (recordedChanges)
      database.context.mayReadChanges = (statement, changes) =>
        mayReadChanges(statement, [...changes, ...recordedChanges], database.context);
    const users = new RunUsers(hub, run);
    const race = async (): Promise<void> => {
      const { users: listed } = plan.scenario;
      await users.open(await tabs.recruit(Array.isArray(listed) ? listed.length : 1));
      if (hub.gate.traffic) hub.gate.traffic.refuses = refuses;
      const tabSession = new TabSession(run, users);
      await tabSession.setUp({ states: new Map() });
      await new RunRounds(run, tabSession).race();
    };
    try {
      await database.start();
      const error = await race().catch((cause: unknown) => cause);
      signal.throwIfAborted();
      if (error && (!(error instanceof InconclusiveError) || error instanceof DatabaseError))
        throw error as Error;
      await database.finish();
      return results.report('finished', error);
    } finally {
      await users.workers.close();
      await database.close();
      results.close();
    }
  }
}
