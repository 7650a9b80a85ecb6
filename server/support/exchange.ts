// Accessors for recorded exchanges.
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';

const BROWSERS_OWN =
  /^(?::|sec-|if-|proxy-|content-length$|accept-encoding$|(?:host|connection|cookie|origin|referer|user-agent|priority|te|range|pragma|cache-control|upgrade(?:-insecure-requests)?)$)/i;

/** The last exchange of a visit's chain of redirects. */
export function getResponse(visit: Exchange[]): Exchange | undefined {
  return visit.findLast(({ role }) => role !== 'resource');
}

/** What a response says: its data as JSON if it was decoded, else its text, or what is printable. */
export function getBodyText({ response }: Exchange): string {
  return response?.body.decoded ?? response?.body.text ?? response?.body.printable ?? '';
}

export function isRedirected({ response }: Exchange): boolean {
  if (!response || response.status < 300 || response.status >= 400) return false;
  return getHeaderValue(response.headers, 'location') !== undefined;
}

/** The headers by which an app may tell one user from another, but for cookies. */
export function getOwnHeaders({ request }: Exchange): Exchange['request']['headers'] {
  return request.headers.filter(([name]) => !BROWSERS_OWN.test(name));
}
