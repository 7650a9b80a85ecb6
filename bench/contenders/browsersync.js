import { promisify } from 'node:util';
import { waitForLoads, openPages } from './pages.js';

const PAGE = '<!doctype html><link rel=icon href=data:,><title>home</title><body>home</body>';

/** Browsersync sending its browsers to a URL, by the event behind its own "Sync all". */
export async function browsersync(match, keep) {
  // Loaded here, so that the other parts run without the peers installed.
  const { default: browserSync } = await import('browser-sync');
  const instance = browserSync.create();
  const running = await promisify(instance.init)({
    listen: '127.0.0.1',
    // Else it looks up a public name, to learn whether it is online.
    online: false,
    ui: false,
    open: false,
    notify: false,
    logLevel: 'silent',
    server: { baseDir: [] },
    middleware: [
      {
        route: '/home',
        handle: (request, response) => response.setHeader('Content-Type', 'text/html').end(PAGE),
      },
    ],
  });
  keep({ close: () => instance.cleanup() });
  const pages = await openPages(match, keep);
  const home = `http://127.0.0.1:${instance.getOption('port')}/home`;

  // It starts by polling, and is at its quickest once on a WebSocket.
  const upgraded = () => {
    const { socket } = window.___browserSync___ ?? {};
    return socket?.connected && socket.io.engine.transport.name === 'websocket';
  };
  const join = async (page) => {
    await page.goto(home);
    await page.waitForFunction(upgraded, undefined, { polling: 50 });
  };
  const send = () =>
    running.io.sockets.emit('browser:location', { url: match.url, override: true });
  return {
    prepare: () => Promise.all(pages.map(join)),
    fire: () => waitForLoads(pages, send),
  };
}
