import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server as HttpServer,
} from 'node:http';
import { hostname } from 'node:os';
import type { Duplex } from 'node:stream';
import type { DestinationStream, Logger } from 'pino';
import { Server, type Socket } from 'socket.io';
import type { BrowserName, HubToAdmin } from '../../protocol/admin.ts';
import { RELAY_PATH } from '../../protocol/listener.ts';
import type { LaunchedUser } from '../../protocol/launched-user.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { HubToTab, TabToHub } from '../../protocol/tab.ts';
import { Gate } from '../gate/gate.ts';
import { MirrorPorts } from '../gate/listeners/mirror-ports.ts';
import { refuseTunnel } from '../gate/forwarding/tunnel.ts';
import { Launcher } from '../launch/launcher.ts';
import type { LightSocket } from '../launch/light.ts';
import type { EngineOptions } from '../launch/profile.ts';
import { type Listener, startListening } from '../support/listen.ts';
import { createSocketPair } from '../support/socket-pair.ts';
import { type Handlers, serveCommands } from './admin-socket.ts';
import { Agents } from './agents.ts';
import { Browsing } from './browsing.ts';
import { Cluster } from './cluster.ts';
import { Guard, isLoopback } from './guard.ts';
import { HubMemory } from './hub-memory.ts';
import { createLog } from './log.ts';
import { createPagesOnDemand } from './pages-on-demand.ts';
import { attachRedis } from './redis.ts';
import { Roster } from './roster.ts';
import { getAccessError, isAdmin, limitEventRate } from './socket-access.ts';
import { serveTab } from './tab-socket.ts';
import type { Tab, TabSocket } from './tab.ts';
import { Tabs } from './tabs.ts';

export interface HubOptions extends Omit<EngineOptions, 'home'> {
  port: number;
  token: string;
  /** What tabs and agents must present. A hub on loopback alone needs none. */
  code?: string;
  lan?: boolean;
  publicUrl?: string;
  mirrorPort?: number;
  mirrorUrl?: string;
  redis?: string;
  /** The directory in which the hub saves the state that testers need after a restart. */
  memoryDirectory?: string;
  /** Answers the dashboard's upload of a cURL command or a HAR. */
  onImport?: (...args: Parameters<RequestListener>) => Promise<void>;
  logTo?: DestinationStream;
  /** The hub serves one run, whose caller may block the process for any time between rounds. */
  embedded?: boolean;
}

/** What the hub does for an admin, which the layer above supplies. */
export interface Administration {
  handlers: Handlers;
  greet(send: Hub['toAdmins']): void;
}

interface Parts {
  options: HubOptions;
  log: Logger;
  guard: Guard;
  server: HttpServer;
  io: Server;
  listener: Listener;
  behindListener: WeakSet<IncomingMessage>;
  closeRedis?: () => void;
}

const ADMINS = 'admins';
/** Close to the longest delay that a timer accepts. */
const NEVER_MS = 2 ** 30;
const MEASURE_MS = 5000;

/** The Express and Socket.IO server, with its tabs, its gate and what it has launched. */
export class Hub {
  readonly port: number;
  readonly name: string;
  readonly log: Logger;
  readonly guard: Guard;
  readonly tabs: Tabs;
  readonly agents: Agents;
  readonly cluster: Cluster | undefined;
  readonly roster: Roster;
  readonly gate: Gate;
  readonly launcher: Launcher;
  readonly memory: HubMemory;
  readonly browsing: Browsing;
  administration: Administration | undefined;
  /**
   * Set when the hub starts to close, after which a tab sent back to it would get an error page.
   */
  closing = false;
  private readonly mirrorPorts: MirrorPorts;
  private readonly parts: Parts;
  private readonly measuring: NodeJS.Timeout;

  static async start(options: HubOptions): Promise<Hub> {
    const log = createLog(options.logTo, [options.token, options.code ?? ''].filter(Boolean));
    const guard = new Guard(options);
    const behindListener = new WeakSet<IncomingMessage>();
    const server = createServer(
      createPagesOnDemand(({ createHubPages }) => createHubPages(guard, log, options.onImport)),
    );
    const io = new Server(server, {
      serveClient: true,
      maxHttpBufferSize: LIMITS.socketPayloadBytes,
      // An embedded hub needs no ping timeout: a local tab's socket closes as soon as it has gone.
      ...(options.embedded && { pingTimeout: NEVER_MS }),
      allowRequest: (request, allow) =>
        allow(
          'Wrong origin or host',
          behindListener.has(request) || guard.allowsSocket(request.headers),
        ),
    });
    const closeRedis = options.redis ? await attachRedis(io, options.redis, log) : undefined;
    try {
      const host = options.lan ? undefined : '127.0.0.1';
      const listener = await startListening(server, { port: options.port, host });
      const hub = new Hub({
        options,
        log,
        guard,
        server,
        io,
        listener,
        behindListener,
        closeRedis,
      });
      await hub.mirrorPorts.restore(hub.memory.values.mirrorPorts);
      return hub;
    } catch (error) {
      closeRedis?.();
      throw error;
    }
  }

