// Joins the load options with a scenario's `load`.
import { DEFAULTS } from '../../protocol/defaults.ts';
import { InputError } from '../../protocol/errors.ts';
import { parseRate } from '../../protocol/rate.ts';
import type { Settings } from '../../protocol/run-options.ts';
import { DURATION_RANGE, parseRange } from '../scenario/duration.ts';
import type { Scenario, SustainedLoad } from '../scenario/index.ts';
import { findProfileFault } from '../scenario/read-load.ts';

const FLAGS = { duration: '--duration', rampUp: '--ramp-up', thinkTime: '--think-time' };

export const LOAD_WITH_DATABASE =
  'Cannot send load with --database, whose rollback would undo what load users write. Leave one out.';

/** The scenario with its options applied. With `isOnePage`, a duration turns its race into load. */
export function applyLoadOptions(
  scenario: Scenario,
  { durationMs, rampUpMs, rate, thinkTime }: Settings,
  isOnePage: boolean,
): Scenario {
  if ((durationMs ?? rampUpMs ?? rate ?? thinkTime) === undefined) return scenario;
  const base = scenario.load ? scenario : convertRaceToLoad(scenario, durationMs, isOnePage);
  const load = { ...base.load, ...(durationMs && { durationMs }) } as SustainedLoad;
  const input = { steps: [], duration: `${durationMs}ms`, ...base.input.load };
  if (durationMs !== undefined) input.duration = `${durationMs}ms`;
  if (rampUpMs !== undefined) [load.rampUpMs, input.rampUp] = [rampUpMs, `${rampUpMs}ms`];
  // Either option replaces the scenario's pace, whichever of the two sets that.
  if ((rate ?? thinkTime) !== undefined) {
    load.ratePerSecond = rate === undefined ? undefined : parseRate(rate);
    input.rate = rate?.trim().toLowerCase();
    input.thinkTime = thinkTime?.trim().toLowerCase();
    load.thinkTimeMs = parseThinkTime(input.thinkTime ?? '0');
  }
  const [key, advice] = findProfileFault(load) ?? [];
  if (key) throw new InputError(`Cannot use ${FLAGS[key as keyof typeof FLAGS]}. ${advice}`);
  return { ...base, load, input: { ...base.input, load: input } };
}

function parseThinkTime(text: string): [number, number] {
  if (DURATION_RANGE.test(text)) return parseRange(text);
  throw new InputError(
    'Cannot use --think-time. Use a time such as 1s, or a range such as 1s..3s.',
  );
}

function convertRaceToLoad(
  scenario: Scenario,
  durationMs: number | undefined,
  isOnePage: boolean,
): Scenario {
  if (!isOnePage) {
    throw new InputError(
      '--duration, --ramp-up, --rate and --think-time are for a URL, or for a scenario with "load". Add "load" to this one.',
    );
  }
  if (durationMs === undefined) {
    throw new InputError('--ramp-up, --rate and --think-time need --duration, such as 1m.');
  }
  const { race: steps = [], rounds, ...input } = scenario.input;
  return {
    ...scenario,
    race: [],
    load: {
      durationMs,
      rampUpMs: 0,
      thinkTimeMs: [0, 0],
      steps: scenario.race.filter((step) => step.kind === 'request'),
    },
    input: { ...input, load: { duration: `${durationMs}ms`, steps } },
  };
}

/** Whether the scenario has load and no rounds. */
export function isLoadOnly({ load, race }: Scenario): boolean {
  return load !== undefined && race.length === 0;
}

/** How many users race beside load by default. The other listed users make the load. */
export function getDefaultRacerCount({ minUsers }: Scenario): number {
  return Math.max(DEFAULTS.users, minUsers);
}

/** Refuses the settings that sustained load cannot honour. */
export function checkLoadSettings(scenario: Scenario, settings: Settings): void {
  const { fire, crowds = [], sameUser } = settings;
  if (fire === 'direct') {
    throw new InputError('Load checks every response, and direct fire none. Leave out --fire.');
  }
  if (settings.database !== undefined) throw new InputError(LOAD_WITH_DATABASE);
  if (isLoadOnly(scenario)) {
    if (crowds.length > 1) {
      throw new InputError('Load takes one number in --tabs. To step up, use --ramp-up.');
    }
    if (settings.reset !== undefined) {
      throw new InputError('--reset runs before each round, and load has none. Leave it out.');
    }
    return;
  }
  const { users } = scenario;
  const racerCount = sameUser
    ? 1
    : Math.max(...crowds, crowds[0] ?? getDefaultRacerCount(scenario));
  if (Array.isArray(users) && users.length <= racerCount) {
    throw new InputError(
      `The first ${racerCount} users race, which leaves none of the ${users.length} for "load". List more users, or race fewer with --tabs.`,
    );
  }
}
