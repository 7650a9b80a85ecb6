import { DEFAULTS } from '../../protocol/defaults.ts';
import type { Report } from '../../protocol/report.ts';
import { checkTabCount } from '../launch/launcher.ts';
import type { DatabaseOptions } from './database/consent.ts';
import { runResetCommand } from './reset-command.ts';
import type { Watchers } from './keep-run.ts';
import { type Start, withOwnHub } from './own-hub.ts';
import { listLoadUsers } from './load/load-users.ts';
import { startRun } from './start-run.ts';
import { dealBrowsers } from '../launch/deal-browsers.ts';
import { isLoadOnly } from '../plan/load-options.ts';
import { type PlanOptions, resolveScenario, resolveSettings } from '../plan/options.ts';
import { checkCrowd, makePlan, type Plan } from '../plan/plan.ts';
import { checkTabKind, computeCrowdNeeds } from '../plan/tabs-needed.ts';

export interface RunOptions extends PlanOptions, Watchers, Pick<DatabaseOptions, 'confirm'> {
  /** Stops the run, which still gives its report. */
  signal?: AbortSignal;
}

/**
 * Launches tabs, runs a URL or a scenario, and gives the report. It rejects with an `InputError`
 * for bad input; a target that cannot be tested gives an `inconclusive` report.
 */
export async function run(options: RunOptions): Promise<Report> {
  return withOwnHub(options, prepareRun(options).start);
}

/** Checks a run's input. Nothing is launched or sent before `start`. */
export function prepareRun(options: RunOptions): { plan: Plan; start: Start } {
  const { env = process.env, signal = new AbortController().signal, beforeRound } = options;
  const plan = makePlan(resolveScenario(options), resolveSettings(options));
  plan.crowds ??= [defaultCrowd(plan)];
  for (const crowd of plan.crowds) checkCrowd(plan, crowd);
  const isRacing = !isLoadOnly(plan.scenario);
  const max = Math.max(...plan.crowds);
  const browsers = isRacing ? dealBrowsers(options.browser, plan.sameUser ? 1 : max) : [];
  const { users } = plan.scenario;
  for (const [at, browser] of browsers.entries()) {
    const name = (Array.isArray(users) && users[at]?.name) || '';
    checkTabKind(plan.scenario, name, browser === 'light' ? 'light' : 'launched');
  }
  const widths = computeCrowdNeeds(plan, max).map(
    ({ forRequests, forPages }) => forRequests + forPages,
  );
  checkTabCount(browsers, Math.max(...widths));

  // Throws now if a step of the load has no user to send it.
  if (plan.scenario.load) listLoadUsers(plan, max);

  const reset = async (number: number): Promise<void> => {
    if (plan.reset !== undefined) await runResetCommand(plan.reset, number, { env, signal });
    await beforeRound?.(number);
  };

  const start: Start = (keeping, launch, database) =>
    startRun({
      ...keeping,
      database,
      plan,
      probe: true,
      beforeRound: beforeRound || plan.reset !== undefined ? reset : undefined,
      recruit: () => launch(browsers, plan.fire === 'gate'),
    });
  return { plan, start };
}

function defaultCrowd({ scenario, sameUser }: Plan): number {
  const { users, title, target } = scenario;
  if (scenario.load && !isLoadOnly(scenario)) return DEFAULTS.users;
  if (users === undefined) return title === target ? DEFAULTS.tabs : DEFAULTS.users;
  if (sameUser) return DEFAULTS.users;
  return Array.isArray(users) ? users.length : users;
}
