import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';

interface Hop {
  response: { status: number; headers: Header[] } | null;
}

const REDIRECTS = [301, 302, 303, 307, 308];
/** At the next, browsers give up on an error page from which a joined tab cannot come back. */
const MAX_REDIRECTS = 20;

/** Where a browser goes next, if `response` to a request for `from` sends it on. */
export function getRedirect(response: Hop['response'], from: string): URL | undefined {
  const location = getLocation(response);
  const url = location === undefined ? null : URL.parse(location, from);
  if (!url) return undefined;
  url.hash = '';
  return url;
}

/** Whether a step and its redirects have gone as far as the gate lets them, and still redirect. */
export function isRedirectLoop(chain: readonly Hop[]): boolean {
  return chain.length > MAX_REDIRECTS && getLocation(chain.at(-1)?.response) !== undefined;
}

function getLocation(response: Hop['response'] | undefined): string | undefined {
  if (!response || !REDIRECTS.includes(response.status)) return undefined;
  const location = getHeaderValue(response.headers, 'location');
  // Browsers read the header's bytes as UTF-8.
  return location && Buffer.from(location, 'latin1').toString();
}
