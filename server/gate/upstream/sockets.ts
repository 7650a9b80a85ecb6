import { STATUS_CODES } from 'node:http';
import net from 'node:net';
import tls from 'node:tls';
import { type Network, parseResolution, type Resolution } from '../../../protocol/network.ts';
import { toGateError, GateError } from './failure.ts';
import { HttpProxy } from './http-proxy.ts';
import { bypassesProxy, getHostAndPort } from './no-proxy.ts';
import { waitUntilReady } from './ready.ts';
import { readTrustedAuthorities } from './trusted-authorities.ts';

export interface Opened {
  socket: net.Socket;
  /** Set when the socket ends at a proxy that opens no tunnel. */
  forwarder?: HttpProxy;
  /** Set when the socket goes through no proxy. */
  isDirect?: boolean;
}

/** The time limit of one `open`, and the sockets that end when it passes. */
interface Deadline {
  passed: boolean;
  sockets: net.Socket[];
}

/** Statuses with which a proxy says that it could not reach the target. */
const NO_TARGET = [502, 503, 504];

/** Opens sockets to origins: directly, at the address that `resolve` gives, or through a proxy. */
export class Sockets {
  private readonly network: Network;
  private readonly proxy: HttpProxy | undefined;
  private readonly resolutions: Resolution[];
  private readonly all = new Set<net.Socket>();
  /** Keeps a run on one server when a name has several, and spares a look-up a tab. */
  private readonly addresses = new Map<string, string | undefined>();
  /** The plain HTTP origins to which the proxy opens no tunnel. */
  private readonly forwarded = new Set<string>();
  private proxyContext: tls.SecureContext | undefined;
  private closed = false;

  constructor(network: Network) {
    this.network = network;
    this.proxy = network.proxy === undefined ? undefined : new HttpProxy(network.proxy);
    this.resolutions = (network.resolve ?? []).map(parseResolution);
  }

  async open(url: URL, limitMs: number): Promise<Opened> {
    const { proxy, network } = this;
    const direct = !proxy || (network.noProxy !== undefined && bypassesProxy(url, network.noProxy));
    const late: Deadline = { passed: false, sockets: [] };
    const timer = setTimeout(() => {
      late.passed = true;
      for (const socket of late.sockets) socket.destroy(new Error(`no answer in ${limitMs} ms`));
    }, limitMs);
    try {
      if (direct) return { socket: await this.connect(url, late), isDirect: true };
      return await this.through(proxy, url, late);
    } catch (error) {
      this.forget(direct ? url : proxy.url);
      if (direct || this.closed) throw toGateError(error, 'unreachable');
      throw new GateError('proxy', `${proxy.url.origin}: ${toGateError(error, 'proxy').message}`);
    } finally {
      clearTimeout(timer);
    }
  }

  /** Lets the next socket to `url` go to another of its addresses. */
  forget(url: URL): void {
    this.addresses.delete(url.origin);
  }

  close(): void {
    this.closed = true;
    for (const socket of this.all) socket.destroy();
  }

  /** A tunnel passes bytes on as they come, so it is tried for plain HTTP too. */
  private async through(proxy: HttpProxy, url: URL, late: Deadline): Promise<Opened> {
    const socket = await this.connectToProxy(proxy, late);
    if (this.forwarded.has(url.origin)) return { socket, forwarder: proxy };
    const [address] = this.resolved(url) ?? [];
    const host = address && net.isIPv6(address) ? `[${address}]` : (address ?? url.hostname);
    const authority = `${host}:${getHostAndPort(url).port}`;
    // A proxy that reads the request goes to the host that it names, and not to `address`.
    const mayForward = url.protocol === 'http:' && !address;
    const status = await proxy.tunnel(socket, authority).catch((error: unknown) => {
      if (!mayForward || late.passed) throw error;
      return 0;
    });
    if (status >= 200 && status < 300) return { socket };
    socket.destroy();
    if (!mayForward || status === 407 || NO_TARGET.includes(status)) {
      throw new Error(`it answered ${status} ${STATUS_CODES[status] ?? ''} for ${authority}`);
    }
    this.forwarded.add(url.origin);
    return this.through(proxy, url, late);
  }

  private async connectToProxy({ url }: HttpProxy, late: Deadline): Promise<net.Socket> {
    const socket = await this.connect(url, late);
    if (url.protocol === 'http:') return socket;
    const { host } = getHostAndPort(url);
    this.proxyContext ??= tls.createSecureContext({ ca: readTrustedAuthorities(this.network.ca) });
    const secure = tls.connect({
      socket,
      host,
      servername: net.isIP(host) ? undefined : host,
      secureContext: this.proxyContext,
      rejectUnauthorized: !this.network.insecure,
    });
    await waitUntilReady(this.watch(secure, late), 'secureConnect');
    return secure;
  }

  private async connect(url: URL, late: Deadline): Promise<net.Socket> {
    if (this.closed) throw new GateError('abandoned', 'The run has ended.');
    const { host, port } = getHostAndPort(url);
    const known = this.addresses.get(url.origin);
    const socket = net.connect({
      port,
      noDelay: true,
      ...(known ? { host: known } : wayTo(host, this.resolved(url))),
    });
    await waitUntilReady(this.watch(socket, late), 'connect');
    if (!known) this.addresses.set(url.origin, socket.remoteAddress);
    return socket;
  }

  /** As in curl, a host's own entry comes before `*`, and a later one before an earlier. */
  private resolved(url: URL): string[] | undefined {
    const { port } = getHostAndPort(url);
    const getEntry = (host: string): Resolution | undefined =>
      this.resolutions.findLast(
        (resolution) => resolution.host === host && resolution.port === port,
      );
    return (getEntry(url.hostname) ?? getEntry('*'))?.addresses;
  }

  private watch(socket: net.Socket, late: Deadline): net.Socket {
    this.all.add(socket);
    late.sockets.push(socket);
    return socket.on('error', () => undefined).once('close', () => this.all.delete(socket));
  }
}

export function isOnThisMachine({ localAddress, remoteAddress }: net.Socket): boolean {
  return remoteAddress === localAddress || Boolean(remoteAddress?.startsWith('127.'));
}

/** Tries each of the `input` addresses, or else of the host's own. */
function wayTo(host: string, input: string[] | undefined): Partial<net.TcpNetConnectOpts> {
  const found = input?.map((address) => ({ address, family: net.isIP(address) }));
  // Node looks up no IP address, and `resolve` may replace one. Browsers take every name under
  // localhost to be loopback; resolvers need not.
  return {
    host: found ? 'resolved' : host.endsWith('.localhost') ? 'localhost' : host,
    lookup: found && ((_host, _options, done) => process.nextTick(done, null, found)),
    autoSelectFamily: true,
    autoSelectFamilyAttemptTimeout: 2000,
  };
}
