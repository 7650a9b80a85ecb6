// The app requests of an opened page, and keys that identify the same request across pages.
import { getHeaderValue } from '../../protocol/headers.ts';
import { type Exchange, isAppRequest } from '../../protocol/records.ts';
import { getRequestKind } from '../../protocol/request-kind.ts';
import { formatRequestName } from '../../protocol/request-name.ts';
import { getOwnHeaders } from '../support/exchange.ts';
import type { Read } from './browsing.ts';

/** Times, and the fields that defeat caches. */
const VOLATILE = /\d[\d.]{9,}|(?<=[?&]_=)[^&]*/g;
/** One address often serves many calls, which a field of the body tells apart. */
const OPERATION = /\b(?:action|op|cmd|method)"?[=:]\s*"?([a-z_.-]+)/i;
/** Headers that describe the browser context of a request. Some apps answer differently by them. */
const CIRCUMSTANCES = /^(sec-fetch-.*|referer|origin|upgrade-insecure-requests)$/i;

export function getExchangeKind({
  request,
  resourceType,
}: Exchange): ReturnType<typeof getRequestKind> {
  return getRequestKind({ ...request, text: request.body.text, resourceType });
}

export function getExchangeText(exchange: Exchange | undefined): string {
  return exchange?.response?.body.text ?? '';
}

/**
 * The app requests that succeeded, excluding beacons and the later hops of the page's redirects.
 */
export function getRequests(exchanges: Exchange[]): Exchange[] {
  return exchanges.filter(
    (exchange) =>
      isAppRequest(exchange) &&
      exchange.role !== 'redirect' &&
      getExchangeKind(exchange) !== 'beacon' &&
      exchange.response !== null &&
      exchange.response.status < 400,
  );
}

/** Whether it is a read that ended, and so can be sent again as it is. */
export function isRepeatable(exchange: Exchange): boolean {
  const { request, response, failure } = exchange;
  if (!response || failure || response.status < 200 || response.status >= 400) return false;
  if (getHeaderValue(response.headers, 'content-type')?.startsWith('text/event-stream'))
    return false;
  return getExchangeKind(exchange) !== 'write' && /^(GET|POST)$/.test(request.method);
}

/** The same for one request on every page. A read's ids count, since they may pick a screen. */
export function getExchangeKey(exchange: Exchange): string {
  const { method, url, body } = exchange.request;
  const text = body.text ?? '';
  if (isRepeatable(exchange)) return `${method} ${url} ${text}`.replace(VOLATILE, '');
  return `${formatRequestName({ method, url, text }, '')} ${OPERATION.exec(text)?.[1] ?? ''}`;
}

export function toRead(exchange: Exchange): Read {
  const { method, url, headers, body } = exchange.request;
  const contextHeaders = headers.filter(([name]) => CIRCUMSTANCES.test(name));
  return {
    method,
    url,
    headers: [...getOwnHeaders(exchange), ...contextHeaders],
    body: body.text ?? '',
  };
}
