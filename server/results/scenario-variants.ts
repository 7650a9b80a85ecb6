// The changes to a run's scenario that may reproduce a finding with fewer users or rounds.
import type { Finding, Report } from '../../protocol/report.ts';
import type { Plan } from '../plan/plan.ts';

export type RunRecord = Pick<Report, 'rounds' | 'explored'>;
type DelayRange = [fromMs: number, toMs: number];

export interface ScenarioVariant {
  crowd: number | undefined;
  /** The smallest crowd of the run that showed the finding. */
  runCrowd: number | undefined;
  /** Replaces the `delay` of each race step, by index. */
  delays?: DelayRange[];
  /** False if the run itself sent this variant, which then needs no trial. */
  needsTrial: boolean;
}

/** These take two users. Any other may need the whole crowd, as a limit of five needs six. */
const BETWEEN_TWO = new Set<Finding['kind']>([
  'shared-session',
  'swapped-session',
  'leaked-content',
  'duplicate-value',
  'lost-update',
]);
/** Below this share of rounds, a finding may depend on the size of the crowd. */
const MIN_RATE_FOR_TWO = 0.8;

/** The variants for `finding`, in order of preference. The last has the run's own crowd. */
export function listScenarioVariants(
  finding: Finding,
  plan: Plan,
  crowds: number[] | undefined,
  run: RunRecord,
): [ScenarioVariant, ...ScenarioVariant[]] {
  const { crowd, rate } = findSmallestCrowd(finding, crowds ?? [], run);
  const delays = computeDelays(finding, plan, run);
  const needsTrial = delays !== undefined || plan.inBrowsers !== undefined;
  const fullCrowd = { crowd, runCrowd: crowd, delays, needsTrial };
  const isReducible =
    crowd !== undefined && crowd > 2 && rate >= MIN_RATE_FOR_TWO && takesTwo(finding, plan);
  return isReducible ? [{ ...fullCrowd, crowd: 2, needsTrial: true }, fullCrowd] : [fullCrowd];
}

/** Crowds are run from the smallest up, each for the same number of rounds. */
function findSmallestCrowd(
  { kind, rounds: hits }: Finding,
  crowds: number[],
  { rounds }: RunRecord,
): { crowd: number | undefined; rate: number } {
  const sizes = [...new Set(rounds.map(({ tabs }) => tabs))];
  const first = rounds.find(({ number }) => hits.includes(number));
  // A threshold is about all rounds together, and one slow round of a small crowd is no failure.
  if (!first || kind === 'threshold') return { crowd: crowds.at(-1), rate: 0 };
  const crowdRounds = rounds.filter(({ tabs }) => tabs === first.tabs);
  const rate =
    crowdRounds.filter(({ number }) => hits.includes(number)).length / crowdRounds.length;
  return { crowd: crowds[sizes.indexOf(first.tabs)] ?? crowds.at(-1), rate };
}

export function namesUsers({ scenario }: Plan): boolean {
  const { login, reset, before, race, after, shared } = scenario;
  // Load needs the users who do not race.
  if (scenario.load) return true;
  return shared.length > 0 || [login, reset, before, race, after].flat().some(({ as }) => as);
}

/** An `expect` may count on the size of the crowd, and would then fail a correct app. */
function takesTwo({ kind }: Finding, plan: Plan): boolean {
  const { race, after, expect } = plan.scenario;
  const expects = expect ?? [...race, ...after].find((step) => step.expect);
  return BETWEEN_TWO.has(kind) && !expects && !plan.sameUser && !namesUsers(plan);
}

/** The offsets that showed a finding, as delays. Undefined if they are not known. */
function computeDelays(
  { window, evidence }: Finding,
  { scenario: { race } }: Plan,
  { explored = [] }: RunRecord,
): DelayRange[] | undefined {
  const { offsetsMs = [], steps } = window ?? {};
  const swept = race.flatMap(({ delayMs: [from, to] }, index) => (from === to ? [] : index));
  // Ranges are swept in step with each other, so one of several cannot be narrowed alone.
  const heldIndex = steps?.[1] ?? (swept.length === 1 ? swept[0] : undefined);
  if (heldIndex === undefined || offsetsMs.length === 0) return undefined;
  const shown = explored.find(({ number }) => evidence.some(({ round }) => round === number));
  return race.map(({ delayMs }, index) => {
    if (index === heldIndex) return [Math.min(...offsetsMs), Math.max(...offsetsMs)];
    const offsetMs = shown?.offsetsMs[index] ?? 0;
    return steps ? [offsetMs, offsetMs] : delayMs;
  });
}
