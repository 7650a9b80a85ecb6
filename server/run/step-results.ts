// What a step's exchanges mean for the steps after it.
import { parseCookies } from '../../protocol/cookie-mark.ts';
import { EXEC_METHOD, formatCommandName, getExitStatus } from '../../protocol/exec.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';
import { getResponse } from '../support/exchange.ts';
import { describeUnmet } from '../findings/index.ts';
import { StepError } from '../results/step-error.ts';
import { captureFromVisit, type StateStep, type Step } from '../scenario/index.ts';
import type { RunUser } from './assign-users.ts';

/** Takes what a step captures. One that is `required` and finds nothing ends the run. */
export function getCapturedValues(
  user: Pick<RunUser, 'name'>,
  step: StateStep,
  exchanges: Exchange[],
  required: boolean,
): Record<string, string> {
  const response = getResponse(exchanges);
  const values: Record<string, string> = {};
  for (const [name, capture] of step.capture) {
    const value = captureFromVisit(capture, exchanges, { isPage: step.kind === 'page' });
    if (value !== undefined) values[name] = value;
    else if (required) {
      const what = describeStep(step);
      const where = `${user.name}'s response (${response?.response?.status ?? 'there was none'}) to ${what}`;
      throw new StepError(`Cannot capture "${name}" from ${where}. Check the capture.`, exchanges);
    }
  }
  return values;
}

function describeStep(step: StateStep): string {
  if (step.kind === 'exec') return `${EXEC_METHOD} ${formatCommandName(step.command)}`;
  if (step.kind === 'request') return `${step.method} ${step.url}`;
  return `the step at ${step.parts.at(-1)?.location}`;
}

/** Ends the run if a step went out with nothing in place of a `{{cookies.NAME}}`. */
export function checkCookies(user: Pick<RunUser, 'name'>, step: Step, exchanges: Exchange[]): void {
  if (step.kind !== 'request' || !step.cookies || !exchanges[0]) return;
  const sent = parseCookies(getHeaderValue(exchanges[0].request.headers, 'cookie'));
  const missing = step.cookies.find((name) => !sent.has(name));
  if (missing === undefined) return;
  const names = [...sent.keys()].filter(Boolean).reverse().join(', ') || 'none';
  throw new StepError(
    `{{cookies.${missing}}} has no value: ${user.name} had no such cookie for ${step.method} ${step.url} ` +
      `(cookies: ${names}). Check its name, or get the page that sets it in "before".`,
    exchanges,
  );
}

/** Why a step that has to succeed, as a login or a reset does, did not. */
export function findFault(exchanges: Exchange[]): string | undefined {
  const response = getResponse(exchanges);
  const expect = exchanges.find(({ role }) => role === 'step')?.expect;
  if (!response?.response) return response?.failure?.message ?? 'there was no response';
  const { status } = response.response;
  if (status >= 400 && !expect?.status) {
    const exitStatus = getExitStatus(response);
    return exitStatus ? `the command exited with ${exitStatus}` : `the target answered ${status}`;
  }
  return expect && describeUnmet(expect, exchanges)?.replace(/\.$/, '');
}
