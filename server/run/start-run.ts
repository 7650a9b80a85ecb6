import type { TabInfo } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import { LOAD_WITH_DATABASE } from '../plan/load-options.ts';
import type { Plan } from '../plan/plan.ts';
import { getStorageStateWarnings } from '../plan/storage-states.ts';
import { getNetworkWarnings } from '../results/network-warnings.ts';
import { RunResults } from '../results/run-results.ts';
import { settlesWithin } from '../support/waiting.ts';
import type { DatabaseSession } from './database/database-session.ts';
import { RunDatabase, runWithRollback } from './database/run-database.ts';
import { findRoute } from './find-route.ts';
import { type Keeping, keepRun, type StartedRun } from './keep-run.ts';
import { RunRounds } from './run-rounds.ts';
import { RunUsers } from './run-users.ts';
import { ScenarioTrials } from './scenario-trials.ts';
import type { Run } from './session.ts';
import { type Credentials, loadCredentials } from './sign-in.ts';
import { TabSession } from './tab-session.ts';

export interface RunSetup extends Keeping {
  plan: Plan;
  /** What limits the run, and is known before it starts. */
  warnings?: string[];
  /** Gives the tabs to run with, launching them if need be. */
  recruit(): Promise<TabInfo[]>;
  /** Whether the hub itself should be able to reach the target. Direct fire from elsewhere need not. */
  probe: boolean;
  database?: DatabaseSession;
}

const CLOSE_MS = 30_000;

export function startRun(setup: RunSetup): StartedRun {
  const { hub, plan, signal } = setup;
  // A hub has its database from `serve`, and not from the plan.
  if (setup.database && plan.scenario.load) throw new InputError(LOAD_WITH_DATABASE);
  const results = new RunResults(plan);
  for (const warning of setup.warnings ?? []) results.warn(warning);
  return keepRun(setup, results, (listener) => {
    const run: Run = { plan, results, listener, signal };
    const database = setup.database && new RunDatabase(setup.database, run);
    run.database = database;
    const users = new RunUsers(hub, run);
    let loading: Promise<void> | undefined;
    return {
      async run() {
        using _commands = users.commands;
        const { id, plannedRounds } = results;
        listener.progress({ id, stage: 'preparing', round: 0, rounds: plannedRounds });
        await runWithRollback(database, async () => {
          const credentials = await prepare(setup, results);
          const tabs = await setup.recruit();
          const { load } = plan.scenario;
          if (load) {
            const { runWithLoad } = await import('./load/run-with-load.ts');
            return (loading = runWithLoad(run, load, { hub, tabs, racers: users, credentials }));
          }
          await users.open(tabs);
          const session = new TabSession(run, users);
          const login = await session.setUp(credentials);
          const rounds = new RunRounds(run, session);
          await rounds.race();
          await new ScenarioTrials(run, session, login, rounds.lastRound).runAll();
        });
      },
      drain: () => loading?.catch(() => undefined),
      async close() {
        await settlesWithin(CLOSE_MS, users.workers.close());
        await database?.close();
      },
    };
  });
}

/** Whatever can fail before a browser starts. */
async function prepare(
  { hub, plan, probe, signal }: RunSetup,
  results: RunResults,
): Promise<Credentials> {
  const credentials = await loadCredentials(plan.scenario);
  for (const warning of getStorageStateWarnings(credentials.states, plan.scenario.target))
    results.warn(warning);
  if (probe) Object.assign(plan, await findRoute(plan, hub.launcher.options.env));
  for (const warning of getNetworkWarnings(plan)) results.warn(warning);
  signal.throwIfAborted();
  return credentials;
}
