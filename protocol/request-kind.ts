// What a request is for. The gate and the findings both go by this.
import { isExecRequest } from './exec.ts';
import { getHeaderValue } from './headers.ts';
import type { Exchange, Header, ResourceType } from './records.ts';

export type RequestKind =
  /** A CORS preflight. */
  | 'preflight'
  /** A script, a style, an image, a font or the like. */
  | 'file'
  /** A report that a page sends with no interest in the answer. */
  | 'beacon'
  /** It may change something. A socket's message is one. */
  | 'write'
  /** A request that loads a page in a tab. */
  | 'navigation'
  | 'read';

export interface RequestFields {
  method: string;
  /** Whole, or from its path on. */
  url: string;
  headers: readonly Header[];
  /** Its body, or the start of that, if it is text. */
  text?: string | null;
  /** The type that the browser reported, where the headers do not show it. */
  resourceType?: ResourceType;
}

export const STATIC_FILE =
  /\.(m?js|css|map|wasm|png|jpe?g|gif|webp|avif|svg|ico|woff2?|ttf|otf|eot|mp[34]|webm|ogg|webmanifest)$/i;
export const STATIC_TYPE =
  /^(image\/|font\/|audio\/|video\/|text\/css|(text|application)\/(x-)?javascript)/i;
const APP_DESTINATIONS = /^(document|i?frame|empty|websocket|object|embed)$/;
/** A larger body is no GraphQL query. */
export const QUERY_CHARS = 65_536;
/** A document that has only queries and fragments, which its first words show. */
const QUERY = /^(?:\s|#.*\n)*(?:\{|query\b[^{]*\{|fragment\s+\w+\s+on\b)/;
const OTHER_OPERATION = /\}(?:\s|#.*\n)*mutation\b/;

/** Signs of a long poll in a URL, such as Socket.IO's `transport=polling`, or `timeout=30000`. */
const WAITS_FOR_NEWS =
  /(?<![a-z])((long)?poll(ing)?|comet|subscribe|listen|wait)(?![a-z])|[?&](timeout=\d|watch=(1|true))/i;

/**
 * Whether a read's URL suggests a long poll, which the server answers only once it has an update.
 */
export function isLongPollUrl(url: string): boolean {
  return WAITS_FOR_NEWS.test(url.replace(/^\w+:\/\/[^/]*/, '').replace(/\/poll\/\d+/i, ''));
}

export function getRequestKind(request: RequestFields): RequestKind {
  const { method, headers, text } = request;
  // A command in `after` reads the state, and may be repeated.
  if (isExecRequest(request)) return 'read';
  if (getHeaderValue(headers, 'access-control-request-method')) return 'preflight';
  if (isFile(request)) return 'file';
  if (isBeacon(request)) return 'beacon';
  if (!/^(GET|HEAD|OPTIONS)$/.test(method) && !isGraphqlQuery(text ?? '')) return 'write';
  return isNavigation(headers) ? 'navigation' : 'read';
}

/** Whether a recorded request may have changed something. */
export function isWrite({
  request,
  resourceType,
}: Pick<Exchange, 'request' | 'resourceType'>): boolean {
  return getRequestKind({ ...request, text: request.body.text, resourceType }) === 'write';
}

/**
 * Whether a tab will show the response. Browsers name the destination only to HTTPS and loopback
 * origins.
 */
export function isNavigation(headers: readonly Header[]): boolean {
  const destination = getHeaderValue(headers, 'sec-fetch-dest');
  if (destination) return destination === 'document';
  return getHeaderValue(headers, 'upgrade-insecure-requests') !== undefined;
}

export function isScript({ url, headers }: Pick<RequestFields, 'url' | 'headers'>): boolean {
  const destination = getHeaderValue(headers, 'sec-fetch-dest');
  return destination ? destination === 'script' : /^[^?]*\.m?js(\?|$)/i.test(url);
}

function isFile({ method, url, headers }: RequestFields): boolean {
  const destination = getHeaderValue(headers, 'sec-fetch-dest');
  if (destination && !APP_DESTINATIONS.test(destination)) return true;
  if (method !== 'GET' && method !== 'HEAD') return false;
  if (getHeaderValue(headers, 'upgrade')) return false;
  if (STATIC_FILE.test(url.replace(/\?.*/s, ''))) return true;
  return !destination && STATIC_TYPE.test(getHeaderValue(headers, 'accept') ?? '');
}

function isBeacon({ method, headers, resourceType }: RequestFields): boolean {
  if (method !== 'POST') return false;
  const mode = getHeaderValue(headers, 'sec-fetch-mode');
  const ping = getHeaderValue(headers, 'ping-to') !== undefined;
  // Firefox gives beacons its lowest priority, and says so on plain HTTP too.
  const lowest =
    getHeaderValue(headers, 'priority') === 'u=6' &&
    /\bFirefox\//.test(getHeaderValue(headers, 'user-agent') ?? '');
  return resourceType === 'beacon' || mode === 'no-cors' || ping || lowest;
}

/** A GraphQL query is posted, alone or in a batch, but only reads. */
function isGraphqlQuery(text: string): boolean {
  if (text.length > QUERY_CHARS || !text.includes('"query"')) return false;
  try {
    const operations = [JSON.parse(text) as unknown].flat();
    return operations.every((operation) => {
      const { query } = Object(operation) as { query?: unknown };
      return typeof query === 'string' && QUERY.test(query) && !OTHER_OPERATION.test(query);
    });
  } catch {
    return false;
  }
}
