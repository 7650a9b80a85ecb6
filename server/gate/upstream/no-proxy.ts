import { BlockList, isIP } from 'node:net';

/** A proxy would take these for its own machine. */
const LOOPBACK = /(^|\.)localhost$|^127\.[\d.]+$|^::1$|^0\.0\.0\.0$/;

/**
 * Whether the environment's proxy is not for `url`. `list` is NO_PROXY: `*`, or names with their
 * subdomains, addresses and CIDR ranges, each with an optional port.
 */
export function bypassesProxy(url: URL, list: string): boolean {
  const { host, port } = getHostAndPort(url);
  const name = host.replace(/\.$/, '');
  if (LOOPBACK.test(name)) return true;
  return list
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      const [, authority = entry, only] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
      if (only !== undefined && Number(only) !== port) return false;
      return (
        authority === '*' || (isIP(name) ? inRange(name, authority) : inDomain(name, authority))
      );
    });
}

/** An IPv6 address comes without its brackets. */
export function getHostAndPort({ hostname, port, protocol }: URL): { host: string; port: number } {
  return {
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(port || (protocol === 'https:' ? 443 : 80)),
  };
}

function inDomain(name: string, entry: string): boolean {
  const domain = URL.parse(`http://${entry.replace(/^\*?\.|\.$/g, '')}`)?.hostname;
  return domain !== undefined && (name === domain || name.endsWith(`.${domain}`));
}

function inRange(address: string, entry: string): boolean {
  const [first = '', bits] = entry.replace(/[[\]]/g, '').split('/');
  if (isIP(first) !== isIP(address)) return false;
  const [family, max] = isIP(first) === 6 ? (['ipv6', 128] as const) : (['ipv4', 32] as const);
  if (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= max)) return false;
  const range = new BlockList();
  range.addSubnet(first, Number(bits ?? max), family);
  return range.check(address, family);
}
