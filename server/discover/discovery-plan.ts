import { DEFAULTS } from '../../protocol/defaults.ts';
import { InputError } from '../../protocol/errors.ts';
import { parsePattern } from '../../protocol/pattern.ts';
import type { Settings } from '../../protocol/run-options.ts';
import { makePlan } from '../plan/plan.ts';
import { createScenarioFromUrl } from '../scenario/index.ts';
import type { DiscoverySetup } from './discovery.ts';

export interface DiscoveryInput {
  /** The app's address. */
  url: string;
  /** Patterns of requests that are never sent again, such as `POST /payments/*`. */
  exclude?: string[];
  /** How long to race, from the end of the recording. Default: 10 minutes. */
  budgetMs?: number;
}

const MAX_BUDGET_MS = 24 * 3_600_000;

/** Checks a discovery's input. */
export function planDiscovery(
  { url, exclude = [], budgetMs = DEFAULTS.discoveryBudgetMs }: DiscoveryInput,
  settings: Settings,
): Pick<DiscoverySetup, 'plan' | 'exclude' | 'budgetMs' | 'isSettleGiven'> {
  if (!(budgetMs > 0 && budgetMs <= MAX_BUDGET_MS))
    throw new InputError(
      `Cannot use a budget of ${budgetMs} ms. Use a time of up to 24 hours, such as 10m.`,
    );
  const rounds = settings.rounds ?? DEFAULTS.pairRounds;
  return {
    plan: makePlan(createScenarioFromUrl(url), { ...settings, rounds, explore: 0, waves: false }),
    exclude: exclude.map(parsePattern),
    budgetMs,
    isSettleGiven: settings.settleMs !== undefined,
  };
}
