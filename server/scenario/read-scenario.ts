import { LIMITS } from '../../protocol/limits.ts';
import { parseOrigin } from '../../protocol/network.ts';
import { checkPages } from './check-pages.ts';
import { addStorageKeys, readDefaultHeaders } from './default-headers.ts';
import { escapeBraces, fillText, getPlaceholderNames } from './placeholders.ts';
import { readAs } from './read-as.ts';
import { readExpect, readTexts } from './read-expect.ts';
import { checkHurry, getHurriedSteps } from './read-hurry.ts';
import { readJudging } from './read-judging.ts';
import { checkLoadKeys, readLoad } from './read-load.ts';
import { readStateStep, readStep } from './read-step.ts';
import { readUsers } from './read-users.ts';
import type { Reader } from './reader.ts';
import { type ScenarioInput, STEP_LISTS, type StepInput } from './schema.ts';
import { findSecretsInCredentials, findSecretsInQuery, findSecretsInValue } from './secrets.ts';
import { getRaceSequences } from './sequences.ts';
import { readSignIn } from './steps/sign-in.ts';
import { formatTitle } from './title.ts';
import type { Meaning, StateStep, User } from './types.ts';
import type { Path } from './validation-errors.ts';
import { parseUrl, retargetAddress } from './url.ts';

export interface Scenario extends Meaning {
  /** As it was written, with environment values filled in and paths made absolute. */
  input: ScenarioInput;
}

type StepList = (typeof STEP_LISTS)[number] | 'load';

/** Checks the meaning of a scenario that passed the schema, in the order in which it will run. */
export function readScenario(
  input: ScenarioInput,
  title: string | undefined,
  reader: Reader,
): Scenario {
  const { validationErrors, scope } = reader;
  if (input.envFile !== undefined) reader.useEnvFile(input.envFile);
  const target = readTarget(input.target, reader);
  checkHurry(input, validationErrors);
  checkLoadKeys(input, validationErrors);
  const before = validationErrors.found.length;
  const { users } = readUsers(input, reader);
  const unread = users === undefined && validationErrors.found.length > before;
  // If the users could not be read, accept every placeholder, to avoid an error for each use.
  if (unread)
    for (const name of ['password', ...getPlaceholderNames(JSON.stringify(input))])
      scope.known.add(name);
  const everyone = (scope.users = Array.isArray(users) ? users : []);
  const written = (phase: StepList): StepInput[] => {
    const steps = phase === 'load' ? input.load?.steps : input[phase];
    return Array.isArray(steps)
      ? steps.map((step) => (unread ? { ...step, as: undefined } : step))
      : [];
  };
  for (const { capture = {} } of [...STEP_LISTS, 'load' as const].flatMap(written)) {
    for (const name of Object.keys(capture)) scope.planned.add(name);
  }
  const list = (key: 'sessionCookies' | 'ignoreCookies' | 'secrets'): string[] =>
    [input[key] ?? []].flat().map((text) => reader.literal(text, [key]));
  const by = <T>(senders: User[], read: () => T): T => {
    scope.senders = senders;
    return read();
  };

  const signingIn = everyone.filter(({ storageState }) => !storageState);
  const loginUsers = signingIn.length > 0 ? signingIn : everyone;
  const scenario = {
    ...target,
    ...(input.rounds !== undefined && { rounds: input.rounds }),
    ...(users !== undefined && { users }),
    login: readPhase('login', written('login'), loginUsers, reader, readStep),
    ...by(loginUsers, () => readLogin(input.login, reader)),
    // Load users do no step of a round, so neither side may use the other's captures.
    ...(input.load && {
      load: readLoad(
        input.load,
        scope.isolate(() => readPhase('load', written('load'), everyone, reader, readStep)),
        validationErrors,
      ),
    }),
    reset: readPhase('reset', written('reset'), everyone.slice(0, 1), reader, readStateStep),
    before: readPhase('before', written('before'), everyone, reader, readStep),
    headers: by(input.hurry ? everyone.slice(0, 1) : everyone, () =>
      readDefaultHeaders(input.headers, reader),
    ),
    private: by(everyone, () => readTexts(input.private, ['private'], reader)),
    ...by(everyone, () => input.expect && { expect: readExpect(input.expect, ['expect'], reader) }),
    race: input.hurry
      ? readPhase('hurry', written('hurry'), everyone.slice(0, 1), reader, readStep)
      : readPhase('race', written('race'), everyone, reader, readStep),
    ...(input.hurry && { hurry: getHurriedSteps(input.hurry) }),
    after: readPhase('after', written('after'), everyone, reader, readStateStep),
    ...readWaves(input, reader),
    ...(input.needsBrowser && { needsBrowser: true }),
    ...readJudging(input, reader),
    sessionCookies: list('sessionCookies'),
    ignoreCookies: list('ignoreCookies'),
  };
  for (const step of [
    scenario.reset,
    scenario.before,
    scenario.race,
    scenario.after,
    scenario.load?.steps ?? [],
  ].flat()) {
    if (step.kind === 'request') addStorageKeys(step, scenario.headers);
  }
  checkCrowd(scenario, reader);
  if (validationErrors.found.length === 0) checkPages(scenario, validationErrors);
  reader.hide(list('secrets'));
  const { environment, files, localFile } = reader;
  reader.hide(Object.values(environment));
  return {
    title:
      title ?? formatTitle(input.hurry ?? input.load?.steps ?? input.race ?? [], scenario.target),
    ...scenario,
    input: reader.resolve(input),
    minUsers: scope.minUsers,
    shared: [...scope.shared.values()],
    secrets: [...reader.secrets].sort(),
    ...(Object.keys(environment).length > 0 && { environment }),
    ...(Object.keys(files).length > 0 && { files }),
    ...(localFile && { localFile }),
  };
}

