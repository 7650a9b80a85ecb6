import type { IncomingMessage, Server } from 'node:http';
import { createServer, type Socket } from 'node:net';
import { type Listener, startListening } from '../../support/listen.ts';
import { createListenerServer } from './listener.ts';
import { sendSignpost } from './mirror-signpost.ts';

export type TargetPorts = [target: string, port: number][];

interface PortOptions {
  /** The one port for every target, or 0 for a port each. */
  port: number;
  host?: string;
  /** The hub's tab page, as the sender of a request reaches it. */
  getHome: (request: IncomingMessage) => string | undefined;
  onChange: (ports: TargetPorts) => void;
}

interface Port {
  listener: Listener;
  server: Server;
  sockets: Set<Socket>;
}

const KEPT_PORTS = 4;

/**
 * The mirror's ports. Each target has its own, since a browser keeps storage and a cache by port.
 * A port goes on answering after its mirror has closed, to send late tabs back to the hub.
 */
export class MirrorPorts {
  private readonly options: PortOptions;
  private readonly byTarget = new Map<string, Port>();
  private readonly signpost = createListenerServer();

  constructor(options: PortOptions) {
    this.options = options;
    this.signpost.on('request', (request, response) =>
      sendSignpost(request, response, options.getHome(request)),
    );
  }

  /** Listens again where an earlier hub did, unless something else does by now. */
  async restore(earlier: TargetPorts): Promise<void> {
    const { port: fixed } = this.options;
    for (const [target, port] of fixed ? ([['', fixed]] as TargetPorts) : earlier) {
      await this.open(target, port).catch(() => undefined);
    }
  }

  /** Hands the connections of the target's port to `server`, until what it gives is closed. */
  async lend(server: Server, target: string): Promise<Listener> {
    const { byTarget, options } = this;
    const key = options.port ? '' : target;
    const port = byTarget.get(key) ?? (await this.open(key, options.port));
    byTarget.delete(key);
    byTarget.set(key, port);
    for (const [old, { listener }] of [...byTarget].slice(0, -KEPT_PORTS)) {
      byTarget.delete(old);
      void listener.close();
    }
    options.onChange([...byTarget].map(([name, { listener }]) => [name, listener.port]));
    handOver(port, server);
    return {
      port: port.listener.port,
      close: () => Promise.resolve(port.server === server ? handOver(port, this.signpost) : void 0),
    };
  }

  async close(): Promise<void> {
    await Promise.all([...this.byTarget.values()].map(({ listener }) => listener.close()));
  }

  private async open(target: string, number: number): Promise<Port> {
    const entrance = createServer({ allowHalfOpen: true, noDelay: true });
    const where = { port: number, host: this.options.host, flag: '--mirror-port' };
    const listener = await startListening(entrance, where);
    const port: Port = { listener, server: this.signpost, sockets: new Set() };
    entrance.on('connection', (socket) => {
      port.sockets.add(socket.once('close', () => port.sockets.delete(socket)));
      port.server.emit('connection', socket);
    });
    this.byTarget.set(target, port);
    return port;
  }
}

/** A connection that stayed open would go on reaching the server before. */
function handOver(port: Port, server: Server): void {
  port.server = server;
  for (const socket of port.sockets) socket.destroy();
}
