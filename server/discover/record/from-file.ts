// `--from`: a HAR or cURL commands are sent once, with the importer's captures, to make the session.
import { InconclusiveError, InputError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { matchesPattern, type Pattern } from '../../../protocol/pattern.ts';
import { chooseRequests } from '../../import/choose-requests.ts';
import { createFileAccess } from '../../import/file-access.ts';
import { convertExport } from '../../import/index.ts';
import type { RecordedRequest } from '../../import/recorded.ts';
import { isSignOut, isSuccessful, isWriteOrBeacon } from '../../import/request-roles.ts';
import { describeRequest } from '../../import/secret-values.ts';
import { makePlan } from '../../plan/plan.ts';
import { RunUsers } from '../../run/run-users.ts';
import { signIn } from '../../run/sign-in.ts';
import { getCapturedValues } from '../../run/step-results.ts';
import { streamFile } from '../../scenario/read-text.ts';
import { createScenarioFromObject, type Scenario } from '../../scenario/index.ts';
import { getResponse } from '../../support/exchange.ts';
import { SILENT_LISTENER } from '../replayer.ts';
import { SessionSteps } from '../session-steps.ts';
import type { SessionRequest } from './recorded-write.ts';
import type { SessionSource } from './session-source.ts';
import { UserTracker } from './user-tracker.ts';

interface FileOptions {
  /** It replaces the origin that was recorded. */
  target: string;
  exclude: Pattern[];
  env: NodeJS.ProcessEnv;
}

interface Replay {
  /** Its `before` has a step for each of `requests`. */
  scenario: Scenario;
  requests: SessionRequest[];
  warnings: string[];
}

/** Reads the file at once, so that bad input is refused before the database is touched. */
export async function createFileSource(path: string, options: FileOptions): Promise<SessionSource> {
  const files = { ...createFileAccess(process.cwd(), process.cwd()), baseName: '' };
  const { scenario, requests, warnings } = await convertExport(
    streamFile(path, LIMITS.importBytes),
    { title: path, env: options.env, files },
    (recording) => createReplay(recording.requests, files, options),
  );
  return async ({ hub, plan: settings, tabs, results, signal, reportIncomplete }) => {
    for (const warning of warnings) results.warn(warning);
    for (const secret of scenario.secrets) results.redactor.add(secret);
    const plan = makePlan(scenario, settings);
    const run = { plan, results, listener: SILENT_LISTENER, signal };
    const users = new RunUsers(hub, run);
    try {
      await users.open(
        await tabs.recruit(Array.isArray(scenario.users) ? scenario.users.length : 1),
      );
      const round = await users.begin(run, { number: 0, crowd: Infinity }, true);
      await signIn(round, hub, { states: new Map() });
      for (const [index, step] of scenario.before.entries()) {
        const request = requests[index];
        const user = round.users.find(({ name }) => name === request?.user);
        if (!request || !user) continue;
        const { exchanges } = await round.send('before', user, step, index);
        const { response, failure } = getResponse(exchanges) ?? {};
        const name = describeRequest(request);
        if (!response) throw new InconclusiveError(`${name} got no response: ${failure?.message}.`);
        if (response.status >= 400 && request.response && isSuccessful(request))
          reportIncomplete(
            `${name} was answered ${response.status}, and ${request.response.status} in ${path}. Start from the data that the recording began with, and record the sign-in too.`,
          );
        Object.assign(user.values, getCapturedValues(user, step, exchanges, true));
      }
    } finally {
      await users.workers.close();
    }
  };
}

function createReplay(
  all: RecordedRequest[],
  files: ReturnType<typeof createFileAccess>,
  { target, exclude, env }: FileOptions,
): Replay {
  const { hostname } = new URL(target);
  const host = all.some(({ url }) => url.hostname === hostname) ? hostname : undefined;
  const { requests: recorded, race } = chooseRequests(all, host);
  const { origin } = race.url;
  const tracker = new UserTracker();
  const names = new Map<number, string>();
  // A request to another origin would reach the recorded app, and not the copy that is the target.
  const [kept = [], foreign = []] = [true, false].map((isOwn) =>
    recorded.filter(({ url }) => (url.origin === origin) === isOwn),
  );
  const session = kept.map((request) => ({
    ...request,
    user: names.getOrInsert(tracker.identify(request), `user${names.size + 1}`),
  }));
  const writes = session.filter(
    (request) =>
      isWriteOrBeacon(request) &&
      !isSignOut(request) &&
      !exclude.some((pattern) => matchesPattern(pattern, request.method, request.url.href)),
  );
  const [lastWrite] = writes.slice(-1);
  if (!lastWrite) throw new InputError('it has no write to send. Record an action that saves.');
  const warnings = [...new Set(foreign.filter(isWriteOrBeacon).map(({ url }) => url.origin))].map(
    (other) => `The recorded writes to ${other} were left out. Only those to ${origin} were sent.`,
  );
  const steps = new SessionSteps(session, {
    origin,
    findFile: (path) => files.find(path),
    readFile: (path) => files.read(path),
    storeBytes: (bytes) => ({ base64: bytes.toString('base64') }),
    warn: (warning) => warnings.push(warning),
  });
  for (const write of writes) steps.add(write);
  const { requests, input } = steps.toScenario(() => 'before');
  const scenario = createScenarioFromObject(
    // A scenario must have a race. This one is never sent.
    { ...input, race: [{ get: '/', times: 2 }] },
    { directory: files.directory, env: { ...env, ...steps.environment }, target },
  );
  return { scenario, requests, warnings };
}
