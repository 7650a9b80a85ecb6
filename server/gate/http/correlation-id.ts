// A step's URL carries a correlation ID between the tab and the gate. It tells the gate which step this is,
// and it defeats the browser's cache lock, which lets only one request for a URL be in flight.
// The target never sees it: a changed URL would hide every cache bug.

import { stripBeaconMark } from '../../../protocol/beacon-mark.ts';

const CORRELATION_ID = /[?&]__sg=([0-9a-f]{24})/;
/** As a page's script may pass its own address on, in another URL's query. */
const ENCODED = /%(?:3F|26)__sg(?:%3D[0-9a-f]{24}|t%3D[0-9a-f]{16})/gi;

/** Tells one user's tabs apart, and defeats the same lock for the requests that their pages make. */
const TAB_MARK = /[?&]__sgt=([0-9a-f]{16})/;

/** Where the URL cannot carry the mark, Cache-Control does, and `no-store` defeats the lock. */
const IN_CACHE_CONTROL = /(?:^|, )no-store, __sgt=([0-9a-f]{16})$/;

export const CORRELATION_ID_BYTES = 12;

export function addCorrelationId(url: string, correlationId: string): string {
  const [bare = ''] = url.split('#');
  return `${bare}${bare.includes('?') ? '&' : '?'}__sg=${correlationId}`;
}

export function withTabMark(url: string, tab: string): string {
  if (TAB_MARK.test(url)) return url;
  return url.replace(/^[^#]*/, (bare) => `${bare}${bare.includes('?') ? '&' : '?'}__sgt=${tab}`);
}

export function addCacheControlMark(value: string | undefined, tab: string): string {
  return `${value ? `${value}, ` : ''}no-store, __sgt=${tab}`;
}

export function stripCacheControlMark(value: string): string {
  return value.replace(IN_CACHE_CONTROL, '');
}

export function getTabMark(url: string | undefined, cacheControl = ''): string | undefined {
  return (TAB_MARK.exec(url ?? '') ?? IN_CACHE_CONTROL.exec(cacheControl))?.[1];
}

export function getCorrelationId(url: string | undefined): string | undefined {
  return CORRELATION_ID.exec(url ?? '')?.[1];
}

export function stripCorrelationId(url: string): string {
  if (!url.includes('__sg')) return url;
  return stripBeaconMark(url)
    .replace(/\?__sgt=[0-9a-f]{16}&/, '?')
    .replace(new RegExp(TAB_MARK, 'g'), '')
    .replace(/\?__sg=[0-9a-f]{24}&/, '?')
    .replace(new RegExp(CORRELATION_ID, 'g'), '')
    .replace(ENCODED, '');
}
