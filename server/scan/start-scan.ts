import type { TabInfo } from '../../protocol/admin.ts';
import { findRoute } from '../run/find-route.ts';
import { type Keeping, keepRun, type StartedRun } from '../run/keep-run.ts';
import { getNetworkWarnings } from '../results/network-warnings.ts';
import { raceWithAbort, settlesWithin } from '../support/waiting.ts';
import { Pace } from './pace.ts';
import type { ScanPlan } from './scan-plan.ts';
import { BUDGET_EXHAUSTED, ScanResults } from './scan-results.ts';
import { Scanner } from './scanner.ts';

export interface ScanSetup extends Keeping {
  scan: ScanPlan;
  /** Launches a browser's tab for each user, anew at each call. */
  recruit(): Promise<TabInfo[]>;
}

const TICK_MS = 1000;
const CLOSE_MS = 30_000;
/** The final share of the budget, in which no route begins, so that the last route can finish. */
const RESERVE = 0.04;

export function startScan(setup: ScanSetup): StartedRun {
  const { hub, scan } = setup;
  const { plan, budgetMs } = scan;
  const results = new ScanResults(scan);
  const began = performance.now();
  const spent = new AbortController();
  const signal = AbortSignal.any([setup.signal, spent.signal]);
  return keepRun(setup, results, (listener) => {
    let detail = 'starting browsers';
    const countText = (): string[] => {
      const { raced, routes } = results.coverage;
      return routes > 0 ? [`${raced} of ${routes} routes`] : [];
    };
    const emit = (): void =>
      listener.progress({
        id: results.id,
        stage: 'scan',
        round: Math.round(Math.min(budgetMs, performance.now() - began) / 1000),
        rounds: Math.round(budgetMs / 1000),
        detail: [...countText(), detail].join(', '),
      });
    const doing = (what: string): void => {
      detail = results.own.redactor.text(what);
      emit();
    };
    const endsAt = began + budgetMs * (1 - RESERVE);
    const pace = new Pace((message) => results.warn(message));
    const checksEndAt = began + budgetMs * (1 - RESERVE / 4);
    const context = { hub, scan, results, listener, signal, pace, checksEndAt };
    const scanner = new Scanner({
      ...context,
      endsAt,
      doing,
      recruit: () => setup.recruit(),
    });
    const work = async (): Promise<void> => {
      Object.assign(plan, await findRoute(plan, hub.launcher.options.env));
      for (const warning of getNetworkWarnings(plan)) results.warn(warning);
      await scanner.run();
    };
    return {
      async run() {
        const timers = [setInterval(emit, TICK_MS), setTimeout(() => spent.abort(), budgetMs)];
        // List the unreached routes at once, since a stopped scan's report is made right after
        // abort.
        const stopped = (): void => scanner.end('The scan was stopped.');
        setup.signal.addEventListener('abort', stopped);
        try {
          emit();
          await raceWithAbort(signal, work());
        } catch (error) {
          if (spent.signal.aborted) return;
          scanner.end('The scan could not go on.');
          throw error;
        } finally {
          for (const timer of timers) clearTimeout(timer);
          setup.signal.removeEventListener('abort', stopped);
          scanner.end(BUDGET_EXHAUSTED);
        }
      },
      close: () => settlesWithin(CLOSE_MS, scanner.close()),
    };
  });
}
