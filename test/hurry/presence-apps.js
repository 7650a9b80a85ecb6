// Apps that track who is on a page. Unless `fixed`, leaving at the wrong time keeps a user online.
import { WebSocketServer } from 'ws';
import { createApp } from '../cases/serve.js';
import { startTarget } from '../support/servers.js';
import { sleepInTwoParts } from '../support/sleep.js';

const QUERY_MS = 80;

export const PRESENCE = {
  settle: '100ms',
  hurry: [{ open: '/room?user=u{{round}}' }, { click: 'Leave' }],
  after: [{ get: '/presence?user=u{{round}}' }],
};

/** `script` may use `user` and `connect()`. `online` maps each connection to its user. */
async function startRoom(script, { link = '<a href=/bye>Leave</a>', addRoutes, onConnection }) {
  const online = new Map();
  const app = createApp();
  app.get('/room', (req, res) =>
    res.send(`<!doctype html><title>Room</title>${link}<script>
      const user = new URLSearchParams(location.search).get('user');
      const connect = () => new WebSocket('ws://' + location.host + '/live' + location.search);
      ${script}</script>`),
  );
  app.get('/bye', (req, res) => res.send('<!doctype html><title>Bye</title>Goodbye'));
  app.get('/presence', ({ query }, res) =>
    res.json({ status: [...online.values()].includes(query.user) ? 'online' : 'offline' }),
  );
  addRoutes?.(app, online);
  const { server, url } = await startTarget(app);
  new WebSocketServer({ server }).on('connection', (socket, request) => {
    socket.on('close', () => online.delete(socket));
    onConnection(socket, online, new URL(request.url, url).searchParams.get('user'));
  });
  return url;
}

/** Records the user after a query that follows the `join` message. */
export function startMessageRoom({ fixed, responds = true, link, script = '' }) {
  const join = `const socket = connect();
    socket.onopen = () => socket.send(JSON.stringify({ type: 'join' }));
    ${script}`;
  return startRoom(join, {
    link,
    onConnection: (socket, online, user) =>
      socket.on('message', async () => {
        await sleepInTwoParts(QUERY_MS);
        if (fixed && socket.readyState !== socket.OPEN) return;
        online.set(socket, user);
        if (responds) socket.send('joined');
      }),
  });
}

/** Records the user after a query that follows the handshake. */
export function startHandshakeRoom({ fixed }) {
  return startRoom(`connect().onmessage = ({ target }) => target.send('thanks');`, {
    async onConnection(socket, online, user) {
      await sleepInTwoParts(QUERY_MS);
      if (fixed && socket.readyState !== socket.OPEN) return;
      online.set(socket, user);
      socket.send('joined');
    },
  });
}

/**
 * Records the user by a POST, and removes it by a beacon, which the bug sends only if that POST was
 * answered. A second POST follows the first, so leaving rightly leaves the counts apart.
 */
export function startFetchRoom({ fixed }) {
  const script = `const post = (path) => fetch(path + location.search, { method: 'POST' });
    const addBeacon = () => (onpagehide = () => navigator.sendBeacon('/part' + location.search));
    ${fixed ? 'addBeacon();' : ''}
    post('/join').then(addBeacon).then(() => post('/read'));`;
  return startRoom(script, {
    addRoutes(app, online) {
      const counts = new Map();
      const getCounts = ({ user }) => counts.getOrInsert(user, { joins: 0, reads: 0 });
      app.get('/counts', ({ query }, res) => res.json(getCounts(query)));
      app.post('/part', ({ query }, res) => res.json(online.delete(query.user)));
      app.post('/read', ({ query }, res) => res.json(++getCounts(query).reads));
      app.post('/join', async ({ query }, res) => {
        online.set(query.user, query.user);
        getCounts(query).joins++;
        await sleepInTwoParts(QUERY_MS);
        res.json(true);
      });
    },
  });
}
