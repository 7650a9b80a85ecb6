// Asks for the control round's pages again, so that no shared cache can answer and nothing is
// written in between. That shows what is each user's own, and what everyone rightly sees.
import { isExecRequest } from '../../../protocol/exec.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { type Exchange, isAppRequest, type RoundRecord } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { type Bypass, BYPASSES, type Experiment, type Read } from '../checks.ts';
import { getBodyText } from '../../support/exchange.ts';
import { getPageKey } from './pages.ts';
import { Phrases } from './phrases.ts';

/** A response to a request of the control round that was sent again. */
export interface Reread {
  original: Exchange;
  exchange: Exchange;
  bypass: Bypass;
  /** The app forbids the page to this reader, who gets another's copy of it from a cache. */
  forbidden?: true;
}

const USERS = 20;
const PAGES_A_USER = 12;
/** What takes longer may be a long poll. */
const SLOWEST_MS = 5000;
const PHASES = ['race', 'after', 'before', 'load'];

function isRepeatable(exchange: Exchange): boolean {
  const { phase, request, response, failure, sentMs, endedMs } = exchange;
  if (!response || failure || !PHASES.includes(phase) || !isAppRequest(exchange)) return false;
  if (response.status < 200 || response.status >= 400 || isWrite(exchange)) return false;
  const hasText = getBodyText(exchange) || getHeaderValue(response.headers, 'location');
  const quick = exchange.role !== 'resource' || endedMs - (sentMs ?? 0) < SLOWEST_MS;
  return Boolean(hasText) && quick && request.method !== 'OPTIONS' && !isExecRequest(request);
}

/** Each user's latest request for each page that two users or more have read. */
export function findPagesToReread({ exchanges }: RoundRecord, maxUsers = USERS): Exchange[] {
  const users = [...new Set(exchanges.map(({ user }) => user))].slice(0, maxUsers);
  const userExchanges = exchanges.filter(
    (exchange) => users.includes(exchange.user) && isRepeatable(exchange),
  );
  return [...Map.groupBy(userExchanges, getPageKey).values()]
    .map((all) => [...new Map(all.map((item) => [item.user, item])).values()])
    .filter(({ length }) => length > 1)
    .sort(([a], [b]) => PHASES.indexOf(a?.phase ?? '') - PHASES.indexOf(b?.phase ?? ''))
    .slice(0, PAGES_A_USER)
    .flat();
}

/**
 * Sends the requests so many times over. Each pass runs against the last, and the first against the
 * control round, so that what goes round in rotation stays with nobody.
 */
export function* rereadRequests(
  originals: Exchange[],
  passes: number,
  reason: string,
  bypass: Bypass,
): Experiment<Reread[] | undefined> {
  const order = [...Map.groupBy(originals, getPageKey).values()].flatMap((page) =>
    Array.from({ length: passes }, (_, pass) => (pass % 2 ? page : page.toReversed())).flat(),
  );
  const reads = order.map((like): Read => ({
    like,
    bypass,
    fresh: getHeaderValue(like.request.headers, 'cookie') === undefined,
  }));
  const record = yield { kind: 'read', reason, reads };
  return record?.exchanges.flatMap((exchange) => {
    const original = order[exchange.step];
    const served = exchange.role === 'step' && (exchange.response?.status ?? 400) < 400;
    return original && served ? { original, exchange, bypass } : [];
  });
}

/** Reads each page twice for each user, by the first bypass that leaves it the same page. */
export function* rereadPages(originals: Exchange[]): Experiment<Reread[] | undefined> {
  let all: Reread[] | undefined;
  let left = originals;
  for (const bypass of BYPASSES) {
    if (left.length === 0) break;
    const responses = yield* rereadRequests(
      left,
      2,
      "what is each user's own on each page",
      bypass,
    );
    if (!responses) break;
    const kept = (original: Exchange): boolean =>
      responses.some((reread) => reread.original === original && isSamePage(reread));
    const pages = [...Map.groupBy(left, getPageKey).values()];
    // A page that one user may no longer read has not been changed by its address.
    const changed = pages.filter((page) => bypass !== 'none' && !page.some(kept));
    left = changed.flat();
    all = [...(all ?? []), ...responses.filter(({ original }) => !left.includes(original))];
  }
  return all && [...(yield* pastPathCaches(all)), ...(yield* forbiddenPages(originals, all))];
}

/**
 * A reader who was refused past the cache, where another was served, asks again by another bypass
 * and by none. An expired session would refuse both.
 */
function* forbiddenPages(originals: Exchange[], served: Reread[]): Experiment<Reread[]> {
  const isCopy = (copy: Exchange): boolean =>
    served.some(
      ({ original, bypass }) =>
        bypass === 'field' &&
        getPageKey(original) === getPageKey(copy) &&
        getBodyText(original) === getBodyText(copy),
    );
  const refused = originals.filter(
    (otherOriginal) =>
      !served.some(({ original }) => original === otherOriginal) && isCopy(otherOriginal),
  );
  if (refused.length === 0) return [];
  const reads = refused.flatMap((like) =>
    (['ampersands', 'none'] as const).map((bypass): Read => ({ like, bypass, fresh: false })),
  );
  const record = yield { kind: 'read', reason: 'whether a forbidden page is cached', reads };
  return refused.flatMap((original, at): Reread[] => {
    const [exchange, cached] = [2 * at, 2 * at + 1].map((index) =>
      record?.exchanges.find(({ role, step }) => role === 'step' && step === index),
    );
    if (exchange?.response?.status !== 403 || cached?.response?.status !== 200) return [];
    return [{ original, exchange, bypass: 'ampersands', forbidden: true }];
  });
}

/**
 * A page that names one reader to all may be that reader's, from a cache that drops the query.
 * Another reader then asks for it first, at an address that differs by a slash.
 */
function* pastPathCaches(all: Reread[]): Experiment<Reread[]> {
  const names = (exchange: Exchange, user: string): boolean =>
    new Phrases([[user, user]]).findMatches(getBodyText(exchange)).length > 0;
  for (const page of Map.groupBy(all, ({ original }) => getPageKey(original)).values()) {
    const named = page.filter(({ exchange }) => names(exchange, exchange.user));
    const [owner] = named;
    const other = page.find(({ exchange }) => exchange.user !== owner?.exchange.user);
    if (!owner || !other || named.some(({ exchange }) => exchange.user !== owner.exchange.user))
      continue;
    if (!names(other.exchange, owner.exchange.user)) continue;
    const [ownReread] =
      (yield* rereadRequests([other.original], 1, 'whether a page is cached for all', 'slash')) ??
      [];
    const isOwn =
      ownReread &&
      names(ownReread.exchange, ownReread.exchange.user) &&
      !names(ownReread.exchange, owner.exchange.user);
    if (isOwn) all = [...all.filter((reread) => !page.includes(reread)), ...named, ownReread];
  }
  return all;
}

function isSamePage({ original, exchange }: Reread): boolean {
  const names = (item: Exchange): boolean => getBodyText(item).includes(original.user);
  return (
    exchange.response?.status === original.response?.status && (names(exchange) || !names(original))
  );
}
