import { getPublicSuffix } from 'tough-cookie';

/**
 * A host's registrable domain, or the host where there is none. Names under `localhost` count as
 * one site, as parts of one app do in development.
 */
export function getSite(host: string): string {
  if (/^[\d.]+$|^\[/.test(host)) return host;
  if (host.endsWith('.localhost')) return 'localhost';
  return getRegistrableDomain(host) ?? host;
}

/** The registrable domain, as browsers define it. Undefined for an IP address, `web` or `co.uk`. */
export function getRegistrableDomain(host: string): string | undefined {
  if (/^[\d.]+$|^\[/.test(host)) return undefined;
  return getPublicSuffix(host, { allowSpecialUseDomain: true, ignoreError: true });
}
