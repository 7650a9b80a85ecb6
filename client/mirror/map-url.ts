import { getMarkedOrigin, type MirrorPage, toMirror } from '../../protocol/mirror-url.ts';

/** Rewrites one of the target's URLs to go through the mirror. Other URLs are left unchanged. */
export function mapUrl(input: string | URL, page: MirrorPage): string {
  let url: URL;
  try {
    url = new URL(input, document.baseURI);
  } catch {
    return String(input);
  }
  const socket = /^wss?:$/.test(url.protocol);
  const real = realUrl(new URL(url.href.replace(/^ws/, 'http')), page);
  if (!real) return String(input);
  const mapped = toMirror(real.href, page, page.origin);
  return socket ? mapped.replace(/^http/, 'ws') : mapped;
}

function realUrl(url: URL, page: MirrorPage): URL | undefined {
  const { hostname, port } = new URL(page.mirror);
  const here = new URL(page.origin);
  if (!/^https?:$/.test(url.protocol)) return undefined;
  if (url.origin === page.mirror) {
    if (page.origin === page.home || getMarkedOrigin(url.href)) return undefined;
    return new URL(page.origin + url.href.slice(url.origin.length));
  }
  // A script may have built the URL from `location`, changing the port or adding a subdomain.
  const written =
    [page.home, ...page.named].includes(url.origin) ||
    (hostname === page.site && url.port !== port);
  if (isUnder(url.hostname, hostname) && !written) {
    const realPort = url.port === port ? here.port : url.port;
    url.hostname = url.hostname.slice(0, -hostname.length) + here.hostname;
    url.protocol = here.protocol;
    url.port = realPort;
  }
  return isTargets(url, page) ? url : undefined;
}

function isTargets({ origin, hostname }: URL, { home, site, named }: MirrorPage): boolean {
  return [home, ...named].includes(origin) || (site !== undefined && isUnder(hostname, site));
}

function isUnder(host: string, domain: string): boolean {
  return host === domain || host.endsWith(`.${domain}`);
}
