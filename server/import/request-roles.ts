// What a recorded request is for.
import { getHeaderValue, getHeaderValues } from '../../protocol/headers.ts';
import {
  isNavigation,
  type RequestKind,
  getRequestKind,
  STATIC_TYPE,
} from '../../protocol/request-kind.ts';
import { isLogout } from '../support/auth-requests.ts';
import type { RecordedRequest } from './recorded.ts';

const APP_TYPE = /^(document|xhr|fetch|other)$/i;
const PASSWORD_FIELD = /(?:^|[&"[_]|%5B)(?:\w{0,20}pass(?:w(?:or)?d)?|pwd?|p)(?:%5D|\])?(?:=|")/i;
/** An RPC method that reads, such as `GetCart` or `list_orders`. RPC protocols POST every call. */
const READ_METHOD =
  /^(?:(?:[Bb]atchGet|[Gg]et|[Ll]ist|[Ss]earch|[Qq]uery|[Ff]etch|[Ff]ind|[Dd]escribe|[Ll]ookup)(?!.*(?:And|Or|_and_|_or_)(?:[A-Z]|(?<=_)))[A-Z_]\w*|_?[Ss]earch)$/;
const SIGN_IN = /(log|sign)[-_]?(in|on)|auth|session|token/i;

export function getRecordedText({ body }: RecordedRequest): string {
  return body && 'text' in body ? body.text : '';
}

export function getCookie({ headers }: RecordedRequest): string {
  return getHeaderValues(headers, 'cookie').join('; ');
}

export function getReferer({ headers }: RecordedRequest): URL | undefined {
  return URL.parse(getHeaderValue(headers, 'referer') ?? '') ?? undefined;
}

export function getRedirect({ url, response }: RecordedRequest): URL | undefined {
  const location = getHeaderValue(response?.headers ?? [], 'location');
  const redirects = response && response.status >= 300 && response.status < 400;
  return redirects && location ? (URL.parse(location, url.href) ?? undefined) : undefined;
}

function getKind(request: RecordedRequest): RequestKind {
  return getRequestKind({
    ...request,
    url: request.url.href,
    text: getRecordedText(request),
    resourceType: undefined,
  });
}

/** Not a static file, a preflight, a stream or a beacon. */
export function isForApp(request: RecordedRequest): boolean {
  const { method, headers, resourceType, response } = request;
  if (['HEAD', 'OPTIONS', 'CONNECT'].includes(method)) return false;
  if (resourceType && !APP_TYPE.test(resourceType)) return false;
  if (!['navigation', 'read', 'write'].includes(getKind(request))) return false;
  if (method !== 'GET') return true;
  const type = getHeaderValue(response?.headers ?? [], 'content-type') ?? '';
  const streams = [type, getHeaderValue(headers, 'accept')].join().includes('text/event-stream');
  return !streams && !STATIC_TYPE.test(type) && !getHeaderValue(headers, 'upgrade');
}

/**
 * Whether it loads a top-level page. Chromium also calls a frame a `document`, so the
 * `Sec-Fetch-Dest` header decides when it is present.
 */
export function isPage({ headers, resourceType }: RecordedRequest): boolean {
  const hasDestination = getHeaderValue(headers, 'sec-fetch-dest') !== undefined;
  return isNavigation(headers) || (!hasDestination && resourceType === 'document');
}

/** A beacon is imported only if it is the whole recording, and is then raced like a write. */
export function isWriteOrBeacon(request: RecordedRequest): boolean {
  return ['write', 'beacon'].includes(getKind(request)) && !isRpcRead(request);
}

/** Whether it is a POST whose method name, in the body, a header or the path, says that it reads. */
export function isRpcRead(request: RecordedRequest): boolean {
  if (request.method !== 'POST') return false;
  const start = getRecordedText(request).slice(0, 4000);
  const inBody = start.includes('"jsonrpc"') ? /"method"\s*:\s*"([^"]*)"/.exec(start) : null;
  const method =
    inBody?.[1] ?? getHeaderValue(request.headers, 'x-amz-target') ?? request.url.pathname;
  return READ_METHOD.test(method.split(/[./]/).at(-1) ?? '');
}

/** False for a recorded error status or a lost response. A cURL command has no response to judge. */
export function isSuccessful({ response }: RecordedRequest): boolean {
  return !response || (response.status > 0 && response.status < 400);
}

export function isSignIn(request: RecordedRequest): boolean {
  const text = getRecordedText(request).slice(0, 4000);
  return PASSWORD_FIELD.test(text) && (SIGN_IN.test(request.url.pathname) || /log_?in/i.test(text));
}

export function isSignOut({ method, url }: RecordedRequest): boolean {
  return isLogout({ method, url: url.href });
}

/** Whether one request undoes the other, as with POST and DELETE /watch, or /like and /unlike. */
export function isUndoRequest(item: RecordedRequest, other: RecordedRequest): boolean {
  const removes = (request: RecordedRequest): boolean =>
    request.method === 'DELETE' ||
    /(^|&)_method=delete(&|$)/i.test(getRecordedText(request)) ||
    /\/un[a-z]+\/?$/.test(request.url.pathname);
  const subject = ({ url }: RecordedRequest): string =>
    url.origin + url.pathname.replace(/\/un(?=[a-z]+\/?$)/, '/') + url.search;
  return subject(item) === subject(other) && removes(item) !== removes(other);
}
