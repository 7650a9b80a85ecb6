import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';

export interface Listener {
  port: number;
  /** Stops listening and drops every connection, upgraded ones too. */
  close(): Promise<void>;
}

/** Listens on `host`, or on every address without one. `flag` is how the user picks the port. */
export async function startListening(
  server: Server,
  where: { port: number; host?: string; flag?: string },
): Promise<Listener> {
  const { port, host, flag = '--port' } = where;
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  try {
    await once(server.listen({ port, host, backlog: 8192 }), 'listening');
  } catch (error) {
    const inUse = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = inUse ? 'it is already in use' : getErrorMessage(error);
    throw new InputError(`Cannot listen on port ${port}: ${cause}. Choose another with ${flag}.`);
  }
  return {
    port: (server.address() as AddressInfo).port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}
