import http from 'node:http';
import { startListening } from '../../dist/server/support/listen.js';
import { serveBehindNginx, cleanUp, startApp, getMissingReason } from '../../test/real/serve.js';

/** Serves on loopback until the scope ends, and gives the address. */
export async function serveApp(handler, keep) {
  const { port } = keep(
    await startListening(http.createServer(handler), { port: 0, host: '127.0.0.1' }),
  );
  return `http://localhost:${port}`;
}

/** The same for one of the real apps, behind nginx. */
export async function serveRealApp(name, options, keep) {
  const missing = getMissingReason(name);
  if (missing) throw new Error(missing);
  const cleanUps = [];
  keep({ close: () => cleanUp(cleanUps) });
  return serveBehindNginx(name, await startApp(name, 'en', cleanUps), options, cleanUps);
}
