import net from 'node:net';
import { startListening } from '../../dist/server/support/listen.js';

/**
 * Passes `ports` of the loopback address `host` on to 127.0.0.1, `delayMs` late in each direction.
 * A tab that joins by `host` is sent to the mirror by that name too, so both go over this link.
 */
export async function startSlowLink(host, ports) {
  const link = { delayMs: 0 };
  const pass = (from, to) => {
    let queue = Promise.resolve();
    const later = (action) => {
      const due = link.delayMs && new Promise((resolve) => setTimeout(resolve, link.delayMs));
      queue = queue.then(() => due).then(action);
    };
    from.on('data', (bytes) => later(() => to.write(bytes)));
    from.on('close', () => later(() => to.end()));
    from.on('error', () => undefined);
  };
  const listeners = await Promise.all(
    ports.map((port) => {
      const server = net.createServer({ noDelay: true }, (near) => {
        const far = net.connect({ host: '127.0.0.1', port, noDelay: true });
        pass(near, far);
        pass(far, near);
      });
      return startListening(server, { port, host });
    }),
  );
  return Object.assign(link, {
    close: () => Promise.all(listeners.map((listener) => listener.close())),
  });
}
