import { randomInt } from 'node:crypto';
import { DEFAULTS } from '../../protocol/defaults.ts';
import { InputError } from '../../protocol/errors.ts';
import type { Settings, WaveRules } from '../../protocol/run-options.ts';
import {
  escapeBraces,
  fillStep,
  getStep,
  getRaceSequences,
  type RequestStep,
  type Scenario,
  type ScenarioInput,
  serializeScenario,
} from '../scenario/index.ts';
import {
  applyLoadOptions,
  checkLoadSettings,
  getDefaultRacerCount,
  isLoadOnly,
} from './load-options.ts';
import { computeCrowdNeeds } from './tabs-needed.ts';

const STEP_SETTINGS = ['as', 'times', 'capture', 'expect', 'until', 'hold'];

export const TOO_FEW_TO_RACE =
  'A race needs at least two requests. Use two tabs or more. For races inside one page, write "hurry" in place of "race".';

/** A scenario and its settings, with the defaults filled in. */
export interface Plan extends Settings {
  scenario: Scenario;
  fire: 'gate' | 'direct';
  /** The number of rounds for each crowd size. */
  rounds: number;
  timeoutMs: number;
  waves: false | Required<WaveRules>;
  origins: string[];
  checks: boolean;
  settleMs: number;
  /** The maximum number of extra rounds to send at chosen offsets. */
  explore: number;
  /** On a scan's plan that races pages' requests without the pages: the plan that opens them. */
  inBrowsers?: Plan;
  /** The hosts that bypass the proxy. Set only when `proxy` comes from the environment. */
  noProxy?: string;
  /**
   * `{{run}}`: eight lower-case letters and digits, so it is valid in names and looks like an id.
   */
  runName: string;
}

export function makePlan(written: Scenario, settings: Settings): Plan {
  const input = applyLoadOptions(written, settings, opensOneUrl(written));
  const scenario = {
    ...input,
    sessionCookies: [...input.sessionCookies, ...(settings.sessionCookies ?? [])],
    ignoreCookies: [...input.ignoreCookies, ...(settings.ignoreCookies ?? [])],
    ignore: [...new Set([...input.ignore, ...(settings.ignore ?? [])])],
  };
  const checks = settings.checks ?? input.checks ?? true;
  const explore = settings.explore ?? input.explore ?? defaultExplore(input, checks);
  const plan: Plan = {
    ...settings,
    scenario,
    runName: randomInt(10 * 36 ** 5, 36 ** 6).toString(36) + randomInt(10, 100),
    fire: settings.fire ?? 'gate',
    rounds: settings.rounds ?? scenario.rounds ?? DEFAULTS[input.hurry ? 'hurryRounds' : 'rounds'],
    timeoutMs: settings.timeoutMs ?? DEFAULTS.timeoutMs,
    waves: getWaves(input.waves, settings.waves),
    origins: [...new Set([...(input.origins ?? []), ...(settings.origins ?? [])])],
    checks,
    settleMs: settings.settleMs ?? input.settleMs ?? DEFAULTS.settleMs,
    explore: settings.fire === 'direct' ? 0 : explore,
    crowds: settings.crowds?.length
      ? [...new Set(settings.crowds)].sort((a, b) => a - b)
      : undefined,
  };
  if (scenario.load) {
    checkLoadSettings(scenario, plan);
    if (isLoadOnly(scenario)) plan.rounds = 0;
    else if (Array.isArray(scenario.users)) plan.crowds ??= [getDefaultRacerCount(scenario)];
  }
  if (scenario.hurry) {
    if (plan.crowds || plan.sameUser || explore > 0) {
      throw new InputError(
        '"hurry" is one person in one tab. Leave out --tabs, --same-user and --explore.',
      );
    }
    // Users after the first take part only if a step names them.
    plan.crowds = [Math.max(1, scenario.minUsers)];
  }
  if (plan.fire === 'direct' && !opensOneUrl(scenario)) {
    throw new InputError(
      'Direct fire only opens one URL, and this scenario does more. Fire it through the gate.',
    );
  }
  return plan;
}

/** Explore offsets by default only if the race steps differ and the scenario sets no `delay`. */
function defaultExplore(scenario: Scenario, checks: boolean): number {
  if (scenario.hurry) return 0;
  const delayed = scenario.input.race?.some(({ delay }) => delay !== undefined);
  return checks && !delayed && raceStepsDiffer(scenario) ? DEFAULTS.explore : 0;
}

/** Whether the race has two actions that differ in more than who does them and what is expected. */
function raceStepsDiffer({ users, race, input }: Scenario): boolean {
  const doing = (input.race ?? []).map((step) =>
    JSON.stringify(Object.entries(step).filter(([key]) => !STEP_SETTINGS.includes(key))),
  );
  const names = Array.isArray(users) ? users.map(({ name }) => name) : [''];
  const actions = names.flatMap((name) =>
    getRaceSequences(race, name).map(({ indexes }) => indexes.map((at) => doing[at]).join()),
  );
  return new Set(actions).size > 1;
}

/** The option overrides the scenario's on/off setting, and its patterns add to the scenario's. */
function getWaves(written: Settings['waves'], option: Settings['waves']): Plan['waves'] {
  if ((option ?? written) === false) return false;
  const rules = [written, option].filter((input) => typeof input === 'object');
  return {
    except: rules.flatMap(({ except = [] }) => except),
    include: rules.flatMap(({ include = [] }) => include),
  };
}

