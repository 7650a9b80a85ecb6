import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';
import type { Browsing, Read, Seen } from './browsing.ts';
import { OwnValues } from './own-values.ts';
import {
  isRepeatable,
  getExchangeKey,
  getExchangeKind,
  toRead,
  getRequests,
  getExchangeText,
} from './page-requests.ts';
import type { PageLocation } from './routes.ts';

/** A read of a page that can be raced without the page. */
export interface Replay {
  key: string;
  /** As each user sends it. */
  reads: Read[];
  /** Whether this is the request for the page itself. */
  isPage: boolean;
  /** Whether the request has user-specific values besides cookies, such as a token or an id. */
  carriesOwn: boolean;
}

/** What there is to race on a page. */
export interface Requests {
  /**
   * The keys of the page's requests: `freshKeys` if no earlier page made them, and otherwise `shared`.
   */
  own: string[];
  shared: string[];
  /** Replays of the `freshKeys` requests. Undefined if one of them needs a browser. */
  replays: Replay[] | undefined;
  /** Whether one of those differs by user. */
  personal: boolean;
}

/** Finds the requests of each page that are new to a scan, and how each user would send them. */
export class Replays {
  private readonly browsing: Browsing;
  private readonly values: OwnValues;
  private readonly known = new Set<string>();
  /** The hashes of the pages that have been seen. */
  private readonly pages = new Set<string>();

  constructor(browsing: Browsing) {
    this.browsing = browsing;
    this.values = new OwnValues(browsing.account?.name);
  }

  /** `seen` is what the first user saw at `location`. */
  async of(location: PageLocation, seen: Seen): Promise<Requests> {
    const { account } = this.browsing;
    // A list may send one request per row, so requests that differ only by an id count once.
    const getShape = (item: Exchange): string => getExchangeKey(item).replace(/(?<=\/)\d+\b/g, '');
    const all = getRequests(seen.exchanges).toReversed();
    const distinct = [...new Map(all.map((item) => [getShape(item), item])).values()].reverse();
    const hasCalls = distinct.length > 1;
    const fresh = distinct.filter(
      (item) => !this.known.has(getExchangeKey(item)) && !(this.isKnownShell(item) && hasCalls),
    );
    const freshKeys = fresh.map(getExchangeKey);
    const shared = distinct.map(getExchangeKey).filter((key) => !freshKeys.includes(key));
    for (const key of freshKeys) this.known.add(key);
    const named =
      account !== undefined && fresh.some((item) => getExchangeText(item).includes(account.name));
    const inBrowsers = { own: freshKeys, shared, replays: undefined, personal: named };
    if (!fresh.every((item) => isRepeatable(item) && (account ?? !needsSession(item))))
      return inBrowsers;

    let tried = await this.rehearse(location, fresh, named);
    if (!tried) {
      await this.learnFromOthers(location, fresh);
      tried = await this.rehearse(location, fresh, named);
    }
    return tried ? { own: freshKeys, shared, ...tried } : inBrowsers;
  }

  /** A single-page app gives the same page at every address, and that is raced once. */
  private isKnownShell(exchange: Exchange): boolean {
    const { response } = exchange;
    const text = getExchangeText(exchange);
    if (!text || getExchangeKind(exchange) !== 'navigation' || response?.status !== 200)
      return false;
    if (getHeaderValue(response.headers, 'set-cookie')) return false;
    const { size } = this.pages;
    return this.pages.add(hash('sha1', text)).size === size;
  }

  /**
   * Sends the reads as the second user. Undefined if one is not known for everyone, or is refused.
   */
  private async rehearse(
    location: PageLocation,
    exchanges: Exchange[],
    named: boolean,
  ): Promise<Pick<Requests, 'replays' | 'personal'> | undefined> {
    const { browsing } = this;
    const replays: Replay[] = [];
    let personal = named;
    for (const exchange of exchanges) {
      const read = toRead(exchange);
      const isPage = exchange.role === 'step' && getExchangeKind(exchange) === 'navigation';
      const reads = Array.from({ length: browsing.crowd }, (_, user) =>
        isPage ? read : this.values.getRead(user, read, location.url),
      ).filter((read) => read !== undefined);
      const [, second] = reads;
      if (!second || reads.length < browsing.crowd) return undefined;
      const carriesOwn = reads.some((otherRead) => !isDeepStrictEqual(otherRead, read));
      // A visitor's token belongs to a session that the next round will not have.
      if (carriesOwn && !browsing.account) return undefined;
      if (!isPage || (browsing.account && !personal)) {
        const response = await browsing.fetch(1, second);
        if (!isPage && !(response && isRepeatable(response))) return undefined;
        const isOther =
          exchange.response?.status === 200 &&
          getExchangeText(response) !== getExchangeText(exchange);
        personal ||= browsing.account !== undefined && (carriesOwn || isOther);
      }
      replays.push({ key: getExchangeKey(exchange), reads, isPage, carriesOwn });
    }
    return { replays, personal };
  }

  private async learnFromOthers(location: PageLocation, exchanges: Exchange[]): Promise<void> {
    for (let user = 1; user < this.browsing.crowd; user++) {
      const seen = await this.browsing.open(user, location);
      const theirs = getRequests(seen?.exchanges ?? []).map(toRead);
      for (const exchange of exchanges) this.values.learn(user, toRead(exchange), theirs);
    }
  }
}

/**
 * Whether a request sends cookies. Visitors start each round with none, so such a request can be
 * raced only with its page.
 */
function needsSession({ request }: Exchange): boolean {
  return getHeaderValue(request.headers, 'cookie') !== undefined;
}
