import { getHeaderValue, getHeaderValues } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';
import type { Rule } from './context.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import type { Rating } from './cookies/rate.ts';
import { getDate } from './cookies/read.ts';
import { Occasions } from './occasions.ts';
import { formatRequestLine } from './format-text.ts';

const CAUSE =
  'Usually the session middleware runs on pages or files that are marked for caching, so a CDN or proxy could replay the cookie to others.';
/** A CDN obeys the first of these that is there. */
const CONTROLS = ['cdn-cache-control', 'surrogate-control', 'cache-control'];

/** Whether a shared cache is invited to reuse the response, cookie and all (RFC 9111, 3 and 4.2.1). */
function isShareable(exchange: Exchange): boolean {
  const { request, response } = exchange;
  if (!response || !['GET', 'HEAD'].includes(request.method)) return false;
  const { headers } = response;
  if (
    /\*|\bcookie\b/i.test(getHeaderValues(headers, 'vary').join()) &&
    getHeaderValue(request.headers, 'cookie')
  ) {
    return false;
  }
  const control = CONTROLS.map((name) => getHeaderValues(headers, name).join()).find(Boolean) ?? '';
  if (/\bno-store\b|\b(?:private|no-cache)(?!=)|="?[^"]*set-cookie/i.test(control)) return false;
  const lifetime = /\bs-maxage="?(\d+)/i.exec(control) ?? /\bmax-age="?(\d+)/i.exec(control);
  if (lifetime) return Number(lifetime[1]) > 0 || /stale-while-revalidate/i.test(control);
  const expires = getHeaderValue(headers, 'expires');
  return expires ? Date.parse(expires) > getDate(exchange) : /\bpublic\b/i.test(control);
}

/** A session cookie on a response that shared caches may store. */
export function cacheableSession(cookieHistory: CookieHistory): Rule {
  const cookies = new Map<string, { occasions: Occasions; rating: Rating; where: string }>();
  return {
    add(round) {
      for (const exchange of round.exchanges) {
        const { set } = cookieHistory.of(exchange);
        if (set.length === 0 || !isShareable(exchange)) continue;
        for (const { name, rating, parts } of set) {
          const where = formatRequestLine(exchange);
          const { occasions } = cookies.getOrInsertComputed(name, () => ({
            occasions: new Occasions(),
            rating,
            where,
          }));
          occasions.record(round, { users: [exchange.user], exchanges: [exchange], marks: parts });
        }
      }
    },
    findings: () =>
      [...cookies]
        .filter(([cookie, { rating }]) => cookieHistory.isSession(cookie, rating))
        .map(([cookie, { occasions, where }]) =>
          occasions.toFinding(cookie, {
            kind: 'cacheable-session',
            severity: 'note',
            cookie,
            message: `${where} sets ${cookie} on a response that shared caches may store.`,
            cause: CAUSE,
          }),
        ),
  };
}
