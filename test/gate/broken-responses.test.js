import { once } from 'node:events';
import { constants } from 'node:http2';
import { describe, expect, test } from 'vitest';
import { releaseRequests } from '../../server/gate/release/release.ts';
import { sendHttp2 } from '../../server/gate/upstream/send.ts';
import { Waves } from '../../server/gate/waves/waves.ts';
import { openGate, getRecords } from './open-gate.js';
import { PROTOCOLS, startRawServer, startServer, startSocketServer } from './targets.js';
import { buildChunkedMessage, buildMessage, buildSizedMessage, getValues } from './wire.js';

const NAVIGATION = {
  headers: [['Sec-Fetch-Dest', 'document']],
  step: { refresh: () => '0; url=/back' },
};
const upload = (size) => ({
  method: 'POST',
  headers: [['Content-Length', String(size)]],
  body: 'x'.repeat(size),
});

/** Fires one step at a target that sends `bytes` and closes. */
async function answeredWith(bytes, request) {
  const target = await startRawServer(false, (_request, socket) => void socket.end(bytes));
  const response = await (await openGate(target)).fire(request);
  return { response, record: (await getRecords(response))[0] };
}

describe('a response that is whole, though odd', () => {
  const both = [
    ['Content-Length', '99'],
    ['Transfer-Encoding', 'chunked'],
  ];
  test.each([
    ['ends with its connection', 'HTTP/1.0 200 OK\r\n\r\nhello'],
    ['has bare line feeds', 'HTTP/1.1 200 OK\nContent-Length: 5\n\nhello'],
    ['has no status text', 'HTTP/1.1 200\r\nContent-Length: 5\r\n\r\nhello'],
    ['runs past its length', `${buildSizedMessage('HTTP/1.1 200 OK', [], 'hello')}and more`],
    [
      'has a length and is chunked',
      buildMessage('HTTP/1.1 200 OK', both, buildChunkedMessage('hel', 'lo')),
    ],
    [
      'has a 100 kB head',
      buildSizedMessage('HTTP/1.1 200 OK', [['X-Big', 'x'.repeat(100_000)]], 'hello'),
    ],
  ])('is passed on when it %s', async (_name, bytes) => {
    const { response, record } = await answeredWith(bytes);
    expect(response).toMatchObject({ status: 200, body: 'hello', whole: true });
    expect(record).toMatchObject({ failure: null, response: { body: { text: 'hello' } } });
  });
});

describe('a response that is not whole', () => {
  test.each([
    ['is not HTTP', 'SSH-2.0-OpenSSH\r\n', 502],
    ['stops in its head', 'HTTP/1.1 200 OK\r\nContent-', 502],
    [
      'switches protocols unasked',
      'HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n',
      502,
    ],
    ['stops after its head', buildMessage('HTTP/1.1 200 OK', [['Content-Length', '9']]), 200],
    ['stops in its body', buildMessage('HTTP/1.1 200 OK', [['Content-Length', '9']], 'hel'), 200],
    [
      'has a bad chunk',
      buildMessage('HTTP/1.1 200 OK', [['Transfer-Encoding', 'chunked']], 'z\r\n'),
      200,
    ],
  ])('is a drop when it %s, and the tab still gets a head', async (_name, bytes, status) => {
    const { response, record } = await answeredWith(bytes);
    expect(response).toMatchObject({ status, whole: status === 502 });
    expect(record.failure.kind).toBe('dropped');
  });

  test('is a drop when a body with no length ends in a reset', async () => {
    const target = await startRawServer(false, () => 'HTTP/1.1 200 OK\r\n\r\nhel');
    const gate = await openGate(target);
    const tab = await gate.gather();
    await releaseRequests(await gate.prime([tab]));
    await once(tab.socket, 'data');
    target.sockets[0].resetAndDestroy();
    expect((await getRecords(tab))[0].failure?.kind).toBe('dropped');
  });

  test('is told from an HTTP/2 body that is only slow', async () => {
    const target = await startServer('h2', ({ stream }) => {
      stream.respond({ 'content-length': 5 });
      stream.write('hel');
      stream.session.ping(() => stream.end('lo'));
    });
    expect(await (await openGate(target)).fire()).toMatchObject({ status: 200, whole: true });
  });

  test('is a drop when an HTTP/2 body ends before its Content-Length', async () => {
    const target = await startServer('h2', ({ stream }) => {
      stream.on('error', () => undefined).respond({ 'content-length': 9 });
      stream.end('hel');
    });
    const response = await (await openGate(target)).fire();
    expect((await getRecords(response))[0].failure.kind).toBe('dropped');
  });

  test.each(['NGHTTP2_NO_ERROR', 'NGHTTP2_CANCEL', 'NGHTTP2_INTERNAL_ERROR'])(
    'is a drop when an HTTP/2 stream is reset with %s',
    async (code) => {
      const target = await startServer('h2', ({ stream }) => {
        stream.respond({ 'content-length': 9 });
        stream.write('hel', () =>
          code.includes('NO_') ? stream.destroy() : stream.close(constants[code]),
        );
      });
      const response = await (await openGate(target)).fire();
      expect(response).toMatchObject({ status: 200, whole: false });
      expect((await getRecords(response))[0].failure.kind).toBe('dropped');
    },
  );
});

