// Moves the headers that every step sends to the scenario's `headers`.
import { getPlaceholderNames } from '../scenario/placeholders.ts';
import type { ScenarioInput, StepInput } from '../scenario/schema.ts';

/** A page's own requests get the scenario's headers too, and must not get these. */
const PER_REQUEST_HEADER =
  /^(content-|if-|(accept|cookie|referer|origin|range|cache-control|pragma|x-requested-with)$)|method/i;
/** Shared even by a single step, so that the steps that the user adds have the same session. */
const SESSION_HEADER = /^(authorization|user-agent|accept-language)$/i;

/** `steps` go to the target's origin, and end with the race. Removes the returned headers from them. */
export function extractSharedHeaders(
  steps: StepInput[],
  login: StepInput[],
): ScenarioInput['headers'] {
  const findHeader = (step: StepInput, name: string): [string, unknown] | undefined =>
    Object.entries(step.headers ?? {}).find(([key]) => key.toLowerCase() === name.toLowerCase());
  const shared = Object.entries(steps.at(-1)?.headers ?? {}).filter(([name, value]) => {
    if (typeof value !== 'string' || PER_REQUEST_HEADER.test(name)) return false;
    const runtimeNames = getPlaceholderNames(value).filter((used) => !used.startsWith('env.'));
    const indexes = runtimeNames.map((used) => login.findIndex((step) => step.capture?.[used]));
    if (indexes.includes(-1)) return false;
    // A run omits the header up to the login step that captures its value.
    const omitted = login.slice(0, Math.max(-1, ...indexes) + 1);
    const senders = steps.filter((step) => !omitted.includes(step));
    const isCommon = senders.every((step) => findHeader(step, name)?.[1] === value);
    return isCommon && (senders.length > 1 || SESSION_HEADER.test(name));
  });
  for (const step of steps) {
    const remaining = Object.entries(step.headers ?? {}).filter(([key, value]) =>
      shared.every(([name, other]) => key.toLowerCase() !== name.toLowerCase() || value !== other),
    );
    step.headers = remaining.length > 0 ? Object.fromEntries(remaining) : undefined;
  }
  return shared.length > 0 ? Object.fromEntries(shared) : undefined;
}
