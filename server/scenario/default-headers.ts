// A scenario's top-level `headers`, which the gate adds to every request at the target's origin.
import { formatCookieMark } from '../../protocol/cookie-mark.ts';
import type { Header, Phase } from '../../protocol/records.ts';
import { fitForHeader } from './fill-step.ts';
import { fillText, getPlaceholderNames } from './placeholders.ts';
import { quoteText } from './quote.ts';
import type { Reader } from './reader.ts';
import type { ScenarioInput } from './schema.ts';
import { appliesTo } from './sequences.ts';
import { readHeaders } from './steps/request.ts';
import type { Meaning, RequestStep, Step } from './types.ts';

/** The phases whose captures a default header may use, in the order in which they run. */
const SETUP_PHASES = ['login', 'reset', 'before'] as const;

const STEP_ONLY_HEADERS = new Map([
  ['content-type', 'It describes one body. Put it on the step that sends that body.'],
  ['cookie', 'It would replace the session cookies. Use "login: { cookies: TEXT }".'],
]);

type HeaderSource = Pick<Meaning, 'headers' | 'shared' | 'users' | (typeof SETUP_PHASES)[number]>;

/** Where the step that needs the headers is. A login script is `login` step 0, with no `step`. */
export interface StepPosition {
  phase: Phase;
  index: number;
  step?: Step;
}

export function readDefaultHeaders(input: ScenarioInput['headers'], reader: Reader): Header[] {
  const [headers] = reader.inRequest(() => readHeaders(input, ['headers'], reader));
  for (const [name] of headers) {
    const advice = STEP_ONLY_HEADERS.get(name.toLowerCase());
    if (advice) {
      const message = `${quoteText(name)} cannot be a scenario-wide header. ${advice}`;
      reader.validationErrors.add(['headers', name], message);
    }
  }
  return headers;
}

/** Adds the `{{storage.KEY}}` keys of `headers` to a request step, so that they are read for it. */
export function addStorageKeys(step: RequestStep, headers: Header[]): void {
  const keys = omitOverridden(headers, step)
    .flatMap(([, template]) => getPlaceholderNames(template))
    .flatMap((name) => /^storage\.(.+)/.exec(name)?.[1] ?? []);
  if (keys.length > 0) step.storage = [...(step.storage ?? []), ...keys];
}

/**
 * Returns the default headers for one user's step. A header is omitted up to the step that captures
 * its value, so that a repeated login never sends the previous, expired token.
 */
export function fillDefaultHeaders(
  scenario: HeaderSource,
  position: StepPosition,
  values: Record<string, string>,
): Header[] {
  const { step } = position;
  const isAvailable = (name: string): boolean => {
    if (!name.startsWith('storage.')) {
      return !isCapturePending(scenario, position, name, values.name ?? '');
    }
    // A page's own scripts read its storage.
    return step?.kind === 'request' && position.phase !== 'login';
  };
  return omitOverridden(scenario.headers, step).flatMap(([name, template]): Header[] => {
    const placeholders = getPlaceholderNames(template);
    if (!placeholders.every(isAvailable)) return [];
    const cookieMarks = placeholders
      .filter((placeholder) => placeholder.startsWith('cookies.'))
      .map((placeholder): Header => [
        placeholder,
        formatCookieMark(placeholder.slice('cookies.'.length), 'text'),
      ]);
    const allValues = { ...Object.fromEntries(cookieMarks), ...values };
    return [[name, fillText(template, allValues, fitForHeader)]];
  });
}

function omitOverridden(headers: Header[], step: Step | undefined): Header[] {
  const stepHeaders = step?.kind === 'request' ? step.headers : [];
  const stepNames = new Set(stepHeaders.map(([name]) => name.toLowerCase()));
  return headers.filter(([name]) => !stepNames.has(name.toLowerCase()));
}

/** Whether the first step that captures `placeholder` for `userName` is at or after `position`. */
function isCapturePending(
  scenario: HeaderSource,
  position: StepPosition,
  placeholder: string,
  userName: string,
): boolean {
  const shared = scenario.shared.find((value) => value.placeholder === placeholder);
  const { user, key } = shared ?? { user: userName, key: placeholder };
  const listedUser = Array.isArray(scenario.users)
    ? scenario.users.find(({ name }) => name === user)
    : undefined;
  if (listedUser && Object.hasOwn(listedUser.fields, key)) return false;
  const currentPhase = SETUP_PHASES.findIndex((phase) => phase === position.phase);
  if (currentPhase < 0) return false;
  for (const [phaseIndex, phase] of SETUP_PHASES.entries()) {
    const captureIndex = scenario[phase].findIndex(
      (step) =>
        step.capture.some(([name]) => name === key) && (phase === 'reset' || appliesTo(step, user)),
    );
    if (captureIndex < 0) continue;
    if (phaseIndex !== currentPhase) return phaseIndex > currentPhase;
    // Users sign in one after another, so another user's capture may not have been made yet.
    return captureIndex >= position.index || (phase === 'login' && user !== userName);
  }
  return false;
}
