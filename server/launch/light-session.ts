import { Cookie, cookieCompare, CookieJar } from 'tough-cookie';
import type { Cookie as StoredCookie } from '../../protocol/launched-user.ts';
import type { Header } from '../../protocol/records.ts';
import type { FetchRequest } from '../../protocol/tab.ts';
import type { LightRequest } from '../gate/listeners/inner-listener.ts';
import {
  getCookiePartition,
  getRequestPartition,
  getSchemefulSite,
  type Partition,
} from '../support/cookie-partition.ts';
import { getRegistrableDomain } from '../support/site.ts';

export const LIGHT_AGENT = 'Mozilla/5.0 (compatible; Startgate light tab)';

export const MAX_REDIRECTS = 20;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
/** Browsers keep no cookie for longer than 400 days. */
const LONGEST_COOKIE_S = 400 * 24 * 60 * 60;
/** A multiple of four, at which base64 can be cut. */
const CHUNK_CHARS = 64 * 1024;
const HTML = 'text/html,application/xhtml+xml,application/xml;q=0.9,image/webp,*/*;q=0.8';

const createJar = (): CookieJar => new CookieJar(undefined, { looseMode: true });

/** A browser's cookies and request headers for one user, without the browser. */
export class LightSession {
  readonly cookies = createJar();
  private readonly partitionJars = new Map<string, CookieJar>();

  /** The jar for the cookies of `partition`, or for those that have none. */
  getJar(partition: Partition | undefined): CookieJar {
    if (!partition) return this.cookies;
    const key = `${partition.topLevelSite} ${partition.isCrossSite}`;
    return this.partitionJars.getOrInsertComputed(key, createJar);
  }

  async clearCookies(): Promise<void> {
    this.partitionJars.clear();
    await this.cookies.removeAllCookies();
  }

  async addCookies(cookies: StoredCookie[]): Promise<void> {
    for (const cookie of cookies) {
      await this.getJar(getCookiePartition(cookie)).store.putCookie(toTough(cookie));
    }
  }

  /** `pageUrl` is the top-level page. For a navigation, that is `url` itself. */
  protected getCookieHeader(url: string, pageUrl = url): string {
    if (this.partitionJars.size === 0) return this.cookies.getCookieStringSync(url);
    return [this.cookies, this.getJar(getRequestPartition(url, pageUrl))]
      .flatMap((jar) => jar.getCookiesSync(url))
      .sort(cookieCompare)
      .map((cookie) => cookie.cookieString())
      .join('; ');
  }

  /** Returns the cookie, unless `line` holds none that `url` may set. */
  storeCookie(line: string, url: string, pageUrl = url): Cookie | undefined {
    const cookie = Cookie.parse(line, { loose: true });
    if (!cookie) return undefined;
    // tough-cookie counts Max-Age from the last use, and RFC 6265, 5.2.2, from receipt.
    if (typeof cookie.maxAge === 'number' && cookie.maxAge > 0) {
      cookie.expires = new Date(Date.now() + Math.min(cookie.maxAge, LONGEST_COOKIE_S) * 1000);
      cookie.maxAge = null;
    }
    // RFC 6265, 5.3, step 5: a host such as `web` may name itself, though it counts as a public
    // suffix.
    if (cookie.domain && !getRegistrableDomain(cookie.domain)) {
      if (cookie.domain === new URL(url).hostname) cookie.domain = null;
    }
    const isPartitioned = cookie.extensions?.some((attribute) => /^partitioned$/i.test(attribute));
    const jar = this.getJar(isPartitioned ? getRequestPartition(url, pageUrl) : undefined);
    return jar.setCookieSync(cookie, url, { ignoreError: true });
  }

  /** `chain` is the URLs of the request and of those that redirected to it. */
  buildRequest(
    { method, url: address, body: text, base64, type }: FetchRequest,
    navigation: boolean,
    chain: string[],
    from?: string,
  ): LightRequest {
    const url = new URL(address);
    if (!/^https?:$/.test(url.protocol)) throw new Error(`${url.protocol} is not HTTP`);
    const pieces = [base64 ?? Buffer.from(text ?? '').toString('base64')].flat();
    const length = pieces.reduce((sum, piece) => sum + Buffer.byteLength(piece, 'base64'), 0);
    const trusted =
      url.protocol === 'https:' || /(^|\.)localhost$|^127\.|^\[::1\]$/.test(url.hostname);
    const writes = method !== 'GET';
    const defaultHeaders: [string, string | false | undefined][] = [
      ['Host', url.host],
      ['Connection', 'keep-alive'],
      ['Content-Length', writes && String(length)],
      ['Origin', writes && from],
      ['Content-Type', type],
      ['Upgrade-Insecure-Requests', navigation && '1'],
      ['User-Agent', LIGHT_AGENT],
      ['Accept', navigation ? HTML : '*/*'],
      ['Sec-Fetch-Site', trusted && fetchSite(chain, from)],
      ['Sec-Fetch-Mode', trusted && (navigation ? 'navigate' : 'cors')],
      ['Sec-Fetch-Dest', trusted && (navigation ? 'document' : 'empty')],
      ['Referer', from && `${from}/`],
      ['Accept-Encoding', trusted ? 'gzip, deflate, br' : 'gzip, deflate'],
      ['Accept-Language', 'en-US,en;q=0.9'],
      ['Cookie', this.getCookieHeader(address, navigation ? undefined : from)],
    ];
    const headers = defaultHeaders.filter((header): header is Header => Boolean(header[1]));
    return { method, url, headers, body: writes && length > 0 ? decoded(pieces) : undefined };
  }
}

/** The request that a browser sends next, if the response to `request` is a redirect. */
export function followRedirect(
  request: FetchRequest,
  status: number,
  location: string | undefined,
): FetchRequest | undefined {
  if (!location || !REDIRECT_STATUSES.includes(status)) return undefined;
  const url = new URL(Buffer.from(location, 'latin1').toString(), request.url).href;
  const asGet = status === 303 || (status < 303 && request.method === 'POST');
  return asGet ? { method: 'GET', url } : { ...request, url };
}

function* decoded(pieces: string[]): Generator<Buffer> {
  for (const piece of pieces) {
    for (let at = 0; at < piece.length; at += CHUNK_CHARS)
      yield Buffer.from(piece.slice(at, at + CHUNK_CHARS), 'base64');
  }
}

/** `Sec-Fetch-Site`, which goes by the most distant URL in a chain of redirects. */
function fetchSite(chain: string[], from?: string): string {
  if (!from) return 'none';
  const others = chain.map((url) => new URL(url)).filter(({ origin }) => origin !== from);
  if (others.length === 0) return 'same-origin';
  return others.every((url) => getSchemefulSite(url.href) === getSchemefulSite(from))
    ? 'same-site'
    : 'cross-site';
}

function toTough({ name, value, domain, path, expires, secure, httpOnly }: StoredCookie): Cookie {
  return new Cookie({
    key: name,
    value,
    // The jar writes an IPv6 address without its brackets.
    domain: domain.replace(/^\.|[[\]]/g, ''),
    hostOnly: !domain.startsWith('.'),
    path,
    expires: expires < 0 ? 'Infinity' : new Date(expires * 1000),
    secure,
    httpOnly,
  });
}
