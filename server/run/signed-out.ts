import type { Exchange } from '../../protocol/records.ts';
import { getResponse } from '../support/exchange.ts';
import { isSignInPage } from '../support/auth-requests.ts';

/** Whether a step was asked to sign in, and its `expect` does not foresee that. */
function isChallenged(visit: Exchange[]): boolean {
  const [step, response] = [visit.find(({ role }) => role === 'step'), getResponse(visit)];
  const status = response?.response?.status ?? 0;
  if (!step || !response || step.expect?.status?.some((item) => item !== 200)) return false;
  return status === 401 || isSignInPage(step, response);
}

/** The users who were asked to sign in outside the race, or in every request of theirs in it. */
export function findSignedOutUsers(exchanges: Exchange[]): string[] {
  const steps = exchanges.filter(({ phase, role }) => phase !== 'login' && role !== 'resource');
  return [...Map.groupBy(steps, ({ user }) => user)].flatMap(([user, userExchanges]) => {
    const visits = [...Map.groupBy(userExchanges, ({ visit }) => visit).values()];
    const raced = visits.filter(([first]) => first?.phase === 'race');
    const elsewhere = visits.some((visit) => !raced.includes(visit) && isChallenged(visit));
    return elsewhere || (raced.length > 0 && raced.every(isChallenged)) ? user : [];
  });
}
