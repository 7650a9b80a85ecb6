import { describe, expect, test } from 'vitest';
import { releaseRequests } from '../../server/gate/release/release.ts';
import { openGate, getRecords } from './open-gate.js';
import { authority, getBody, PROTOCOLS, startServer } from './targets.js';

const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));
const answers = (tabs) => Promise.all(tabs.map(({ answer }) => answer));
const ok = (_request, response) => response.end('ok');

function post(size, step) {
  const headers = [['Content-Length', String(size)]];
  return { method: 'POST', headers, body: 'x'.repeat(size), step };
}

/** Waits until the target has read all that has been sent, and has acted on it. */
function caughtUp(target, primed) {
  const sum = (sockets, field) => sockets.reduce((all, socket) => all + socket[field], 0);
  const ours = primed.map(({ socket }) => socket);
  const unread = () => sum(ours, 'bytesWritten') - sum(target.sockets, 'bytesRead');
  return expect.poll(unread, { interval: 5 }).toBe(0);
}

describe.each(PROTOCOLS)('over %s', (protocol) => {
  const open = async () => {
    const bodies = [];
    const target = await startServer(protocol, async (request, response) => {
      bodies.push(await getBody(request).catch(() => 'cut'));
      response.end('ok');
    });
    return { target, bodies, gate: await openGate(target) };
  };

  test.each([
    ['a GET', {}, 0],
    ['a PATCH with neither body nor length', { method: 'PATCH' }, 0],
    ['a small POST', post(100), 0],
    ['a large POST with hold: head', post(300_000, { end: 'head' }), 0],
    ['a large POST', post(300_000), 3],
    ['a small POST with hold: body', post(100, { end: 'body' }), 3],
    ['a one-byte POST with hold: body', post(1, { end: 'body' }), 3],
  ])('%s is not whole at the target before the release', async (_name, request, heads) => {
    const { target, bodies, gate } = await open();
    const tabs = await times(3, () => gate.gather(request));
    expect(target.sockets).toEqual([]);
    const primed = await gate.prime(tabs);
    await caughtUp(target, primed);
    expect({ heads: target.seen.length, bodies }).toEqual({ heads, bodies: [] });

    await releaseRequests(primed);
    expect((await answers(tabs)).map(({ body }) => body)).toEqual(['ok', 'ok', 'ok']);
    expect(bodies.map((body) => body === (request.body ?? ''))).toEqual([true, true, true]);
    await expect.poll(() => target.sockets.filter(({ destroyed }) => !destroyed)).toEqual([]);
  });

  test.each([
    ['a GET', {}],
    ['a small POST', post(100)],
    ['a large POST', post(300_000)],
  ])('the longest lead-in does not make %s whole', async (_name, request) => {
    const { target, bodies, gate } = await open();
    const tabs = await times(2, () => gate.gather(request));
    const primed = await gate.prime(tabs);
    await caughtUp(target, primed);
    const heads = target.seen.length;
    const [first] = primed;
    expect(first.spare).toBeGreaterThan(10);
    first.socket.write(first.bytes.subarray(0, first.spare));
    first.bytes = first.bytes.subarray(first.spare);
    first.spare = 0;
    await caughtUp(target, primed);
    expect({ heads: target.seen.length, bodies }).toEqual({ heads, bodies: [] });

    await releaseRequests(primed);
    expect((await answers(tabs)).map(({ body }) => body)).toEqual(['ok', 'ok']);
  });

  test('a delayed step leaves no sooner than its delay after the others', async () => {
    const { target, gate } = await open();
    const late = await gate.gather({ path: '/late', step: { delayMs: 40 } });
    const prompt = await gate.gather({ path: '/prompt' });
    await releaseRequests(await gate.prime([late, prompt]));
    await answers([late, prompt]);
    expect(target.seen.map(({ url }) => url)).toEqual(['/prompt', '/late']);
    expect(late.visit.hold.sentAt - prompt.visit.hold.sentAt).toBeGreaterThanOrEqual(40);
  });

  test('a tab that leaves while held is not sent, and the rest are', async () => {
    const { target, gate } = await open();
    const [gone, ...rest] = await times(3, () => gate.gather());
    gone.socket.destroy();
    await gone.visit.answered;
    await releaseRequests(await gate.prime([gone, ...rest]));
    await answers(rest);
    expect([gone, ...rest].map(({ visit }) => visit.hold.outcome)).toEqual([
      'left',
      'sent',
      'sent',
    ]);
    expect(target.seen).toHaveLength(2);
  });

  test('a round that ends before its release sends nothing, and leaves no connection', async () => {
    const { target, gate } = await open();
    const tabs = await times(2, () => gate.gather());
    const primed = await gate.prime(tabs);
    gate.traffic.endVisits();
    await releaseRequests(primed);
    expect((await answers(tabs)).map(({ status }) => status)).toEqual([502, 502]);
    await expect.poll(() => target.sockets.filter(({ destroyed }) => !destroyed)).toEqual([]);
    expect(target.seen).toEqual([]);
  });

  test('a large body whose round ends before its release never ends at the target', async () => {
    const { target, bodies, gate } = await open();
    const primed = await gate.prime([await gate.gather(post(20_000))]);
    await caughtUp(target, primed);
    gate.traffic.endVisits();
    await expect.poll(() => bodies).toHaveLength(1);
    expect(bodies[0].length).toBeLessThan(20_000);
  });

  test('a lone step whose round ends as it connects is not sent', async () => {
    const { target, gate } = await open();
    const dial = gate.traffic.dialler.dial.bind(gate.traffic.dialler);
    gate.traffic.dialler.dial = (...what) => dial(...what).finally(() => gate.traffic.endVisits());
    expect((await gate.fire({ step: { held: false } })).status).toBe(502);
    await expect.poll(() => target.sockets.map(({ destroyed }) => destroyed)).toEqual([true]);
    expect(target.seen).toEqual([]);
  });
});

