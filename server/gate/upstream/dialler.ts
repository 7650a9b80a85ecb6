import http2 from 'node:http2';
import net from 'node:net';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import type { Network } from '../../../protocol/network.ts';
import { toGateError, GateError } from './failure.ts';
import type { HttpProxy } from './http-proxy.ts';
import { ConnectTimes } from './jitter.ts';
import { waitUntilReady } from './ready.ts';
import { isOnThisMachine, Sockets } from './sockets.ts';
import { readTrustedAuthorities } from './trusted-authorities.ts';
import { MAX_HEAD_BYTES } from '../http/headers.ts';
import { Valve } from './valve.ts';

export interface DialOptions extends Network {
  http?: 'auto' | '1.1';
  timeoutMs: number;
  warn?: (message: string) => void;
}

/** A connection to an origin, with every handshake done. */
export interface Connection {
  socket: net.Socket;
  /** What HTTP is spoken over: the socket, or TLS on it. */
  stream: Duplex;
  /** Between TLS and the socket, on a connection whose bytes may be held. */
  valve?: Valve;
  session?: http2.ClientHttp2Session;
  /** The proxy at its other end, if that opens no tunnel and so reads each request itself. */
  forwarder?: HttpProxy;
}

const CONNECT_MS = 10_000;

/** Opens connections to targets, and closes whatever is left of them. */
export class Dialler {
  /** Whether the target has been seen to wait for the end of a half-sent request. */
  targetWaits = false;
  private readonly options: DialOptions;
  private readonly sockets: Sockets;
  private readonly connectTimes = new ConnectTimes();
  private context: tls.SecureContext | undefined;
  private closed = false;

  constructor(options: DialOptions) {
    this.options = options;
    this.sockets = new Sockets(options);
  }

  get timeoutMs(): number {
    return this.options.timeoutMs;
  }

  async dial(origin: string, use: 'hold' | 'pass' | 'upgrade'): Promise<Connection> {
    if (this.closed) throw new GateError('abandoned', 'The run has ended.');
    const url = new URL(origin);
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const secure = url.protocol === 'https:';
    const limit = Math.min(CONNECT_MS, this.options.timeoutMs);
    const began = performance.now();
    const deadline = began + limit;
    const { socket, forwarder, isDirect } = await this.sockets.open(url, limit);
    const onThisMachine = isOnThisMachine(socket);
    // The kernel completes a direct loopback connection, so its time measures only CPU contention.
    if (use === 'hold' && !(isDirect && onThisMachine))
      this.connectTimes.add(origin, { ms: performance.now() - began, onThisMachine });
    if (forwarder || !secure) return { socket, stream: socket, forwarder };
    const late = (): void => void socket.destroy(new Error(`no answer in ${limit} ms`));
    const timer = setTimeout(late, Math.max(0, deadline - performance.now()));
    try {
      const valve = use === 'pass' ? undefined : new Valve(socket);
      const h2 = use !== 'upgrade' && this.options.http !== '1.1';
      const stream = await this.secure(valve ?? socket, host, h2);
      const session = stream.alpnProtocol === 'h2' ? await startHttp2(origin, stream) : undefined;
      return { socket, stream, valve, session };
    } catch (error) {
      socket.destroy();
      this.sockets.forget(url);
      throw toGateError(error, 'unreachable');
    } finally {
      clearTimeout(timer);
    }
  }

  /** For a release on several connections, which a network's uneven delay pulls apart. */
  warnOfJitter(): void {
    const warning = this.connectTimes.takeWarning();
    if (warning) this.options.warn?.(warning);
  }

  [Symbol.dispose](): void {
    this.close();
  }

  close(): void {
    this.closed = true;
    this.sockets.close();
  }

  private async secure(socket: Duplex, host: string, h2: boolean): Promise<tls.TLSSocket> {
    const { ca, cert, key, insecure } = this.options;
    this.context ??= tls.createSecureContext({ ca: readTrustedAuthorities(ca), cert, key });
    const stream = tls.connect({
      socket,
      host,
      servername: net.isIP(host) ? undefined : host,
      secureContext: this.context,
      ALPNProtocols: h2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      rejectUnauthorized: !insecure,
    });
    stream.on('error', () => undefined);
    // It would copy the valve's setting, and HTTP/2 would never learn that the target had closed.
    stream.allowHalfOpen = false;
    try {
      await waitUntilReady(stream, 'secureConnect');
    } catch (error) {
      throw toGateError(error, stream.authorizationError ? 'certificate' : 'unreachable');
    }
    return stream;
  }
}

async function startHttp2(origin: string, stream: Duplex): Promise<http2.ClientHttp2Session> {
  const session = http2.connect(origin, {
    createConnection: () => stream,
    settings: { enablePush: false, maxHeaderListSize: MAX_HEAD_BYTES },
    maxHeaderListPairs: MAX_HEAD_BYTES,
    maxSendHeaderBlockLength: MAX_HEAD_BYTES,
    maxSessionMemory: 100,
  });
  session.on('error', () => undefined);
  // The peer's settings carry its stream limit. The session keeps quiet about a late TLS alert.
  const alert = new Promise((_, reject) => stream.once('error', reject));
  await Promise.race([waitUntilReady(session, 'remoteSettings'), alert]);
  return session;
}
