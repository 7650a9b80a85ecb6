import { getHeaderValue, getHeaderValues } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { isNavigation } from '../../../protocol/request-kind.ts';
import { stripCacheControlMark } from './correlation-id.ts';

/** What Chromium accepts; Node's own limit is 16 kB. */
export const MAX_HEAD_BYTES = 256 * 1024;

const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];
/** Not zstd: early releases of Node 26 silently drop every frame after the first. */
const READABLE_ENCODING = /^\s*(gzip|x-gzip|deflate|br|identity)\s*(;|$)/i;

export function toHeaderPairs(raw: readonly string[]): Header[] {
  const headers: Header[] = [];
  for (let i = 0; i < raw.length; i += 2) headers.push([raw[i] ?? '', raw[i + 1] ?? '']);
  return headers;
}

/** As Node's HTTP/1.1 takes headers that are to go out in their own order and case. */
export function flattenHeaders(headers: readonly Header[]): string[] {
  // Node re-encodes a Content-Disposition that follows Content-Length, which garbles a file's name.
  const garbles = /[\x80-\xff]/.test(getHeaderValues(headers, 'content-disposition').join());
  const isLength = ([name]: Header): number => Number(name.toLowerCase() === 'content-length');
  return (garbles ? headers.toSorted((a, b) => isLength(a) - isLength(b)) : headers).flat();
}

/** Changes values by lower-case name, in place in the list. Undefined drops a header. */
export function mapHeaders(
  headers: readonly Header[],
  change: (name: string, value: string) => string | undefined,
): Header[] {
  const mapped: Header[] = [];
  for (const [name, value] of headers) {
    const changed = change(name.toLowerCase(), value);
    if (changed !== undefined) mapped.push([name, changed]);
  }
  return mapped;
}

export function omitHeaders(headers: readonly Header[], ...names: string[]): Header[] {
  return headers.filter((header) => !names.includes(header[0].toLowerCase()));
}

/** Sets all the values of each of `extra` where the list first has that header, else at the end. */
export function withHeaders(headers: readonly Header[], extra: readonly Header[]): Header[] {
  if (extra.length === 0) return [...headers];
  const replacedNames = new Set<string>();
  const merged = headers.flatMap(([name, value]): Header[] => {
    const key = name.toLowerCase();
    if (replacedNames.has(key)) return [];
    const values = getHeaderValues(extra, key);
    if (values.length === 0) return [[name, value]];
    replacedNames.add(key);
    return values.map((replacement) => [name, replacement]);
  });
  return [...merged, ...extra.filter(([name]) => !replacedNames.has(name.toLowerCase()))];
}

/** RFC 9110, 7.6.1: the fixed hop-by-hop names, and those that `Connection` lists. */
function hopByHop(headers: readonly Header[]): string[] {
  const listed = getHeaderValues(headers, 'connection').flatMap((value) => value.split(','));
  const names = listed.map((name) => name.trim().toLowerCase());
  // Dropping either would change where the message ends, or whom it is for.
  return [...HOP_BY_HOP, ...names.filter((name) => name !== 'content-length' && name !== 'host')];
}

export function endToEnd(headers: readonly Header[]): Header[] {
  // RFC 9112, 6.3: Transfer-Encoding overrides Content-Length, which must then not be passed on.
  const overridden = getHeaderValue(headers, 'transfer-encoding') ? ['content-length'] : [];
  return omitHeaders(headers, ...hopByHop(headers), ...overridden);
}

/** A browser's headers, as it would have sent them with no gate in between. */
export function filterTargetHeaders(headers: readonly Header[], upgrade: boolean): Header[] {
  const dropped = hopByHop(headers);
  const connection: Header = ['Connection', upgrade ? 'Upgrade' : 'keep-alive'];
  const result: Header[] = [];
  for (const [inputHeaders, value] of headers) {
    const name = inputHeaders.toLowerCase();
    if (name === 'connection' || name === 'proxy-connection') {
      if (!result.includes(connection)) result.push(connection);
    } else if (name === 'accept-encoding') {
      const readable = value.split(',').filter((coding) => READABLE_ENCODING.test(coding));
      result.push([inputHeaders, readable.join(',').trim() || 'identity']);
    } else if (name === 'cache-control' && !dropped.includes(name)) {
      const unmarkedValue = stripCacheControlMark(value);
      if (unmarkedValue || !value) result.push([inputHeaders, unmarkedValue]);
    } else if (name === 'transfer-encoding' || (upgrade && name === 'upgrade')) {
      result.push([inputHeaders, value]);
    } else if (!dropped.includes(name)) {
      result.push([inputHeaders, value]);
    }
  }
  return result.includes(connection) ? result : [...result, connection];
}

export { isNavigation };

/** Whether the browser will show the response in a tab or a frame. */
export function isPage(headers: readonly Header[]): boolean {
  return isNavigation(headers) || /^i?frame$/.test(getHeaderValue(headers, 'sec-fetch-dest') ?? '');
}
