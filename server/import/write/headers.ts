import type { Header } from '../../../protocol/records.ts';
import { isWebUrl } from '../../../protocol/url.ts';
import { escapeBraces } from '../../scenario/placeholders.ts';
import type { RecordedRequest } from '../recorded.ts';
import { hasVariable } from '../shell/variables.ts';
import type { WriteContext } from './context.ts';
import { writeValue } from './templates.ts';
import { writePathAndQuery } from './url.ts';

/** They describe one connection or the framing of one message. */
const TRANSPORT_HEADER =
  /^(:|proxy-|(connection|keep-alive|content-length|transfer-encoding|te|trailer|expect|upgrade|http2-settings|priority|alt-used)$)/;
/** The tab's cookie jar, the encodings that the gate decodes, and what tells it a request's kind. */
const TAB_HEADER = /^(sec-|(cookie|accept-encoding|upgrade-insecure-requests)$)/;
/** On a GET from a browser they come from its cache, and a tab has no such cache entry. */
const CACHE_VALIDATOR = /^if-(none-match|modified-since)$/;

/** Every header that the step must set, except Content-Type. */
export function writeHeaders(
  request: RecordedRequest,
  context: WriteContext,
  mayNavigate: boolean,
): Header[] {
  const kept = request.headers.filter(([name]) => !isOwnedElsewhere(name.toLowerCase(), request));
  const byName = Map.groupBy(kept, ([name]) => name.toLowerCase());
  const headers = kept.flatMap(([name, value]): Header[] => {
    const key = name.toLowerCase();
    const isRepeated = byName.get(key)?.length !== 1;
    if (!isRepeated && value === getTabValue(key, request, context, mayNavigate)) return [];
    return [[name, writeHeaderValue(name, value, context)]];
  });
  return [...headers, ...writeCredentials(request, context)];
}

function isOwnedElsewhere(name: string, request: RecordedRequest): boolean {
  if (TRANSPORT_HEADER.test(name) || TAB_HEADER.test(name) || name === 'content-type') return true;
  if (name === 'authorization') return request.credentials !== undefined;
  return CACHE_VALIDATOR.test(name) && request.method === 'GET' && request.isBrowserExport === true;
}

/** The value that a tab sends for the header `name` if the step does not set it. */
function getTabValue(
  name: string,
  { method, url }: RecordedRequest,
  { origin }: WriteContext,
  mayNavigate: boolean,
): string | undefined {
  // Older versions of Chrome export the pseudo-header `:authority` without its colon.
  if (name === 'host' || name === 'authority') return url.host;
  if (name === 'origin' && method !== 'GET') return origin;
  return name === 'accept' && !mayNavigate ? '*/*' : undefined;
}

function writeHeaderValue(name: string, value: string, context: WriteContext): string {
  if (/^(host|origin)$/i.test(name)) return escapeBraces(value);
  if (/authorization$/i.test(name)) {
    const scheme = /^[a-z]+ +/i.exec(value)?.[0] ?? '';
    const token = value.slice(scheme.length);
    return scheme + writeValue({ name, value: token, location: 'authorization' }, context);
  }
  const url = /^referer$/i.test(name) ? URL.parse(value) : undefined;
  if (url && isWebUrl(url) && value.startsWith(url.origin) && url.href === value && !url.hash) {
    return url.origin + writePathAndQuery(url, context, { syntax: 'form', isIncidental: true });
  }
  return writeValue({ name, value, location: 'header' }, context);
}

/** The target's URL has the race's credentials. Any others need a header. */
function writeCredentials({ url, credentials }: RecordedRequest, context: WriteContext): Header[] {
  if (!credentials) return [];
  const text = `${credentials.name}:${credentials.password}`;
  const inTarget = `${context.credentials?.name}:${context.credentials?.password}`;
  if (url.origin === context.origin && text === inTarget) return [];
  if (hasVariable(text)) {
    context.warn(`Add the Authorization header for ${url.origin}, whose --user has a variable.`);
    return [];
  }
  const value = `Basic ${Buffer.from(text).toString('base64')}`;
  return [['Authorization', writeHeaderValue('Authorization', value, context)]];
}
