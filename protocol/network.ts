import { InputError } from './errors.ts';
import { isWebUrl, parseTypedUrl } from './url.ts';

/** What `--resolve` says: to reach `host` at `port`, connect to one of `addresses`. */
export interface Resolution {
  /** `*` is any host. */
  host: string;
  port: number;
  addresses: string[];
}

/** How the target is reached. Certificates and keys are PEM text. */
export interface Network {
  /** Trusted besides Node's own authorities. */
  ca?: string;
  insecure?: boolean;
  cert?: string;
  key?: string;
  proxy?: string;
  /** The hosts that `proxy` is not for, as in NO_PROXY. */
  noProxy?: string;
  resolve?: string[];
}

export function getNetwork({ ca, insecure, cert, key, proxy, noProxy, resolve }: Network): Network {
  return { ca, insecure, cert, key, proxy, noProxy, resolve };
}

/** Whether any of these settings needs the gate, because a browser would not apply it itself. */
export function needsGate({ ca, cert, proxy, resolve }: Network): boolean {
  return Boolean(ca ?? cert ?? proxy ?? resolve?.length);
}

export function parseOrigin(text: string): string {
  const url = parseTypedUrl(text.trim());
  if (url && isWebUrl(url) && !url.hostname.includes('*')) return url.origin;
  throw new InputError('Use an http or https origin, such as https://api.example.com.');
}

/** As in curl, the scheme is http and the port 1080 unless given, and 443 for an https proxy. */
export function parseProxy(input: string): URL {
  const text = input.trim();
  const whole = text.includes('://') ? text : `http://${text}`;
  const url = URL.parse(whole);
  if (!url || !isWebUrl(url)) {
    throw new InputError('Use an http or https proxy, such as http://proxy.example.com:3128.');
  }
  // The URL parser drops a port that is the scheme's own.
  if (url.protocol === 'http:' && !url.port && !/:0*80(\/|$)/.test(whole)) url.port = '1080';
  return url;
}

export function parseResolution(text: string): Resolution {
  const [, name = '', digits, list = ''] =
    /^\+?(\[.+?\]|[^:/@\s]+):(\d+):(.+)$/.exec(text.trim()) ?? [];
  const host = name === '*' ? name : URL.parse(`http://${name}`)?.hostname;
  const port = Number(digits);
  const addresses = list.split(',').map((address) => address.trim().replace(/^\[(.*)\]$/, '$1'));
  if (host && port >= 1 && port <= 65535 && addresses.every(isAddress)) {
    return { host, port, addresses };
  }
  throw new InputError('Use HOST:PORT:ADDRESS, such as shop.example.com:443:10.0.0.7.');
}

function isAddress(text: string): boolean {
  if (text.includes(':')) return /^[\da-f:.]+$/i.test(text) && !!URL.parse(`http://[${text}]`);
  return /^[\d.]+$/.test(text) && URL.parse(`http://${text}`)?.hostname === text;
}
