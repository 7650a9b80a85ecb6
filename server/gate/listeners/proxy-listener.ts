import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { Header } from '../../../protocol/records.ts';
import { startListening } from '../../support/listen.ts';
import { isToken, generateToken } from '../../support/tokens.ts';
import type { Authority } from './certificates.ts';
import { createListenerServer, type Entrance, readProxyRequest } from './listener.ts';
import { sendGatePage } from '../http/own-page.ts';
import { refuseTunnel } from '../forwarding/tunnel.ts';
import type { IncomingRequest } from '../http/incoming-request.ts';

/** What a launcher needs to send its users through the proxy listener. */
export interface ProxyAccess {
  port: number;
  secret: string;
  certificate: Pick<Authority, 'pem' | 'spki'>;
}

export interface ProxyListener {
  access: ProxyAccess;
  close(): Promise<void>;
}

const CHALLENGE: Header[] = [['Proxy-Authenticate', 'Basic realm="Startgate"']];
const TLS_HANDSHAKE = 0x16;

/** A user's proxy password. The name that goes with it is the jar's id. */
export function getPassword(jar: string, secret: string): string {
  return createHmac('sha256', secret).update(jar).digest('hex').slice(0, 32);
}

/** A forward proxy on loopback, for the browsers that Startgate launched. */
export async function openProxyListener(entrance: Entrance): Promise<ProxyListener> {
  // Slow to load, and a hub that launches no browser never needs it.
  const authority = await (await import('./certificates.ts')).createAuthority();
  const secret = generateToken();
  const server = createListenerServer();
  const tunnels = new WeakMap<Duplex, { jar: string; origin: string }>();

  const authenticate = ({ headers }: IncomingMessage): string | undefined => {
    const credentials = headers['proxy-authorization'] ?? '';
    const encoded = /^Basic (.+)/i.exec(credentials)?.[1] ?? '';
    const [jar = '', password] = Buffer.from(encoded, 'base64').toString().split(':');
    return isToken(password, getPassword(jar, secret)) ? jar : undefined;
  };

  const buildIncoming = (
    request: IncomingMessage,
  ): IncomingRequest<IncomingMessage> | undefined => {
    const url = request.url ?? '';
    const tunnel = tunnels.get(request.socket);
    if (tunnel) return url.startsWith('/') ? { request, ...tunnel, path: url } : undefined;
    return readProxyRequest(request, authenticate(request));
  };

  // A browser tunnels HTTPS and every WebSocket. The first byte tells TLS from plain text.
  const enterTunnel = async (socket: Duplex, jar: string, hostAndPort: string): Promise<void> => {
    socket.write('HTTP/1.1 200 Connection Established\r\n\r\n');
    await once(socket, 'readable');
    const first = socket.read() as Buffer | null;
    if (!first) return void socket.destroy();
    socket.unshift(first);
    const secure = first[0] === TLS_HANDSHAKE;
    const { origin, hostname } = new URL(`${secure ? 'https' : 'http'}://${hostAndPort}`);
    let stream = socket;
    if (secure) {
      const secureContext = await authority.getContext(hostname.replace(/^\[|\]$/g, ''));
      if (socket.destroyed) return;
      stream = new TLSSocket(socket, {
        isServer: true,
        secureContext,
        ALPNProtocols: ['http/1.1'],
      });
    }
    tunnels.set(stream, { jar, origin });
    server.emit('connection', stream);
  };

  server.on('request', (request, response) => {
    const incoming = buildIncoming(request);
    if (incoming) entrance.request(incoming, response);
    else sendGatePage(response, 407, 'this proxy serves only the tabs of a run.', CHALLENGE);
  });
  server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => undefined);
    const incoming = buildIncoming(request);
    if (incoming) entrance.upgrade(incoming, socket, head);
    else refuseTunnel(socket, '407 Proxy Authentication Required', CHALLENGE);
  });
  server.on('connect', (request, socket, head) => {
    socket.on('error', () => undefined);
    const jar = authenticate(request);
    if (!jar) return refuseTunnel(socket, '407 Proxy Authentication Required', CHALLENGE);
    socket.unshift(head);
    enterTunnel(socket, jar, request.url ?? '').catch(() => socket.destroy());
  });

  const listener = await startListening(server, { port: 0, host: '127.0.0.1' });
  const certificate = { pem: authority.pem, spki: authority.spki };
  return { access: { port: listener.port, secret, certificate }, close: () => listener.close() };
}
