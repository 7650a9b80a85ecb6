import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { StorageState } from '../../protocol/launched-user.ts';
import type { Exchange } from '../../protocol/records.ts';
import { getResponse } from '../support/exchange.ts';
import { isLogout } from '../support/auth-requests.ts';
import type { Hub } from '../hub/hub.ts';
import { type LoginScript, loadLoginScript, startScriptRunner } from '../launch/login-script.ts';
import {
  appliesTo,
  fillDefaultHeaders,
  fillText,
  type Scenario,
  getSequentialSequences,
  type Step,
} from '../scenario/index.ts';
import { createDeferred } from '../support/deferred.ts';
import { settlesWithin } from '../support/waiting.ts';
import type { RunUser } from './assign-users.ts';
import { getSessionStep } from '../plan/plan.ts';
import { checkNotExpired, loadStorageStates, buildStorageState } from '../plan/storage-states.ts';
import type { Round, RunContext } from './round.ts';
import { getCapturedValues, findFault } from './step-results.ts';
import { waitForPause } from './sequential-steps.ts';
import { PASSWORD_FORM } from '../results/expired-session.ts';
import { StepError } from '../results/step-error.ts';

/** The files that a scenario names for signing in. */
export interface Credentials {
  script?: LoginScript;
  states: Map<string, StorageState>;
}

const SCRIPT_MS = 120_000;

/** Read before any browser starts, so that a mistake in them is bad input. */
export async function loadCredentials(scenario: Scenario): Promise<Credentials> {
  const { loginScript } = scenario;
  const states = loadStorageStates(scenario);
  for (const [path, state] of states) checkNotExpired(path, state, scenario.target);
  return { states, script: loginScript ? await loadLoginScript(loginScript) : undefined };
}

/** Whether a round ends its users' sessions, so that the next needs new ones. */
export function hasLogout({ race, after, before }: Scenario): boolean {
  const signsInItself = getRequests(before).some(({ url }) =>
    /(log|sign)[-_]?(in|on)\b/i.test(url),
  );
  return (
    !signsInItself &&
    getRequests([...race, ...after.filter((step) => step.kind !== 'exec')]).some(isLogout)
  );
}

function getRequests(steps: Step[]): { method: string; url: string }[] {
  return steps.flatMap((step) =>
    step.kind === 'request'
      ? step
      : step.parts.flatMap(({ url }) => (url ? { method: 'GET', url } : [])),
  );
}

/** Signs each of the round's users in, one at a time. A failure ends the run. */
export async function signIn(
  round: Round,
  hub: Hub,
  credentials: Credentials,
  onUser?: (index: number) => void,
): Promise<void> {
  const { plan, workers } = round.run;
  const { script, states } = credentials;
  const runner =
    script &&
    (await startScriptRunner(
      script,
      plan.scenario.target,
      await hub.gate.proxy(),
      hub.launcher.options,
    ));
  const { loginCookies, target } = plan.scenario;
  const byCookies = ({ values }: RunUser): StorageState | undefined =>
    loginCookies === undefined
      ? undefined
      : buildStorageState(fillText(loginCookies, values), target);
  const byScript = async (user: RunUser, tab: string): Promise<StorageState | undefined> => {
    if (!runner) return undefined;
    const signingIn = createDeferred<StorageState>();
    const values = round.getValues(user, round.users.indexOf(user) + 1);
    const defaultHeaders = fillDefaultHeaders(plan.scenario, { phase: 'login', index: 0 }, values);
    const order = { visit: round.nextVisit(), tab, defaultHeaders };
    const recorded = await workers.local.admitScript(order, (jar) => {
      runner.signIn(jar, { ...user.values }).then(signingIn.resolve, signingIn.reject);
      return settlesWithin(SCRIPT_MS, signingIn.promise);
    });
    signingIn.reject(new Error(`it had not ended after ${SCRIPT_MS / 1000} s`));
    round.keep(recorded);
    const { exchanges } = recorded;
    try {
      const state = await signingIn.promise;
      if (state.cookies.length + state.origins.length > 0) return state;
      throw new Error('it left no cookie and no local storage');
    } catch (error) {
      const cause = getErrorMessage(error).split('\n')[0];
      const shown =
        exchanges.filter(({ request }) => request.method !== 'GET').at(-1) ?? exchanges[0];
      const message = `The login script failed for ${user.name}: ${cause}`;
      throw new StepError(message, shown ? [{ ...shown, role: 'step' }] : []);
    }
  };

  try {
    for (const [index, user] of round.users.entries()) {
      onUser?.(index + 1);
      const tab = user.tabs[0]?.id ?? '';
      const state =
        states.get(user.storageState ?? '') ?? byCookies(user) ?? (await byScript(user, tab));
      if (state) round.run.redactor.addStorageState(state);
      if (state) await workers.on(user.runWorker, (worker) => worker.adopt({ tab, state }));
      else await bySteps(round, user);
    }
  } finally {
    await runner?.close();
  }
}

function bySteps(round: Round, user: RunUser): Promise<void> {
  return signInBySteps(round.run, user, async (step, index) => {
    const { exchanges } = await round.send('login', user, step, index);
    if (exchanges.length > 0) return exchanges;
    if (round.number > 0) return void round.absent.add(user);
    throw new InconclusiveError(`${user.name} could not sign in: the tab never reached the gate.`);
  });
}

/** Takes `user` through the login's steps. If `send` gives undefined, the rest are left out. */
export async function signInBySteps(
  run: Pick<RunContext, 'plan' | 'signal'>,
  user: Pick<RunUser, 'name' | 'values'>,
  send: (step: Step, index: number) => Promise<Exchange[] | undefined>,
): Promise<void> {
  const { plan } = run;
  const visit = getSessionStep(plan);
  const sequences = getSequentialSequences(visit ? [visit] : plan.scenario.login).filter(
    ({ step }) => appliesTo(step, user.name),
  );
  const steps = sequences.map(({ step }) => step);
  const all: Exchange[] = [];
  const last = steps.findLast(({ kind }) => kind === 'request');
  for (const { step, index } of sequences) {
    if (await waitForPause({ run }, step)) continue;
    const exchanges = await send(step, index);
    if (!exchanges) return;
    all.push(...exchanges);
    const cause = visit
      ? getResponse(exchanges)?.failure?.message
      : (findFault(exchanges) ?? (step === last ? silentFault(steps, all, exchanges) : undefined));
    if (cause) {
      const what = visit ? 'The first visit' : 'The login';
      const fix = visit
        ? ''
        : ` Check the user's fields and login step ${index + 1}, or give it an "expect".`;
      throw new StepError(`${what} failed for ${user.name}: ${cause}.${fix}`, exchanges);
    }
    Object.assign(user.values, getCapturedValues(user, step, exchanges, true));
  }
}

/** Many apps answer a wrong password with 200 and the form again. */
function silentFault(steps: Step[], all: Exchange[], last: Exchange[]): string | undefined {
  if (steps.some(({ expect }) => expect)) return undefined;
  const response = getResponse(last)?.response;
  if (
    PASSWORD_FORM.test(response?.body.text ?? '') &&
    steps.some((step) => step.kind === 'request' && step.method !== 'GET')
  ) {
    return 'the page still asks for a password';
  }
  const cookie = all.some((item) => getHeaderValue(item.response?.headers ?? [], 'set-cookie'));
  const captures = steps.some(({ capture }) => capture.length > 0);
  return cookie || captures ? undefined : 'the target set no cookie';
}
