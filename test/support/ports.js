import { randomInt } from 'node:crypto';
import net from 'node:net';

// Below the ephemeral range, from which another socket could take the port before it is used.
const MIN_PORT = 20_000;
const PORTS_PER_WORKER = 1400;
const firstPort = MIN_PORT + PORTS_PER_WORKER * (Number(process.env.VITEST_POOL_ID ?? 0) % 9);
let portIndex = randomInt(PORTS_PER_WORKER);

/** A loopback port on which nothing listens, and that no other test worker will choose. */
export async function findFreePort() {
  for (;;) {
    const port = firstPort + (portIndex++ % PORTS_PER_WORKER);
    const server = net.createServer();
    const isFree = await new Promise((resolve, reject) => {
      server.on('error', (error) => (error.code === 'EADDRINUSE' ? resolve(false) : reject(error)));
      server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (isFree) return port;
  }
}
