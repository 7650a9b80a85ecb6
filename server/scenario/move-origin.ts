import type { Cookie, StorageState } from '../../protocol/launched-user.ts';
import {
  getCookiePartition,
  getSchemefulSite,
  isAvailableToPage,
} from '../support/cookie-partition.ts';

/** What `--target` does: the origin that a scenario was written for, and the one to use. */
export interface OriginMove {
  from: string;
  to: string;
}

/** Matches the origin at the start of a URL, or after the method in a request pattern. */
const LEADING_ORIGIN = /^(\s*(?:[a-z]+\s+(?=http))?)((?:https?:)?\/\/[^/?#@\s]+)(?=[/?#]|$)/i;

/** Moves an absolute URL from the old origin to the new one. Any other text is left unchanged. */
export function moveUrl(text: string, move: OriginMove | undefined): string {
  if (!move) return text;
  return text.replace(LEADING_ORIGIN, (whole, lead: string, origin: string) =>
    URL.parse(origin, move.from)?.origin === move.from ? lead + move.to : whole,
  );
}

/** Whether a browser would send a cookie of this domain to the host. */
export function coversHost(domain: string, host: string): boolean {
  return domain.startsWith('.') ? `.${host}`.endsWith(domain) : domain === host;
}

function movePartition(cookie: Cookie, { from, to }: OriginMove): Cookie {
  const isUnderOldSite = getCookiePartition(cookie)?.topLevelSite === getSchemefulSite(from);
  return isUnderOldSite ? { ...cookie, partitionKey: getSchemefulSite(to) } : cookie;
}

/** Moves a storage state to the new origin. Data that it already has for that origin wins. */
export function moveState(state: StorageState, move: OriginMove | undefined): StorageState {
  if (!move) return state;
  const [from, to] = [new URL(move.from), new URL(move.to)];
  const there = state.cookies.filter(({ domain }) => coversHost(domain, to.hostname));
  const cookies = state.cookies.flatMap((original) => {
    const cookie = movePartition(original, move);
    if (!coversHost(cookie.domain, from.hostname)) return cookie;
    const stays = there.includes(original);
    if (!stays && there.some(({ name, path }) => name === cookie.name && path === cookie.path)) {
      return [];
    }
    const moved = stays ? cookie : { ...cookie, domain: to.hostname };
    // Browsers refuse a prefixed cookie, or one with SameSite=None, that is not Secure.
    if (to.protocol === 'https:' || /^__(secure|host)-/i.test(cookie.name)) return moved;
    // A partitioned cookie must be Secure too. One that the target's pages get can do without its key.
    if (!isAvailableToPage(moved, move.to)) return moved;
    const { partitionKey, _crHasCrossSiteAncestor, ...unpartitioned } = moved;
    const sameSite = cookie.sameSite === 'None' ? 'Lax' : cookie.sameSite;
    return { ...unpartitioned, secure: false, sameSite };
  });
  if (state.origins.some(({ origin }) => origin === move.to)) return { ...state, cookies };
  const origins = state.origins.map((origin) =>
    origin.origin === move.from ? { ...origin, origin: move.to } : origin,
  );
  return { cookies, origins };
}
