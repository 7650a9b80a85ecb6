import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';
import { formatExpiredSessionAdvice } from '../plan/storage-states.ts';
import type { Scenario } from '../scenario/index.ts';

export const PASSWORD_FORM = /<input\b[^>]{0,500}\btype\s*=\s*["']?password/i;
const SIGN_IN_URL = /(log|sign)[-_]?(in|on)\b|\b(o?auth\w*|sso|saml2?)\b/i;

/** A run's reason, with how to renew a saved session if its `exchanges` show that it has ended. */
export function withRenewal(reason: string, exchanges: Exchange[], scenario: Scenario): string {
  const names = exchanges.filter(asksToSignIn).map(({ user }) => user);
  const advice = names.length > 0 && formatExpiredSessionAdvice(scenario, names);
  return advice && !reason.includes(advice) ? `${reason} ${advice}` : reason;
}

function asksToSignIn({ response }: Exchange): boolean {
  if (!response) return false;
  if ([401, 403, 419].includes(response.status)) return true;
  if (SIGN_IN_URL.test(getHeaderValue(response.headers, 'location') ?? '')) return true;
  return PASSWORD_FORM.test(response.body.text ?? '');
}
