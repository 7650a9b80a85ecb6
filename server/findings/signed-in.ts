import { getHeaderValue } from '../../protocol/headers.ts';
import { isLoginUrl } from '../support/auth-requests.ts';
import { unescapeText } from './text/unescape.ts';
import { Phrases } from './text/phrases.ts';
import { matchExchange } from './unmet.ts';
import { isRedirected } from '../support/exchange.ts';
import { isSuccess, type RecordedVisit } from './visits.ts';

const SIGNED_IN_TEXT =
  /\b(?:log|sign)[-_ ]?out\b|(?:(?:logged|signed)_?in|authenticated)"?\s*:\s*true|(?<!not )\b(?:logged|signed) in as\b/i;

/** What one response says of whether its user is signed in. */
export interface SignInState {
  /** 401, or sent to sign in. */
  challenged: boolean;
  /** That, or 403, or sent elsewhere. */
  turnedAway: boolean;
  served: boolean;
  /** The page names its user, or offers to sign out. */
  personal: boolean;
  expectation?: 'met' | 'broken';
}

/** `names` are texts that only this user, when signed in, is shown. */
export function getSignInState(
  { step, reply, exchanges }: RecordedVisit,
  names: string[],
): SignInState {
  const { status, headers = [] } = step.response ?? {};
  const toLogin = isRedirected(step) && isLoginUrl(getHeaderValue(headers, 'location') ?? '');
  const challenged = toLogin || reply.response?.status === 401;
  const text = unescapeText(reply.response?.body.text ?? '');
  const outcome = step.expect && matchExchange(step.expect, exchanges);
  const phrases = new Phrases(names.map((name) => [name, name]));
  return {
    challenged,
    turnedAway: challenged || status === 403 || isRedirected(step),
    served: isSuccess(reply) && !challenged,
    personal: SIGNED_IN_TEXT.test(text) || phrases.findMatches(text).length > 0,
    expectation: outcome?.certain ? (outcome.why ? 'broken' : 'met') : undefined,
  };
}

/** Whether a page shows a signed-in user, where the same page after a logout in turn does not. */
export function isStillSignedIn(raced: SignInState, inTurn: SignInState | undefined): boolean {
  if (!raced.served) return false;
  if (raced.expectation === 'broken') return inTurn?.expectation !== 'broken';
  if (!inTurn || inTurn.expectation === 'broken') return false;
  if (inTurn.challenged || (inTurn.turnedAway && !raced.turnedAway)) return true;
  return inTurn.served && raced.personal && !inTurn.personal;
}
