import { io } from 'socket.io-client';
import { startServer } from '../../dist/server/admin/serve.js';
import { createScratchHome } from '../support/build-directory.js';
import { waitForLoads, openPages } from './pages.js';

const JOIN_MS = 60_000;

/** The hub's `navigate`, to ordinary tabs that go straight to the target. */
export async function broadcast(match, keep) {
  const home = createScratchHome();
  const hub = keep(
    await startServer({ port: 0, env: { STARTGATE_HOME: home }, logTo: { write() {} } }),
  );
  // The target's own host, which spares the browser a change of site.
  const origin = `http://127.0.0.1:${hub.port}`;
  const admin = keep(io(origin, { auth: { token: hub.token }, transports: ['websocket'] }));
  const pages = await openPages(match, keep);

  const allReady = () =>
    new Promise((resolve, reject) => {
      setTimeout(reject, JOIN_MS, new Error('The tabs did not all join the hub.')).unref();
      admin.on('tabs', function check({ tabs }) {
        if (tabs.filter(({ state }) => state === 'ready').length < pages.length) return;
        admin.off('tabs', check);
        resolve();
      });
    });
  return {
    prepare: () => Promise.all([allReady(), ...pages.map((page) => page.goto(origin))]),
    fire: () => waitForLoads(pages, () => admin.emit('navigate', { url: match.url })),
  };
}