describe.each(['tls', 'h2'])("a %s target's certificate", (protocol) => {
  test.each([
    ['is refused from an unknown authority', { ca: undefined }, 'localhost', 'certificate'],
    ['is refused for another name', {}, 'other.test', 'certificate'],
    ['is trusted with ca', {}, 'localhost', undefined],
    ['is not checked with insecure', { ca: undefined, insecure: true }, 'other.test', undefined],
  ])('%s', async (_name, options, name, kind) => {
    const target = await startServer(protocol, ok, await authority.issue(name));
    const gate = await openGate(target, options);
    for (const held of [true, false]) {
      const [record] = await getRecords(await gate.fire({ step: { held } }));
      expect(record.failure?.kind).toBe(kind);
    }
    expect(target.seen).toHaveLength(kind ? 0 : 2);
  });
});

describe('on HTTP/2', () => {
  /** Fires twelve requests of three users, and gives how many each connection took. */
  const shares = async ({ server, options, connections }) => {
    const target = await startServer('h2', ok, server);
    const gate = await openGate(target, options);
    const tabs = await times(12, (i) => gate.gather({ jar: `user${i % 3}` }));
    const primed = await gate.prime(tabs, connections);
    await releaseRequests(primed);
    expect((await answers(tabs)).map(({ body }) => body)).toEqual(Array(12).fill('ok'));
    expect(target.sockets).toHaveLength(primed.length);
    const { protocol } = (await getRecords(tabs[0]))[0];
    return [protocol, ...primed.map(({ holds }) => holds.length)].join(' ');
  };

  test("more connections are opened past the peer's stream limit", async () => {
    expect(await shares({ server: { settings: { maxConcurrentStreams: 5 } } })).toBe('h2 5 5 2');
  });

  test("connections: 'each' gives each user their own", async () => {
    expect(await shares({ connections: 'each' })).toBe('h2 4 4 4');
  });

  test("http: '1.1' forces that protocol", async () => {
    expect(await shares({ options: { http: '1.1' } })).toBe(`http/1.1${' 1'.repeat(12)}`);
  });

  test('one write on one connection makes a whole round whole', async () => {
    const bodies = [];
    const target = await startServer('h2', async (request) => bodies.push(await getBody(request)));
    const gate = await openGate(target);
    const tabs = await times(150, (i) => gate.gather(i % 3 ? {} : post(i % 30 ? 50 : 100_000)));
    const [latch, ...others] = await gate.prime(tabs);
    expect(others).toEqual([]);
    // The latch is never opened, so nothing can follow this write.
    latch.socket.write(latch.bytes);
    await expect.poll(() => bodies.length).toBe(150);
  });

  test("small bodies that together pass HTTP/2's window are all whole after one write a connection", async () => {
    const bodies = [];
    const target = await startServer('h2', async (request) => bodies.push(await getBody(request)));
    const gate = await openGate(target);
    const latches = await gate.prime(await times(20, () => gate.gather(post(7000))));
    expect(latches).toHaveLength(3);
    for (const { socket, bytes } of latches) socket.write(bytes);
    await expect.poll(() => bodies.map(({ length }) => length)).toEqual(Array(20).fill(7000));
  });

  test('headers are translated both ways, with every Set-Cookie apart', async () => {
    const cookies = Array.from({ length: 200 }, (_, i) => `c${i}=caf\xe9`);
    const target = await startServer('h2', (_request, response) =>
      response.writeHead(200, { 'set-cookie': cookies }).end(),
    );
    const headers = [
      ['X-B', 'caf\xe9'],
      ['X-A', '1'],
    ];
    const step = { headers: [['Keep-Alive', '5']] };
    const response = await (await openGate(target)).fire({ path: '/a/../?b', headers, step });
    expect(target.seen[0].rawHeaders.join(' ')).toMatch(/ x-b caf\xe9 x-a 1$/);
    expect(target.seen[0]).toMatchObject({ authority: target.host, url: '/a/../?b' });
    const set = response.headers.filter(([name]) => name === 'set-cookie');
    expect(set.map(([, value]) => value)).toEqual(cookies);
  });
});
