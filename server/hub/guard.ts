import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { hostname } from 'node:os';

/**
 * Stops other web sites from controlling a hub. The `Origin` check blocks a page that connects
 * directly, and the `Host` check blocks DNS rebinding.
 */
export class Guard {
  private readonly lan: boolean;
  private readonly publicUrl: URL | undefined;

  constructor(options: { lan?: boolean; publicUrl?: string }) {
    this.lan = options.lan === true;
    this.publicUrl = options.publicUrl === undefined ? undefined : new URL(options.publicUrl);
  }

  knowsHost({ host = '' }: IncomingHttpHeaders): boolean {
    const name = /^[\w.:[\]-]+$/.test(host) && URL.parse(`http://${host}`)?.hostname;
    if (!name) return false;
    if (isLoopback(name) || name === this.publicUrl?.hostname) return true;
    const localHostname = hostname().toLowerCase();
    return (
      this.lan &&
      (isIP(name.replace(/^\[|\]$/g, '')) > 0 ||
        [localHostname, `${localHostname}.local`].includes(name))
    );
  }

  allowsSocket(headers: IncomingHttpHeaders): boolean {
    const { origin, host } = headers;
    const isSameOrigin =
      origin === undefined || origin === `http://${host}` || origin === this.publicUrl?.origin;
    return isSameOrigin && this.knowsHost(headers);
  }

  /** The hub's origin, as the client that sent these headers reaches it. */
  getOrigin({ origin, host = '' }: IncomingHttpHeaders): string {
    const { publicUrl } = this;
    const outside = publicUrl && (origin === publicUrl.origin || host === publicUrl.host);
    return outside ? publicUrl.origin : `http://${host}`;
  }

  /** The tab page of the hub on `port`, for a client that sent these headers to its mirror. */
  homeFromMirror(headers: IncomingHttpHeaders, port: number): string | undefined {
    if (!this.knowsHost(headers)) return this.publicUrl?.href;
    const { hostname: name } = new URL(`http://${headers.host}`);
    if (this.publicUrl && !/^(u\d+\.)?localhost$|^127\./.test(name)) return this.publicUrl.href;
    return `http://${name.replace(/^u\d+\.(?=localhost$)/, '')}:${port}/`;
  }
}

export function isLoopback(name: string): boolean {
  return /^((.+\.)?localhost|127(\.\d+){3}|\[::1\])$/.test(name);
}
