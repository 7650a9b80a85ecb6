import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { createApp } from './app.ts';

export interface Shop extends AsyncDisposable {
  url: string;
  close(): Promise<void>;
}

const NO_IPV6 = ['EADDRNOTAVAIL', 'EAFNOSUPPORT', 'EPROTONOSUPPORT'];

/** Starts the demo shop on loopback, with its races or with their fixes. */
export async function startShop(options: { fixed: boolean; port?: number }): Promise<Shop> {
  const app = createApp(options.fixed);
  const first = await listen(app, options.port ?? 0, '127.0.0.1');
  const { port } = first.address() as AddressInfo;
  const servers = [first];
  const close = async (): Promise<void> => {
    await Promise.all(servers.map(stop));
  };
  // Listen on IPv6 too, since `localhost` resolves to 127.0.0.1 or ::1 depending on the client.
  try {
    servers.push(await listen(app, port, '::1'));
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (!NO_IPV6.includes(code)) {
      await close();
      if (code === 'EADDRINUSE' && !options.port) return startShop(options);
      throw error;
    }
  }
  return { url: `http://localhost:${port}/`, close, [Symbol.asyncDispose]: close };
}

async function listen(app: RequestListener, port: number, host: string): Promise<Server> {
  const server = createServer(app).listen({ port, host, backlog: 10_000 });
  await once(server, 'listening');
  return server;
}

function stop(server: Server): Promise<void> {
  return new Promise((resolve) => {
    server.close(() => resolve());
    server.closeAllConnections();
  });
}
