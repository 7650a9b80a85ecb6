import { setImmediate as tick } from 'node:timers/promises';
import { Server } from 'socket.io';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { run } from '../../server/library/index.ts';
import { startServer } from '../gate/targets.js';
import { startTarget } from '../support/servers.js';
import { race, routes, script, twice, getWaves } from './pages.js';

test.each(['http', 'tls'])(
  'handshakes and messages leave together over %s, and pings pass',
  async (protocol) => {
    const talk =
      script(`const socket = new WebSocket(location.origin.replace('http', 'ws') + '/live');
    socket.onopen = () => ['one', 'ping', 'two'].forEach((text) => socket.send(text));`);
    const target = await startServer(protocol, routes({ '/': talk }));
    let pongs = 0;
    new WebSocketServer({ server: target.server, perMessageDeflate: true }).on(
      'connection',
      (socket) => {
        socket.on('pong', () => pongs++).ping();
        socket.on('message', (text) =>
          socket.send(String(text) === 'ping' ? 'pong' : `got ${text}`),
        );
      },
    );
    const { report, rounds } = await race({ url: target.url, insecure: true });
    expect(getWaves(rounds[1])).toEqual(['/', '/live', 'one', 'two'].map((item) => twice(item)));
    const messages = rounds[1].exchanges.filter(({ message }) => message);
    expect(messages.map(({ response }) => response.body.text).sort()).toEqual(
      twice('got one', 'got two'),
    );
    expect([report.verdict, pongs]).toEqual(['clean', 6]);
  },
);

test('each reply is put with its own message, in a race and in turn', async () => {
  const talk = script(`const socket = new WebSocket(location.origin.replace('http', 'ws'));
    socket.onopen = () => ['one', 'two'].forEach((text) => socket.send(text));`);
  const target = await startTarget(routes({ '/': talk }));
  new WebSocketServer({ server: target.server }).on('connection', (socket) =>
    socket.on('message', (text) => setTimeout(() => socket.send(`got ${text}`), 40)),
  );
  const talks = new Set();
  const onRound = ({ record }) => {
    for (const { message, request, response } of record.exchanges)
      if (message) talks.add(`${request.body.text}: ${response.body.text}`);
  };
  const report = await run({ url: target.url, tabs: 2, rounds: 2, onRound });
  expect([...talks]).toEqual(['one: got one', 'two: got two']);
  expect(report).toMatchObject({ verdict: 'clean', checks: [] });
});

async function seats(transports, fixed) {
  const join = script(
    `io({ transports: ${JSON.stringify(transports)} }).emit('join', new URLSearchParams(location.search).get("game"), () => {})`,
  );
  const games = {};
  const target = await startTarget(
    routes({
      '/': `<script src="/socket.io/socket.io.js"></script>${join}`,
      '/seats': ({ url }, response) => response.end(`seated ${games[url.split('=')[1]]}`),
    }),
  );
  const io = new Server(target.server);
  io.on('connection', (socket) =>
    socket.on('join', async (game, answer) => {
      if (games[game]) return answer('full');
      if (!fixed) await tick();
      games[game] = (games[game] ?? 0) + 1;
      answer('seated');
    }),
  );
  onTestFinished(() => io.engine.close());
  const after = [{ get: '/seats?game={{round}}', expect: { contains: 'seated 1' } }];
  return { target: target.url, users: 2, race: [{ get: '/?game={{round}}' }], after };
}

test.each([[['websocket']], [['polling']]])(
  "a Socket.IO app's one-tick bug is found over %s",
  async (transports) => {
    const { report } = await race({
      scenario: await seats(transports, false),
      rounds: 30,
      stopAtFirst: true,
      checks: false,
    });
    const finding = report.findings.find(({ kind }) => kind === 'expectation');
    expect(finding.evidence[0].exchanges[0].response.body.text).toBe('seated 2');
  },
);

test('a sound Socket.IO app that moves from polling to a socket is clean', async () => {
  const { report } = await race({
    scenario: await seats(['polling', 'websocket'], true),
    rounds: 3,
  });
  expect(report).toMatchObject({ verdict: 'clean', findings: [], warnings: [] });
});
