import http from 'node:http';
import type { Socket } from 'node:net';
import { unescape } from 'node:querystring';
import { parseProxy } from '../../../protocol/network.ts';
import type { Header } from '../../../protocol/records.ts';

/** A proxy on the way to the target. */
export class HttpProxy {
  /** Without the name and password, so that it can be shown. */
  readonly url: URL;
  /** For the proxy alone. */
  readonly headers: Header[];

  constructor(input: string) {
    const { origin, username, password } = parseProxy(input);
    const basic = Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64');
    this.url = new URL(origin);
    this.headers = username || password ? [['Proxy-Authorization', `Basic ${basic}`]] : [];
  }

  /** Asks it, over `socket`, for a tunnel to `HOST:PORT`. Gives the status of its answer. */
  tunnel(socket: Socket, authority: string): Promise<number> {
    return new Promise((resolve, reject) => {
      const headers = {
        Host: authority,
        Connection: 'keep-alive',
        ...Object.fromEntries(this.headers),
      };
      http
        .request({ createConnection: () => socket, method: 'CONNECT', path: authority, headers })
        .on('connect', ({ statusCode = 0 }) => resolve(statusCode))
        .on('error', reject)
        .end();
    });
  }
}