  private constructor(parts: Parts) {
    const { options, server, io, listener, behindListener } = (this.parts = parts);
    ({ log: this.log, guard: this.guard } = parts);
    this.port = listener.port;
    this.name = `${hostname()}:${this.port}`;
    this.cluster = options.redis ? new Cluster(io, this.name) : undefined;
    const memory = (this.memory = new HubMemory(options.memoryDirectory, this.port, this.log));
    // Port 0 picks a random port, which no earlier tab can be reconnecting to.
    if (options.port !== 0) memory.recall();
    // Cookies ignore ports: two hubs on one machine must not both have a u1.localhost.
    this.tabs = new Tabs(memory, this.cluster ? (this.port % 1000) * LIMITS.tabs : 0);
    this.agents = new Agents(this.tabs);
    this.roster = new Roster(this);
    const where = { port: options.mirrorPort ?? 0, host: options.lan ? undefined : '127.0.0.1' };
    const getHome = ({ headers }: IncomingMessage): string | undefined =>
      this.guard.homeFromMirror(headers, this.port);
    this.mirrorPorts = new MirrorPorts({
      ...where,
      getHome,
      onChange: (mirrorPorts) => memory.set({ mirrorPorts }),
    });
    this.gate = new Gate(
      {
        serve: createPagesOnDemand(({ createListenerPages }) => createListenerPages(this.log)),
        connect(request, socket, head) {
          behindListener.add(request);
          io.engine.handleUpgrade(request, socket, head);
        },
      },
      {
        ...where,
        hub: {
          listen: (mirror, target) => this.mirrorPorts.lend(mirror, target),
          getHome,
          exactOrigins: () => memory.values.exactOrigins,
          cookieMark: () => memory.values.cookieMark,
          onVisit: (jar) => this.browsing.visited(jar),
        },
      },
    );
    this.browsing = new Browsing(this);
    const home = { origin: `http://127.0.0.1:${this.port}`, code: options.code };
    const { env, headed, insecure } = options;
    this.launcher = new Launcher({
      ...{ home, env, headed, insecure },
      proxy: () => this.gate.proxy(),
      light: { listener: this.gate.innerListener, connect: () => this.connectLightTab() },
    });
    this.tabs.on('user gone', (jar) => void this.launcher.remove(jar));

    server.on('upgrade', (request, socket, head) => {
      if (request.url === RELAY_PATH) this.admitRelay(request, socket, head);
    });
    io.use((socket, next) => next(getAccessError(socket, parts)));
    io.on('connection', (socket) => this.serve(socket));
    this.measuring = setInterval(() => {
      if (this.cluster || io.sockets.adapter.rooms.has(ADMINS)) void this.tabs.measure();
    }, MEASURE_MS).unref();
  }

  toAdmins = <E extends keyof HubToAdmin>(
    event: E,
    ...payload: Parameters<HubToAdmin[E]>
  ): void => {
    const { io } = this.parts;
    if (io.sockets.adapter.rooms.has(ADMINS)) io.local.to(ADMINS).emit<string>(event, ...payload);
  };

  /** Starts a user in each of `browsers`, and gives their tabs once those have joined. */
  async launch(browsers: readonly BrowserName[], proxied: boolean): Promise<Tab[]> {
    return this.tabs.joined(await this.launcher.launch(browsers, proxied));
  }

  launchedUser({ fields }: Tab): LaunchedUser | undefined {
    const { jar } = fields.user;
    return fields.agent ? this.agents.user(jar) : this.launcher.users.get(jar)?.user;
  }

  usesMirror({ fields }: Tab): boolean {
    return fields.kind === 'joined';
  }

  /** Where a tab finds the mirror that listens on `port`. */
  mirrorOrigin({ fields }: Tab, port: number): string {
    if (fields.subdomains) return `http://${fields.user.label}.localhost:${port}`;
    const { mirrorUrl } = this.parts.options;
    const { hostname: host, port: hubPort } = new URL(fields.home);
    const near = isLoopback(host) && Number(hubPort) === this.port;
    return mirrorUrl && !near ? new URL(mirrorUrl).origin : `http://${host}:${port}`;
  }

  /** Between runs, the mirror serves only those who are signing in by hand. */
  resumeBrowsing(): void {
    this.browsing.resume();
  }

  async close(): Promise<void> {
    const { io, listener, closeRedis } = this.parts;
    clearInterval(this.measuring);
    this.cluster?.close();
    await this.launcher.close();
    // Drop the connections first: tabs retry after that, but not after a Socket.IO disconnect.
    await Promise.all([this.gate.close(), this.mirrorPorts.close(), listener.close()]);
    await io.close().catch(() => undefined);
    closeRedis?.();
  }

  private admitRelay(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.on('error', () => undefined);
    const owns = this.agents.findOwner(request.headers.authorization?.replace(/^Bearer /, ''));
    if (owns) this.gate.relayListener(request, socket, head, owns);
    else refuseTunnel(socket, '403 Forbidden');
  }

  private connectLightTab(): LightSocket {
    const [ownEnd, theirs] = createSocketPair<TabToHub, HubToTab>();
    const address = '127.0.0.1';
    serveTab(this, ownEnd, {
      headers: { host: `${address}:${this.port}` },
      address,
      behindListener: false,
    });
    return theirs;
  }

  private serve(socket: Socket): void {
    const admin = isAdmin(socket, this.parts) ? this.administration : undefined;
    const behindListener = this.parts.behindListener.has(socket.request);
    const { headers, address } = socket.handshake;
    serveTab(this, socket as TabSocket, { headers, address, behindListener });
    serveCommands(socket, admin?.handlers, this.log);
    if (!behindListener) this.agents.serve(socket, this.log);
    if (admin) {
      void socket.join(ADMINS);
      admin.greet((event, ...payload) => void socket.emit<string>(event, ...payload));
    } else limitEventRate(socket);
  }
}
