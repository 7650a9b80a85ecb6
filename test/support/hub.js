import { io } from 'socket.io-client';
import { onTestFinished } from 'vitest';
import { startServer } from '../../server/admin/serve.ts';

/** A hub in this process, until the test ends. Its log is in `logged`. */
export async function startHub(options = {}) {
  const logged = [];
  const logTo = { write: (line) => logged.push(line) };
  const hub = await startServer({ port: 0, logTo, ...options });
  onTestFinished(() => hub.close());
  return { ...hub, logged };
}

/** A socket.io-client that has yet to connect. */
export function connectSocket({ port }, options = {}) {
  const socket = io(`http://localhost:${port}`, { forceNew: true, ...options });
  onTestFinished(() => void socket.disconnect());
  return socket;
}

/** The first payload of `event` that passes `test`. */
export function waitForEvent(socket, event, test = () => true) {
  return new Promise((resolve) => {
    socket.on(event, function check(payload) {
      if (!test(payload)) return;
      socket.off(event, check);
      resolve(payload);
    });
  });
}

/** An admin's socket, with the commands as promises. */
export async function connectAdmin(hub) {
  const socket = connectSocket(hub, { auth: { token: hub.token }, transports: ['websocket'] });
  const admin = {
    socket,
    tabs: [],
    async ask(command, payload = {}) {
      const response = await socket.emitWithAck(command, payload);
      if (!response.ok) throw new Error(response.error);
      return response;
    },
    /** The tabs that are ready, once there are just so many. */
    async ready(count) {
      const ready = () => admin.tabs.filter(({ state }) => state === 'ready');
      if (ready().length !== count)
        await waitForEvent(socket, 'tabs', () => ready().length === count);
      return ready();
    },
    /** Starts a run, and gives its final report. */
    async run(request) {
      const ended = waitForEvent(socket, 'run', ({ report }) => report.state !== 'running');
      await admin.ask('start', request);
      return (await ended).report;
    },
  };
  socket.on('tabs', ({ tabs }) => (admin.tabs = tabs));
  await waitForEvent(socket, 'tabs');
  return admin;
}

export async function startHubWithTabs(browser, count) {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  await admin.ask('launch', { count, browser });
  await admin.ready(count);
  return { hub, admin };
}
