// Partitioned cookies (CHIPS), as Chromium keys them and Playwright's storage states record them.
import type { Cookie } from '../../protocol/launched-user.ts';
import { getRegistrableDomain } from './site.ts';

export interface Partition {
  /** The top-level page's scheme and registrable domain, such as `https://shop.example`. */
  topLevelSite: string;
  /** Whether the request, or a frame above it, is on another site. */
  isCrossSite: boolean;
}

export function getSchemefulSite(url: string): string {
  const { protocol, hostname } = new URL(url);
  return `${protocol}//${getRegistrableDomain(hostname) ?? hostname}`;
}

/** Undefined for a cookie that is not partitioned. `isCrossSite` has Playwright's default. */
export function getCookiePartition(cookie: Cookie): Partition | undefined {
  const { partitionKey, _crHasCrossSiteAncestor: isCrossSite = true } = cookie;
  return partitionKey ? { topLevelSite: getSchemefulSite(partitionKey), isCrossSite } : undefined;
}

/** The partition of a request to `url` by the top-level page at `pageUrl`. */
export function getRequestPartition(url: string, pageUrl: string): Partition {
  const topLevelSite = getSchemefulSite(pageUrl);
  return { topLevelSite, isCrossSite: getSchemefulSite(url) !== topLevelSite };
}

/** Whether a top-level page at `pageUrl` can send the cookie, with no frame in between. */
export function isAvailableToPage(cookie: Cookie, pageUrl: string): boolean {
  const partition = getCookiePartition(cookie);
  if (!partition) return true;
  const cookieUrl = `${new URL(pageUrl).protocol}//${cookie.domain.replace(/^\./, '')}`;
  if (!URL.canParse(cookieUrl)) return false;
  const { topLevelSite, isCrossSite } = getRequestPartition(cookieUrl, pageUrl);
  return partition.topLevelSite === topLevelSite && partition.isCrossSite === isCrossSite;
}

/** Whether only a frame inside another site's frame gets the cookie. Only Chromium can store that. */
export function needsNestedFrame(cookie: Cookie): boolean {
  return cookie.partitionKey ? !isAvailableToPage(cookie, cookie.partitionKey) : false;
}
