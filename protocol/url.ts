// Without this list, `mailto:ann@example.com` would pass for credentials and a host.
const SCHEME =
  /^([a-z][a-z\d+.-]*:\/\/|(https?|javascript|vbscript|data|file|blob|about|mailto|tel):)/i;
const LOCAL_HOST = /(^|\.)localhost\.?$|^\[|^[\d.]+$/;

export function isWebUrl(url: URL): boolean {
  return url.protocol === 'http:' || url.protocol === 'https:';
}

/**
 * An address as a person types it. Without a scheme it is http for localhost, an IP address or a
 * port other than 443, and else https.
 */
export function parseTypedUrl(text: string): URL | undefined {
  if (SCHEME.test(text)) return URL.parse(text) ?? undefined;
  const ipv6 = /^[\da-f:.]+$/i.test(text) && URL.parse(`http://[${text}]`);
  const address = ipv6 ? `[${text}]` : text.replace(/^\/\//, '');
  const url = /^[/\\.]/.test(address) ? undefined : URL.parse(`http://${address}`);
  if (!url) return undefined;
  const port = /^[^/?#]*:(\d+)(?:[/?#]|$)/.exec(address)?.[1];
  const local = LOCAL_HOST.test(url.hostname);
  // A single word or number is far more often a typo than a host.
  if (/^\d+(\/|$)/.test(address) || !(port || local || url.hostname.includes('.')))
    return undefined;
  const secure = port ? Number(port) === 443 : !local;
  return (secure ? URL.parse(`https://${address}`) : url) ?? undefined;
}