test.each([
  [
    'an empty error',
    buildSizedMessage('HTTP/1.1 500 Oops', [['Set-Cookie', 'a=1']]),
    'with no page',
  ],
  [
    'a wrongly encoded page',
    buildSizedMessage(
      'HTTP/1.1 200 OK',
      Object.entries({ 'Set-Cookie': 'a=1', 'Content-Encoding': 'gzip' }),
      'plain',
    ),
    'wrongly encoded',
  ],
])('a joined tab is shown a page that brings it back from %s', async (_name, bytes, text) => {
  const { response } = await answeredWith(bytes, NAVIGATION);
  expect(response.body).toContain(text);
  expect(getValues(response, 'refresh')).toEqual(['0; url=/back']);
  expect(getValues(response, 'set-cookie')).toEqual(['a=1']);
});

test.each([407, 408, 421])('a %i is recorded, and shown to the tab as 400', async (status) => {
  const { response, record } = await answeredWith(
    buildSizedMessage(`HTTP/1.1 ${status} Again`, [], 'why'),
  );
  expect(response).toMatchObject({ status: 400, body: 'why' });
  expect(record.response.status).toBe(status);
});

test('a primed connection that closes while the process is stalled is noticed', async () => {
  const target = await startSocketServer(false, (socket) =>
    socket.once('data', () => {
      socket.resetAndDestroy();
      if (socket === target.sockets[0])
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    }),
  );
  const gate = await openGate(target);
  const { dialler } = gate.traffic;
  // `prime` yields once per connection. Accepting, reading and resetting one takes three turns.
  const visits = [];
  while (visits.length < 5) visits.push((await gate.gather()).visit);
  const waves = new Waves(visits, { dialler, connections: 'each', rotation: 0 });
  const { tabs } = await waves.gather();
  await waves.prime({ wave: 1, departures: tabs.flatMap(({ waiting }) => waiting) });
  expect(dialler.targetWaits).toBe(false);
});

