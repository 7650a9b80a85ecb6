import type { Header } from '../../../protocol/records.ts';
import { fillCookies } from '../http/cookie-marks.ts';
import { filterTargetHeaders, mapHeaders, toHeaderPairs, withHeaders } from '../http/headers.ts';
import { stripCorrelationId } from '../http/correlation-id.ts';
import type { IncomingRequest } from '../http/incoming-request.ts';
import type { Outgoing } from '../upstream/send.ts';

/** Node sends any other method chunked unless it has a length, even with no body. */
const BODILESS = ['GET', 'HEAD', 'DELETE', 'OPTIONS', 'TRACE'];

/** Undoes what the gate's presence did to a request, and sets the `extra` headers. */
export function buildOutgoingRequest(
  incoming: IncomingRequest,
  extra: readonly Header[],
  upgrade = false,
): Outgoing {
  const { request, origin, path, mirror } = incoming;
  const { method = 'GET' } = request;
  // Not only Referer: scripts pass their page's address on in headers of their own.
  let headers = mapHeaders(
    filterTargetHeaders(toHeaderPairs(request.rawHeaders), upgrade),
    (_name, value) => stripCorrelationId(value),
  );
  headers = mirror?.request(headers) ?? headers;
  // RFC 9112, 3.2.2: the request line names the host, whatever Host says.
  headers = withHeaders(headers, [['Host', new URL(origin).host]]);
  const framed = 'content-length' in request.headers || 'transfer-encoding' in request.headers;
  if (!framed && !BODILESS.includes(method)) headers.push(['Content-Length', '0']);
  const extraHeaders = mapHeaders(extra, (_name, value) => fillCookies(value, headers));
  const filled = fillCookies(stripCorrelationId(path), headers);
  return { method, origin, path: filled, headers: withHeaders(headers, extraHeaders) };
}
