// Puts the chosen requests into a scenario's phases.
import { getHeaderValue } from '../../protocol/headers.ts';
import { decodePercent } from '../secrets/index.ts';
import { escapeBraces } from '../scenario/placeholders.ts';
import type { ScenarioInput, StepInput } from '../scenario/schema.ts';
import { getBasicCredentials } from '../scenario/url.ts';
import type { Choice } from './choose-requests.ts';
import type { RecordedRequest } from './recorded.ts';
import {
  getCookie,
  isPage,
  isRpcRead,
  isSignIn,
  isSignOut,
  isWriteOrBeacon,
  isUndoRequest,
} from './request-roles.ts';
import type { SecretValues } from './secret-values.ts';
import { hasVariable } from './shell/variables.ts';
import { extractSharedHeaders } from './shared-headers.ts';
import { StepWriter } from './step-writer.ts';
import type { RequestValue, WriteContext } from './write/context.ts';

/** A shorter cookie is a preference, and redacting it would corrupt reports. */
const MIN_SECRET_COOKIE_CHARS = 8;

export interface Draft {
  input: Pick<ScenarioInput, 'target' | 'headers' | 'login' | 'before' | 'race' | 'after'>;
  /** Requests that may be writes and are in no step. */
  leftOut: RecordedRequest[];
  /** Whether `before` writes, and so may make each round's data afresh. */
  prepares: boolean;
  /** The race request's values that are sent exactly as recorded. */
  literals: RequestValue[];
}

export function draftScenario(
  { requests, race, after }: Choice,
  secrets: SecretValues,
  context: Omit<WriteContext, 'origin' | 'credentials' | 'fill'>,
): Draft {
  for (const request of requests) request.credentials ??= getCredentials(request);
  const { origin } = race.url;
  const writer = new StepWriter(requests.slice(0, requests.indexOf(race) + 1), secrets, {
    ...context,
    origin,
    credentials: race.credentials,
  });
  const index = requests.indexOf(race);
  const earlier = requests.slice(0, index);
  const raceStep = writer.add(race);
  const undo = earlier.findLast((item) => isWriteOrBeacon(item) && isUndoRequest(item, race));
  if (undo) writer.add(undo);
  // Copy the request, so that a read from before the write becomes a new step with no captures.
  const afterStep = after && writer.add({ ...after });

  // Prefer the recorded cookies to replaying the sign-in, which may need a one-time code. Replay it
  // if another step needs it, or if the credentials are missing or were signed out.
  const signedIn = getCookie(race) || getHeaderValue(race.headers, 'authorization');
  const signIn = earlier.findLast(isSignIn);
  const signsIn =
    signIn && (writer.steps.has(signIn) || !signedIn || requests.slice(index).some(isSignOut));
  const loginEnd = signsIn ? requests.indexOf(signIn) + 1 : 0;
  if (signsIn) {
    writer.add(signIn);
    const form = requests
      .slice(0, loginEnd - 1)
      .findLast((request) => isPage(request) && !isWriteOrBeacon(request));
    if (form) writer.add(form);
  }

  const cookie = (request: RecordedRequest): string => writeCookie(getCookie(request), secrets);
  const login = !signsIn && getCookie(race) ? { cookies: cookie(race) } : undefined;
  // `login` gives cookies only to the target's host.
  for (const [request, step] of signsIn ? [] : writer.steps) {
    if (request.url.hostname === race.url.hostname || !getCookie(request)) continue;
    step.headers = { ...step.headers, Cookie: cookie(request) };
  }
  const getSteps = (some: RecordedRequest[]): StepInput[] =>
    some.flatMap((item) => writer.steps.get(item) ?? []);
  const before = earlier.slice(loginEnd).filter((item) => writer.steps.has(item));
  const loginSteps = getSteps(earlier.slice(0, loginEnd));
  const sameOriginSteps = [...writer.steps].flatMap(([request, step]) =>
    request.url.origin === origin && request !== race ? step : [],
  );
  const headers = extractSharedHeaders([...sameOriginSteps, raceStep], loginSteps);
  return {
    input: {
      target: writeTarget(race, secrets),
      headers,
      login: signsIn ? loginSteps : login,
      before: before.length > 0 ? getSteps(before) : undefined,
      race: [{ ...raceStep, times: 2 }],
      after: afterStep && [afterStep],
    },
    leftOut: requests.filter(
      (request) =>
        (isWriteOrBeacon(request) || (isRpcRead(request) && request !== after)) &&
        !writer.steps.has(request),
    ),
    prepares: before.some(isWriteOrBeacon),
    literals: writer.literals.get(race) ?? [],
  };
}

export function writeCookie(header: string, secrets: SecretValues): string {
  if (!hasVariable(header)) return secrets.refer(header, 'cookie', 'the whole Cookie header');
  const pairs = header.split(';').map((pair) => {
    const [, prefix = '', value = ''] = /^([^=]*=)(.+)$/.exec(pair) ?? [];
    if (value.length < MIN_SECRET_COOKIE_CHARS || hasVariable(value)) return escapeBraces(pair);
    return escapeBraces(prefix) + secrets.refer(value, 'cookie', 'the value of a cookie');
  });
  return pairs.join(';');
}

function getCredentials({ url, headers }: RecordedRequest): RecordedRequest['credentials'] {
  const header = getHeaderValue(headers, 'authorization') ?? '';
  if (/^Basic [a-z\d+/]+=*$/i.test(header)) {
    const credentials = getBasicCredentials(header.replace(/^basic/i, 'Basic'));
    // Some APIs put a key in a Basic header that does not decode to a name and a password.
    const again = Buffer.from(`${credentials.name}:${credentials.password}`).toString('base64');
    if (header.endsWith(again)) return credentials;
  }
  if (header || (!url.username && !url.password)) return undefined;
  return { name: decodePercent(url.username), password: decodePercent(url.password) };
}

/** Credentials go in the target's URL, so that redirects get them too. */
function writeTarget({ url, credentials }: RecordedRequest, secrets: SecretValues): string {
  if (!credentials) return url.origin;
  const hidden = (value: string, label: string): string =>
    hasVariable(value) || !value ? value : secrets.refer(value, label, `the Basic ${label}`);
  // Hide both the name and the password, since either may be an API key.
  const written = `${hidden(credentials.name, 'user name')}:${hidden(credentials.password, 'password')}`;
  return url.origin.replace('//', () => `//${written}@`);
}
