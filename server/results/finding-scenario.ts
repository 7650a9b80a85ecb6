import { formatOptionsComment } from '../../protocol/effective-options.ts';
import type { Finding } from '../../protocol/report.ts';
import { UNREPRODUCED_PREFIX } from '../../protocol/scenario-text.ts';
import { type Plan, planToInput } from '../plan/plan.ts';
import { getStoredOptions } from '../plan/stored-options.ts';
import { getFields, serializeScenario, type User } from '../scenario/index.ts';
import { namesUsers, type ScenarioVariant } from './scenario-variants.ts';

export interface Trial {
  isReproduced: boolean;
  roundCount: number;
}

/** The variant that a finding's scenario has. `trial` is absent unless it ran to a result. */
export interface ScenarioOffer {
  variant: ScenarioVariant;
  trial?: Trial;
}

/** A CSV file's users are written into the scenario up to here, so that it stands alone. */
const MAX_WRITTEN_USERS = 10;
/** A window is narrow, and the target jitters. */
const MIN_DELAYED_ROUNDS = 20;

/** A scenario file for one finding: the fewest users and the schedule that showed it. */
export function formatFindingScenario(finding: Finding, plan: Plan, offer: ScenarioOffer): string {
  const { scenario } = plan;
  const { crowd, delays } = offer.variant;
  const input = planToInput(plan, crowd);
  if (Array.isArray(scenario.users)) {
    const users = namesUsers(plan)
      ? scenario.users
      : scenario.users.slice(0, plan.sameUser ? 1 : crowd);
    if (typeof input.users !== 'string' || users.length <= MAX_WRITTEN_USERS)
      input.users = users.map(written);
  }
  if (delays) {
    input.race = input.race?.map((step, index) => ({ ...step, delay: formatDelay(delays[index]) }));
    input.rounds = Math.max(plan.rounds, MIN_DELAYED_ROUNDS);
    input.explore = undefined;
  }
  if (finding.kind !== 'threshold') input.thresholds = undefined;
  // It is to fail on this finding, even if the run accepted it.
  const others = scenario.accept.filter((entry) => entry.finding !== finding.id);
  input.accept = others.length > 0 ? others : undefined;
  const exchanges = finding.evidence.flatMap((each) => each.exchanges);
  if (exchanges.some(({ role }) => role === 'resource')) input.needsBrowser = true;

  const remark = getTrialRemark(offer);
  const head = (remark ? `# ${remark}\n` : '') + formatOptionsComment(getStoredOptions(plan));
  return head + serializeScenario({ ...scenario, input });
}

function written(user: User): Record<string, string> {
  return { ...getFields(user), ...(user.storageState && { storageState: user.storageState }) };
}

function formatDelay(range: number[] = []): string | undefined {
  const [from = 0, to = 0] = range.map((ms) => Number(ms.toFixed(3)));
  if (to === 0) return undefined;
  return from === to ? `${from}ms` : `${from}..${to}ms`;
}

/** The comment for a variant that is not known to reproduce its finding. */
function getTrialRemark({ variant, trial }: ScenarioOffer): string | undefined {
  const { needsTrial, crowd, runCrowd } = variant;
  if (!needsTrial || trial?.isReproduced) return undefined;
  if (trial) {
    return `${UNREPRODUCED_PREFIX} run for ${trial.roundCount} rounds, and the finding did not show. Try more rounds.`;
  }
  const advice = crowd === runCrowd ? '' : ` The finding showed with ${runCrowd} users.`;
  return `${UNREPRODUCED_PREFIX} not run.${advice}`;
}