describe.each(PROTOCOLS)('over %s', (protocol) => {
  test('a request on an idle connection that closes is stale, and is not sent again', async () => {
    const target = await startServer(protocol, (request, response, { reset }) =>
      request.url === '/second' ? reset(request) : response.end('ok'),
    );
    const gate = await openGate(target);
    const step = await gate.fire();
    await gate.load({ path: '/first' });
    expect((await gate.load({ path: '/second' })).status).toBe(502);
    expect((await gate.load({ path: '/third' })).status).toBe(200);
    expect((await getRecords(step))[2].failure.kind).toBe('stale');
    expect(target.seen.map(({ url }) => url)).toEqual(['/', '/first', '/second', '/third']);
  });

  test.each(['end', 'resetAndDestroy'])('a connection closed by %s is a drop', async (close) => {
    const target = await startServer(protocol, () => target.sockets.at(-1)[close]());
    const gate = await openGate(target);
    for (const held of [true, false]) {
      const [record] = await getRecords(await gate.fire({ step: { held } }));
      expect(record.failure.kind).toBe('dropped');
      expect(record.protocol).toBe(protocol === 'h2' ? 'h2' : 'http/1.1');
    }
  });

  test.each(['end', 'resetAndDestroy'])(
    'a primed request closed by %s is unsent',
    async (close) => {
      const target = await startServer(protocol, (_request, response) => response.end('ok'));
      const gate = await openGate(target);
      const tab = await gate.gather();
      const primed = await gate.prime([tab]);
      await expect.poll(() => target.sockets).toHaveLength(1);
      target.sockets[0][close]();
      expect((await getRecords(tab))[0].failure.kind).toBe('unsent');
      await releaseRequests(primed);
      expect([tab.visit.hold.outcome, (await tab.answer).status]).toEqual(['failed', 502]);
    },
  );

  test("a page's upload that the target cuts short still gets its answer", async () => {
    const target = await startServer(protocol, (request, response, { reset }) =>
      request.method === 'POST' ? reset(request) : response.end('ok'),
    );
    const gate = await openGate(target);
    await gate.fire();
    const { socket, answer } = await gate.send(upload(20_000_000));
    await new Promise((resolve) => socket.write('', resolve));
    expect((await answer).status).toBe(502);
  });

  test('an idle connection that the target has closed is not used', async () => {
    const target = await startServer(protocol, (_request, response) => response.end('ok'));
    const gate = await openGate(target);
    await gate.fire();
    await gate.load({});
    await Promise.all(
      target.sockets.map((socket) => socket.closed || once(socket.destroy(), 'close')),
    );
    expect((await gate.load({})).body).toBe('ok');
  });

  test('an early answer to one upload does not keep the other steps from their release', async () => {
    const target = await startServer(protocol, ({ method }, response) =>
      response.writeHead(method === 'POST' ? 413 : 200).end('said'),
    );
    const gate = await openGate(target);
    const tabs = [await gate.gather(upload(1_000_000)), await gate.gather()];
    const primed = await gate.prime(tabs);
    expect(await tabs[0].answer).toMatchObject({ status: 413 });
    await releaseRequests(primed);
    expect(await tabs[1].answer).toMatchObject({ status: 200, body: 'said' });
    expect(await tabs[0].answer).toMatchObject({ body: 'said' });
    expect(tabs.map(({ visit }) => visit.hold.outcome)).toEqual(['early', 'sent']);
  });

  test('an upload that the target never reads fails in bounded time', async () => {
    const target = await startServer(protocol, () => undefined);
    const gate = await openGate(target, { timeoutMs: 1500 });
    const [record] = await getRecords(await gate.fire(upload(20_000_000)));
    expect(record.failure.kind).toBe('unsent');
  });

  test('a tab that reads slowly gets the whole of a response whose connection has closed', async () => {
    const body = 'x'.repeat(6_000_000);
    const target = await startServer(protocol, (request, response) => {
      request.stream?.session.close();
      response.shouldKeepAlive = false;
      response.writeHead(200, { 'Content-Length': body.length }).end(body);
    });
    const gate = await openGate(target);
    const tab = await gate.gather();
    tab.socket.on('data', () => setImmediate(() => tab.socket.resume()) && tab.socket.pause());
    await releaseRequests(await gate.prime([tab]));
    expect((await tab.answer).body.length).toBe(body.length);
    const [{ failure, response }] = await getRecords(tab);
    expect([failure, response.body.bytes, response.body.partial]).toEqual([null, 6e6, 'limit']);
  });
});

test('an HTTP/2 response is whole though its connection closed before it was read', async () => {
  const target = await startServer('h2', ({ stream }, response, { sockets }) => {
    const { session } = stream;
    stream.once('close', () => session.ping(() => sockets[0].destroy()));
    for (let i = 0; i < 60; i++) response.write('x'.repeat(1000));
    response.end();
  });
  const { origin } = target;
  const { session } = await (await openGate(target)).traffic.dialler.dial(origin, 'hold');
  const closed = new Promise((resolve) => session.once('close', resolve));
  const response = await sendHttp2(session, { method: 'GET', origin, path: '/', headers: [] })
    .reply;
  await closed;
  expect(Buffer.concat(await response.body.toArray())).toHaveLength(60_000);
  expect(response.complete()).toBe(true);
});
