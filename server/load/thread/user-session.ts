import type { OutgoingHttpHeaders } from 'node:http2';
import type { Cookie } from 'tough-cookie';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Cookie as StoredCookie } from '../../../protocol/launched-user.ts';
import type { Header } from '../../../protocol/records.ts';
import type { FetchRequest } from '../../../protocol/tab.ts';
import { fillCookies, fillCookiesInBody, fillHeaderCookies } from '../../gate/http/cookie-marks.ts';
import { mapHeaders, omitHeaders, withHeaders } from '../../gate/http/headers.ts';
import type { Outgoing } from '../../gate/upstream/send.ts';
import { LightSession } from '../../launch/light-session.ts';

/** A request as it is sent. One object serves every iteration that sends the same. */
export interface PreparedRequest extends Outgoing {
  url: string;
  /** `headers`, as undici takes them. */
  flatHeaders: string[];
  /** `headers`, as HTTP/2 takes them. Set when it is first sent that way. */
  http2Headers?: OutgoingHttpHeaders;
  body: Buffer | undefined;
  cookie: string;
  /** The session's `version` when it was prepared. */
  version: number;
}

/** What stays the same through a step's redirects. */
export interface RequestContext {
  isNavigation: boolean;
  /** The step's own, which go only to the origin of its first request. */
  stepHeaders: Header[];
  /** The scenario's, which go only to the target's origin. */
  defaultHeaders: Header[];
}

const MAX_CACHED_PATHS = 100;
/** A `Set-Cookie` that repeats within this time would only move an expiry by less than that. */
const REPEAT_MS = 1000;

/** A light tab's cookies and headers, cached for as long as the cookies stay the same. */
export class UserSession extends LightSession {
  private readonly origin: string;
  private readonly authorization: string | undefined;
  private readonly cookieHeaders = new Map<string, string>();
  /** In Unix milliseconds, by each cookie's name, domain and path. */
  private readonly expiries = new Map<string, number>();
  private nextExpiry = Infinity;
  private changeCount = 0;
  private lastStored = { lines: '', url: '', at: 0 };

  constructor(origin: string, authorization: string | undefined) {
    super();
    this.origin = origin;
    this.authorization = authorization;
  }

  /** Changes whenever a cookie may have. */
  get version(): number {
    if (this.nextExpiry !== Infinity && Date.now() >= this.nextExpiry) this.invalidate();
    return this.changeCount;
  }

  override async addCookies(cookies: StoredCookie[]): Promise<void> {
    await super.addCookies(cookies);
    for (const { name, domain, path, expires } of cookies) {
      if (expires >= 0) this.expiries.set(`${name};${domain};${path}`, expires * 1000);
    }
    this.invalidate();
  }

  storeCookies(setCookie: string | string[], url: string, isNavigation: boolean): void {
    const { lastStored } = this;
    const [lines, at] = [String(setCookie), performance.now()];
    if (lines === lastStored.lines && url === lastStored.url && at - lastStored.at < REPEAT_MS)
      return;
    this.lastStored = { lines, url, at };
    for (const line of [setCookie].flat()) {
      this.recordExpiry(this.storeCookie(line, url, isNavigation ? undefined : this.origin));
    }
    this.invalidate();
  }

  /** `chain` is the URLs of the step's requests, this one's included. */
  prepareRequest(request: FetchRequest, chain: string[], context: RequestContext): PreparedRequest {
    const { version, origin: targetOrigin, authorization } = this;
    const built = this.buildRequest(request, context.isNavigation, chain, targetOrigin);
    const { origin, pathname, search } = built.url;
    const hasStepHeaders = chain.length === 1 || chain[0]?.startsWith(`${origin}/`);
    const stepHeaders = hasStepHeaders ? context.stepHeaders : [];
    let { headers } = built;
    if (origin === targetOrigin) {
      if (authorization) headers.push(['Authorization', authorization]);
      if (context.defaultHeaders.length > 0) {
        headers = withHeaders(headers, fillHeaderCookies(context.defaultHeaders, headers));
      }
    }
    if (stepHeaders.length > 0) {
      const filled = mapHeaders(stepHeaders, (_name, value) => fillCookies(value, headers));
      // A redirect to a GET has dropped the body that `Content-Type` described.
      const hasLostBody = chain.length > 1 && !built.body;
      headers = withHeaders(headers, hasLostBody ? omitHeaders(filled, 'content-type') : filled);
    }
    const message = { headers };
    const body = built.body && fillCookiesInBody(message, Buffer.concat([...built.body]));
    const path = fillCookies(pathname + search, headers);
    return {
      method: built.method,
      origin,
      path,
      url: origin + path,
      headers: message.headers,
      flatHeaders: toUndiciHeaders(message.headers),
      http2Headers: undefined,
      body,
      cookie: getHeaderValue(headers, 'cookie') ?? '',
      version,
    };
  }

  protected override getCookieHeader(url: string, pageUrl?: string): string {
    if (this.cookieHeaders.size === MAX_CACHED_PATHS) this.cookieHeaders.clear();
    const queryIndex = url.indexOf('?');
    const key = `${pageUrl} ${queryIndex < 0 ? url : url.slice(0, queryIndex)}`;
    return this.cookieHeaders.getOrInsertComputed(key, () => super.getCookieHeader(url, pageUrl));
  }

  private recordExpiry(cookie: Cookie | undefined): void {
    if (!cookie) return;
    const key = `${cookie.key};${cookie.domain};${cookie.path}`;
    this.expiries.set(key, cookie.expiryTime() ?? Infinity);
  }

  private invalidate(): void {
    const now = Date.now();
    this.changeCount++;
    this.cookieHeaders.clear();
    this.nextExpiry = Infinity;
    for (const [key, expiry] of this.expiries) {
      if (expiry <= now) this.expiries.delete(key);
      else this.nextExpiry = Math.min(this.nextExpiry, expiry);
    }
  }
}

/** `request` with another body of the same type. */
export function replaceBody(request: PreparedRequest, text: string): PreparedRequest {
  const body = Buffer.from(text);
  if (body.length === request.body?.length) return { ...request, body };
  const headers = withHeaders(request.headers, [['Content-Length', String(body.length)]]);
  return {
    ...request,
    body,
    headers,
    flatHeaders: toUndiciHeaders(headers),
    http2Headers: undefined,
  };
}

/** undici would parse `Connection: keep-alive` for each request, and then write its own. */
function toUndiciHeaders(headers: Header[]): string[] {
  return flattenPairs(
    headers.filter(([name, value]) => name !== 'Connection' || value !== 'keep-alive'),
  );
}

/** Several times faster than `Array.prototype.flat`. */
export function flattenPairs(headers: Header[]): string[] {
  const flat: string[] = [];
  for (const [name, value] of headers) flat.push(name, value);
  return flat;
}
