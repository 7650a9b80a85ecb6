import { Cookie, defaultPath } from 'tough-cookie';
import { getHeaderValue, getHeaderValues } from '../../../protocol/headers.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { getHost } from '../visits.ts';

export interface SeenCookie {
  name: string;
  /** Empty for a deletion. */
  value: string;
  /** The value's chunks, as they stand in the header. */
  parts: string[];
  /** Its domain and path. Known only where it is set. */
  scope?: string;
  httpOnly?: boolean;
}

// name.0 (Auth.js, Supabase), name__0 (Auth0) and .AspNetCore.nameC1.
const CHUNK = /^(.+?)(?:\.|__|(?<=^\.AspNet.*)C)(\d{1,2})$/;

function joinChunks(cookies: SeenCookie[]): SeenCookie[] {
  const findHeaderIndex = ({ name }: SeenCookie): number => Number(CHUNK.exec(name)?.[2] ?? -1);
  const groups = Map.groupBy(cookies, ({ name }) => CHUNK.exec(name)?.[1] ?? name);
  return [...groups].map(([name, group]) => {
    // Of a name given twice the last stands, but a deletion beside a value only clears an old path.
    const live = new Map(group.filter(({ value }) => value).map((cookie) => [cookie.name, cookie]));
    const chunks = [...live.values()].sort((a, b) => findHeaderIndex(a) - findHeaderIndex(b));
    const parts = chunks.map(({ value }) => value).filter((part) => !/^chunks[-:]\d+$/.test(part));
    return { ...(chunks[0] ?? group[0]), name, value: parts.join(''), parts };
  });
}

function isDeletion({ value, maxAge, expires }: Cookie, now: number): boolean {
  if (value === '""') return true;
  if (maxAge !== null) return Number(maxAge) <= 0;
  return expires instanceof Date && expires.getTime() <= now;
}

/** RFC 6265, 5.3: with no Domain or Path, a cookie belongs to its request's host and directory. */
function getScope({ domain, path }: Cookie, url: string): string {
  return `${domain ?? getHost(url)}${path ?? defaultPath(/^\w+:\/\/[^/]*([^?#]*)/.exec(url)?.[1])}`;
}

/** When the target answered, by its own clock if it says. */
export function getDate({ response }: Exchange): number {
  return Date.parse(getHeaderValue(response?.headers ?? [], 'date') ?? '') || Date.now();
}

/** The cookies that a response sets or deletes. */
export function getSetCookies(exchange: Exchange): SeenCookie[] {
  const cookies = getHeaderValues(exchange.response?.headers ?? [], 'set-cookie').flatMap(
    (line) => {
      const cookie = Cookie.parse(line);
      if (!cookie) return [];
      const value = isDeletion(cookie, getDate(exchange)) ? '' : cookie.value;
      const scope = getScope(cookie, exchange.request.url);
      return [{ name: cookie.key, value, parts: [], scope, httpOnly: cookie.httpOnly }];
    },
  );
  return joinChunks(cookies);
}

/** The cookies that a request carries. */
export function getSentCookies({ request }: Exchange): SeenCookie[] {
  const pairs = getHeaderValues(request.headers, 'cookie').flatMap((line) => line.split(';'));
  const cookies = pairs.flatMap((pair) => {
    const at = pair.indexOf('=');
    const value = pair.slice(at + 1).trim();
    return at > 0 && value ? [{ name: pair.slice(0, at).trim(), value, parts: [] }] : [];
  });
  // RFC 6265, 5.4: here the first of a name stands, since it has the longest path.
  return joinChunks(cookies.reverse()).reverse();
}