/** Refuses a crowd that the scenario has too few users for, or that is too small to race. */
export function checkCrowd(plan: Plan, crowd: number, copies = 1): void {
  const { users } = plan.scenario;
  if (Array.isArray(users) && !plan.sameUser && crowd > users.length) {
    throw new InputError(
      `Cannot run ${crowd} users: the scenario lists ${users.length}. Add users, or ask for fewer tabs.`,
    );
  }
  const { minUsers } = plan.scenario;
  if (Array.isArray(users) && (plan.sameUser ? 1 : crowd) < minUsers) {
    const fix = plan.sameUser ? 'Leave out --same-user.' : `Run at least ${minUsers} users.`;
    throw new InputError(
      `The scenario's steps need ${users[minUsers - 1]?.name}, who is user ${minUsers} of its list. ${fix}`,
    );
  }
  const racing = computeCrowdNeeds(plan, crowd).reduce((sum, needs) => sum + needs.racing, 0);
  if (
    plan.fire === 'gate' &&
    racing * copies < 2 &&
    !plan.scenario.hurry &&
    !isLoadOnly(plan.scenario)
  ) {
    throw new InputError(TOO_FEW_TO_RACE);
  }
}

export function hasSignIn({ scenario }: Plan): boolean {
  const stored = Array.isArray(scenario.users) && scenario.users.some((user) => user.storageState);
  const { login, loginScript, loginCookies } = scenario;
  return login.length > 0 || (loginScript ?? loginCookies) !== undefined || stored;
}

/** With `--same-user` and no login: the visit that gives the user a session. */
export function getSessionStep(plan: Plan): RequestStep | undefined {
  if (!plan.sameUser || hasSignIn(plan)) return undefined;
  const { race, target } = plan.scenario;
  const page = race.find(
    (step): step is RequestStep => step.kind === 'request' && step.method === 'GET',
  );
  return getStep(page?.url ?? target);
}

/** The one URL of a direct fire, with the credentials that it came with. */
export function getDirectUrl({ scenario }: Plan): string {
  const [step] = scenario.race;
  const url = new URL(
    step?.kind === 'request' ? fillStep(step, scenario.target, {}).url : scenario.target,
  );
  const basic = Buffer.from(scenario.authorization?.split(' ')[1] ?? '', 'base64').toString();
  const [username = '', ...password] = basic.split(':');
  url.username = encodeURIComponent(username);
  url.password = encodeURIComponent(password.join(':'));
  return url.href;
}

/** The run as a scenario file that repeats it. */
export function planToText(plan: Plan, crowd?: number): string {
  return serializeScenario({ ...plan.scenario, input: planToInput(plan, crowd) });
}

/** The content of the file that `planToText` writes, before its secrets are hidden. */
export function planToInput(plan: Plan, crowd?: number): ScenarioInput {
  const { scenario, rounds, sameUser, waves, origins } = plan;
  const { sessionCookies, ignoreCookies } = scenario;
  const ignore = scenario.ignore.map(escapeBraces);
  // Beside load, the crowd is only the users who race.
  const count = scenario.load && !isLoadOnly(scenario) ? undefined : sameUser ? 1 : crowd;
  const input = { ...scenario.input, rounds: rounds || undefined };
  if (Array.isArray(input.users)) {
    // Keep every user if a step has `as`, which may name any of them.
    if (!JSON.stringify(input).includes('"as":')) input.users = input.users.slice(0, count);
  } else if (typeof input.users !== 'string') {
    input.users = count ?? input.users;
  }
  const visit = getSessionStep(plan);
  if (visit) input.login = [{ get: visit.url, expect: { status: 200 } }];
  if (sameUser && crowd) {
    input.race = input.race?.map((step) => ({ ...step, times: (step.times ?? 1) * crowd }));
  }
  // Options can add to these lists, so write the merged ones.
  const lists = Object.entries({ origins, sessionCookies, ignoreCookies, ignore });
  Object.assign(input, Object.fromEntries(lists.filter(([, list]) => list.length > 0)));
  input.waves = waves && (waves.except.length + waves.include.length > 0 ? waves : undefined);
  input.checks = plan.checks ? undefined : false;
  input.settle = plan.settleMs === DEFAULTS.settleMs ? undefined : `${plan.settleMs}ms`;
  input.explore = plan.explore === defaultExplore(scenario, plan.checks) ? undefined : plan.explore;
  return input;
}

function opensOneUrl(scenario: Scenario): boolean {
  const { login, before, race, after, loginScript, thresholds } = scenario;
  const [step] = race;
  const others = [
    ...login,
    ...scenario.reset,
    ...before,
    ...race.slice(1),
    ...after,
    ...thresholds,
    ...scenario.headers,
    ...scenario.private,
  ];
  if (scenario.maxErrorRate !== undefined || scenario.loginCookies) return false;
  if (step?.kind !== 'request' || others.length > 0 || loginScript || scenario.expect) return false;
  return (
    step.method === 'GET' &&
    !step.expect &&
    step.headers.length === 0 &&
    step.times === 1 &&
    !step.as &&
    !step.cookies &&
    !step.storage
  );
}
