import type { Exchange } from '../../protocol/records.ts';
import { isLogout } from '../support/auth-requests.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import { isSure, type RatedCookie, RATINGS } from './cookies/rate.ts';
import { getSetCookies } from './cookies/read.ts';

export interface Logout {
  exchange: Exchange;
  /** The sessions that it was asked to end, the likeliest first. */
  ended: RatedCookie[];
  /** The names of those that its response deleted or replaced. */
  cleared: string[];
}

export function sortByLikelihood(cookies: RatedCookie[]): RatedCookie[] {
  return cookies.toSorted((a, b) => RATINGS.indexOf(a.rating) - RATINGS.indexOf(b.rating));
}

/** A logout is known by its URL, or by its deleting the session that it came with. */
export function findLogout(exchange: Exchange, cookieHistory: CookieHistory): Logout | undefined {
  const { role, request, response } = exchange;
  if (role === 'resource' || !response || response.status >= 400) return undefined;
  const ended = sortByLikelihood(cookieHistory.of(exchange).sent);
  const changed = getSetCookies(exchange).filter(({ name, value }) =>
    ended.some((cookie) => cookie.name === name && cookie.value !== value),
  );
  const deleted = changed.filter(({ value }) => !value).map(({ name }) => name);
  if (isLogout(request) && ended.length > 0) {
    return { exchange, ended, cleared: changed.map(({ name }) => name) };
  }
  const sessions = ended.filter(({ name, rating }) => isSure(rating) && deleted.includes(name));
  return sessions.length > 0 ? { exchange, ended: sessions, cleared: deleted } : undefined;
}