function readTarget(
  input: string,
  reader: Reader,
): Pick<Meaning, 'target' | 'authorization' | 'moved'> {
  const { validationErrors } = reader;
  if (getPlaceholderNames(input).some((name) => !name.startsWith('env.'))) {
    validationErrors.badValue(
      ['target'],
      'Its only placeholder is {{env.NAME}}, as all users share it.',
    );
    return { target: '' };
  }
  const template = reader.url(input, ['target']);
  if (validationErrors.found.length > 0) return { target: '' };
  const written = validationErrors.attempt(['target'], () => parseUrl(fillText(template, {})));
  if (!written) return { target: '' };
  const { url, authorization, moved } = retargetAddress(written, reader.otherTarget);
  reader.moved = moved;
  reader.hide([...findSecretsInCredentials(authorization), ...findSecretsInQuery(template)]);
  return { target: url, ...(authorization && { authorization }), ...(moved && { moved }) };
}

function readLogin(
  login: ScenarioInput['login'],
  reader: Reader,
): Partial<Pick<Meaning, 'login' | 'loginScript' | 'loginCookies'>> {
  const what = 'a login script';
  if (login === undefined || Array.isArray(login)) return {};
  if (typeof login === 'string') return { loginScript: reader.file(login, ['login'], what) };
  const { page, script, cookies } = Object.keys(login).length === 1 ? login : {};
  if (page) return { login: [readSignIn(page, ['login', 'page'], reader)] };
  if (script) return { loginScript: reader.file(script, ['login', 'script'], what) };
  if (cookies) {
    const loginCookies = reader.template(cookies, ['login', 'cookies']);
    for (const fields of reader.scope.senders.map((user) => user.fields)) {
      const known = getPlaceholderNames(loginCookies).every((name) => name in fields);
      if (known)
        reader.hide(findSecretsInValue('cookie', escapeBraces(fillText(loginCookies, fields))));
    }
    reader.hide(findSecretsInValue('cookie', loginCookies));
    return { loginCookies };
  }
  reader.validationErrors.add(
    ['login'],
    '"login" needs exactly one of "page", "script" and "cookies", or a list of steps.',
  );
  return {};
}

/** Reads one phase's steps. `expected` are the users who send a step that has no `as`. */
function readPhase<S extends StateStep>(
  phase: StepList,
  inputs: StepInput[],
  expected: User[],
  reader: Reader,
  readOneStep: (input: StepInput, path: Path, reader: Reader) => S,
): S[] {
  const { scope } = reader;
  const captures: [name: string, by: User[]][] = [];
  const learn = (): void => captures.splice(0).forEach(([name, by]) => scope.capture(name, by));
  const steps = inputs.map((input, at) => {
    const path = phase === 'load' ? [phase, 'steps', at] : [phase, at];
    const chosen = input.as === undefined ? undefined : readAs(input.as, [...path, 'as'], reader);
    scope.senders = chosen?.length ? chosen : expected;
    const step = readOneStep(input, path, reader);
    // A reset is sent once, so every user gets its captures.
    for (const [name] of step.capture)
      captures.push([name, phase === 'reset' ? scope.users : scope.senders]);
    // The steps of a race leave together, so none can use what another captures.
    if (phase !== 'race') learn();
    return chosen ? { ...step, as: new Set(chosen.map(({ name }) => name)) } : step;
  });
  learn();
  return steps;
}

function readWaves(
  { waves, origins }: ScenarioInput,
  reader: Reader,
): Pick<Meaning, 'waves' | 'origins'> {
  const patterns = (key: 'except' | 'include', input: string | string[] = []): string[] =>
    [input]
      .flat()
      .map((text, at) =>
        reader.pattern(text, Array.isArray(input) ? ['waves', key, at] : ['waves', key], 'literal'),
      );
  const origin = (text: string): string =>
    reader.validationErrors.attempt(['origins'], () =>
      parseOrigin(reader.url(text, ['origins'])),
    ) ?? '';
  return {
    ...(typeof waves === 'boolean' && { waves }),
    ...(typeof waves === 'object' && {
      waves: {
        except: patterns('except', waves.except),
        include: patterns('include', waves.include),
      },
    }),
    ...(origins !== undefined && { origins: [origins].flat().map(origin) }),
  };
}

function checkCrowd({ users = 1, race }: Pick<Meaning, 'users' | 'race'>, reader: Reader): void {
  const each = (user: string): number =>
    getRaceSequences(race, user).reduce((sum, { step }) => sum + step.times, 0);
  const count = Array.isArray(users)
    ? users.reduce((sum, { name }) => sum + each(name), 0)
    : users * each('');
  if (count <= LIMITS.tabs) return;
  reader.validationErrors.add(
    ['race'],
    `"race" would send ${count} requests at once, and the limit is ${LIMITS.tabs}. Lower "users" or "times".`,
  );
}
