// What only a page's own scripts can send: socket messages, and a request that is tried again.
import { createServer } from 'node:http';
import { Server } from 'socket.io';
import { describe, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { run } from '../../server/library/index.ts';
import { simulateQuery, generateId, renderPage } from '../cases/serve.js';
import { listenOnLoopback } from '../support/servers.js';
import { createApi, expectClean, expectFound, judgeInChromium } from './support.js';

const BUTTON = `<script>
  function offer(claim) {
    const button = Object.assign(document.createElement('button'), { onclick: claim });
    document.querySelector('main').appendChild(button).append('Claim');
  }
</script>`;

/** Two users click Claim for one prize. `attach(server, prize)` adds the sockets. */
async function claim(script, attach) {
  const prize = { isTaken: false };
  const app = createApi().get('/', (req, res) => res.send(renderPage('') + BUTTON + script));
  const server = createServer(app);
  attach(server, prize);
  const target = `http://localhost:${await listenOnLoopback(server)}`;
  const scenario = { target, users: 2, before: [{ open: '/' }], race: [{ click: 'Claim' }] };
  return run({ scenario, rounds: 2, beforeRound: () => (prize.isTaken = false) });
}

/** Whether this claim gets the prize. Unless it is `fixed`, all that overlap do. */
async function take(prize, fixed) {
  const early = prize.isTaken;
  await simulateQuery(20);
  const isFree = !(fixed ? prize.isTaken : early);
  prize.isTaken = true;
  return isFree;
}

describe('over a WebSocket', () => {
  const overSocket = (answer) =>
    claim(
      `<script>
        const socket = new WebSocket(location.origin.replace('http', 'ws'));
        socket.onopen = () => offer(() => socket.send('claim'));
      </script>`,
      (server, prize) =>
        new WebSocketServer({ server }).on('connection', (socket) =>
          socket.on('error', () => {}).on('message', () => answer(socket, prize)),
        ),
    );

  test('a prize that is given twice in binary frames is found', async () => {
    const report = await overSocket(async (socket, prize) => {
      const word = (await take(prize, false)) ? 'yours' : 'too late';
      socket.send(Buffer.from([0x81, 0xa0 + word.length, ...Buffer.from(word)]));
    });
    expectFound(report, 'overrun');
  });

  test('a socket that is closed with 1011 only in a race is found', async () => {
    const report = await overSocket(async (socket, prize) => {
      const wasTaken = prize.isTaken;
      if ((await take(prize, true)) || wasTaken) socket.send('{"noted":true}');
      else socket.close(1011, 'unique violation');
    });
    expectFound(report, 'error-under-race');
  });
});

describe('in a Socket.IO namespace', () => {
  const inNamespace = (answer) =>
    claim(
      `<script src="/socket.io/socket.io.js"></script><script>
        const socket = io('/draw', { transports: ['websocket'] });
        socket.on('connect', () => offer(() => socket.emit('claim')));
      </script>`,
      (server, prize) => {
        const io = new Server(server);
        onTestFinished(() => io.engine.close());
        io.of('/draw').on('connection', (socket) =>
          socket.on('claim', () => answer(socket, prize)),
        );
      },
    );

  test('a broadcast that tells the loser of the winner too is clean', async () => {
    const report = await inNamespace(async (socket, prize) => {
      if (await take(prize, true)) socket.nsp.emit('won', { prize: 'a hamper' });
      else socket.emit('missed', { why: 'It has gone' });
    });
    expectClean(report);
  });

  test('an error that is sent only in a race is found', async () => {
    const report = await inNamespace(async (socket, prize) => {
      const wasTaken = prize.isTaken;
      const isSaved = (await take(prize, true)) || wasTaken;
      socket.emit('result', isSaved ? { noted: true } : { error: 'unique violation' });
    });
    expectFound(report, 'error-under-race');
  });
});

test('a 401 that the page answers by refreshing and trying again is clean', async () => {
  const script = `<script type="module">
    const load = () => fetch('/api/orders');
    let reply = await load();
    if (reply.status === 401) reply = await fetch('/api/refresh', { method: 'POST' }).then(load);
    document.querySelector('main').append(await reply.text());
  </script>`;
  const token = generateId();
  const app = createApi().get('/', (req, res) => res.send(renderPage('') + script));
  app.post('/api/refresh', (req, res) => res.cookie('access', token).sendStatus(204));
  app.get('/api/orders', ({ headers }, res) =>
    headers.cookie?.includes('access=')
      ? res.json({ orders: 2 })
      : res.status(401).json({ error: 'The token has expired' }),
  );
  const scenario = { users: 1, race: [{ get: '/', times: 2 }] };
  expectClean(await judgeInChromium(app, scenario, { rounds: 2 }));
});

test('a difference that is only in a field of the page is found', async () => {
  const prize = { isTaken: false };
  // The script turns a header, which is not compared, into a field's value.
  const form = `<input aria-label="Prize"><button onclick="fetch('/claim', { method: 'POST' })
    .then((reply) => (document.querySelector('input').value = reply.headers.get('prize')))">Claim</button>`;
  const app = createApi()
    .get('/', (req, res) => res.send(renderPage(form)))
    .post('/claim', async (req, res) =>
      res.set('prize', (await take(prize, false)) ? 'yours' : 'gone').json({}),
    );
  const steps = { users: 2, before: [{ open: '/' }], race: [{ click: 'Claim' }] };
  const options = { rounds: 2, beforeRound: () => (prize.isTaken = false) };
  expectFound(await judgeInChromium(app, steps, options), 'overrun');
});
