import { describe, expect, test } from 'vitest';
import { withOriginMark } from '../../protocol/mirror-url.ts';
import { addCorrelationId } from '../../server/gate/http/correlation-id.ts';
import { sendRequest, formatBasicAuth, connectSocket, openGate } from './open-gate.js';
import { startRawServer } from './targets.js';
import { buildMessage, buildSizedMessage, getValues } from './wire.js';

const UPGRADE = [
  ['Connection', 'Upgrade'],
  ['Upgrade', 'websocket'],
];

async function open(listener, options) {
  const [target, other] = [await startRawServer(false), await startRawServer(false)];
  const gate = await openGate(target, { listener, ...options });
  const getStatus = async (line, headers = [], host = target.host) => {
    const bytes = buildMessage(`${line} HTTP/1.1`, [['Host', host], ...headers]);
    return (await sendRequest(await connectSocket(gate.port), bytes)).status;
  };
  return { target, other, gate, statusOf: getStatus };
}

describe('the proxy listener', () => {
  test("refuses every kind of request without its user's own password", async () => {
    const { target, gate, statusOf } = await open('proxy');
    await gate.fire();
    const bobs = atob(gate.credentials('bob')[1].slice(6)).split(':')[1];
    const wrong = [
      formatBasicAuth('ann', 'guess'),
      formatBasicAuth('ann', ''),
      formatBasicAuth('ann', bobs),
      formatBasicAuth('', ''),
    ];
    for (const headers of [[], [['Proxy-Authorization', '%%%']], ...wrong.map((item) => [item])]) {
      expect(await statusOf(`GET ${target.url}`, headers)).toBe(407);
      expect(await statusOf(`GET ${target.url}`, [...headers, ...UPGRADE])).toBe(407);
      expect(await statusOf(`CONNECT ${target.host}`, headers)).toBe(407);
    }
    expect(target.sockets).toHaveLength(1);
  });

  test("refuses a late request of the previous round's page", async () => {
    const { target, gate } = await open('proxy');
    const sendBeacon = ({ visit }) =>
      gate.load({
        path: '/beacon',
        headers: [['Referer', addCorrelationId(target.url, visit.correlationId)]],
      });
    const previous = await gate.fire();
    gate.traffic.beginRound();
    const current = await gate.fire();
    await sendBeacon(previous);
    expect(target.seen).toHaveLength(2);
    await sendBeacon(current);
    expect(target.seen[2].line).toBe('GET /beacon HTTP/1.1');
  });

  test('takes the host from the request line, whatever Host says', async () => {
    const { target, other, gate, statusOf } = await open('proxy');
    await gate.fire();
    await statusOf(`GET ${target.origin}?a=1`, [gate.credentials('ann')], other.host);
    expect(target.seen[1].line).toBe('GET /?a=1 HTTP/1.1');
    expect(getValues(target.seen[1], 'host')).toEqual([target.host]);
  });

  test("reaches another origin only for a page, and without the target's credentials", async () => {
    const { target, other, gate, statusOf } = await open('proxy', { authorization: 'Basic abc' });
    await gate.fire();
    const ann = gate.credentials('ann');
    expect(await statusOf(`GET ${other.url}`, [ann])).toBe(403);
    expect(await statusOf(`GET ${other.url}`, [ann, ['Referer', target.url]])).toBe(200);
    const seen = [...target.seen, ...other.seen];
    expect(seen.map((item) => getValues(item, 'authorization'))).toEqual([['Basic abc'], []]);
  });
});

describe('the mirror listener', () => {
  test('refuses whoever was not invited', async () => {
    const { target, gate, statusOf } = await open('mirror');
    await gate.fire();
    for (const headers of [[], [['Cookie', `__startgate_${gate.port}=guess`]]]) {
      expect(await statusOf('GET /', headers)).toBe(403);
      expect(await statusOf('GET /', [...headers, ...UPGRADE])).toBe(403);
      expect(await statusOf('GET /__startgate/enter?pass=guess&to=/', headers)).toBe(403);
    }
    expect(target.sockets).toHaveLength(1);
  });

  test("goes to a marked origin only if that is one of the target's", async () => {
    const { other, gate } = await open('mirror');
    await gate.fire();
    const headers = [['Referer', `${gate.origin}/`]];
    const fetchStatus = async (origin) =>
      (await gate.load({ path: withOriginMark('/', origin), headers })).status;
    for (const origin of [`http://127.0.0.1:${new URL(other.url).port}`, 'file:///', 'nonsense']) {
      expect(await fetchStatus(origin)).toBe(403);
    }
    expect(other.sockets).toEqual([]);
    expect(await fetchStatus(other.origin)).toBe(200);
    expect(other.seen).toMatchObject([{ line: 'GET / HTTP/1.1' }]);
  });

  test('reaches only its target, whatever the request line or Host', async () => {
    const { target, other, gate, statusOf } = await open('mirror');
    await gate.fire();
    const { last: pass } = await gate.enter('ann');
    const lines = [`GET ${other.url}`, `GET //${other.host}/`, `GET /@${other.host}/`, 'GET /'];
    for (const line of [...lines, `CONNECT ${other.host}`, 'OPTIONS *']) {
      await statusOf(line, pass, other.host);
      await statusOf(line, [...pass, ...UPGRADE], other.host);
    }
    expect(other.sockets).toEqual([]);
    expect(new Set(target.seen.flatMap((item) => getValues(item, 'host')))).toEqual(
      new Set([target.host]),
    );
  });
});

describe.each(['proxy', 'mirror'])('the %s listener', (listener) => {
  test('passes nothing on before a release, after a round or after a run', async () => {
    const { target, gate } = await open(listener);
    const upgrade = async () => {
      const { socket, last } = await gate.forSocket('ann');
      const headers = [['Host', gate.host], ...UPGRADE, ...last];
      return (await sendRequest(socket, buildMessage('GET / HTTP/1.1', headers))).status;
    };
    const statuses = [(await gate.load({})).status, await upgrade()];
    await gate.gather();
    statuses.push((await gate.load({})).status);
    for (const end of [() => gate.traffic.endVisits(), () => gate.gate.end()]) {
      end();
      statuses.push((await gate.load({})).status, await upgrade());
    }
    expect(statuses).toEqual(Array(7).fill(403));
    expect(target.sockets).toEqual([]);
  });

  test('admits a ticket once, and only for its own user and method', async () => {
    const { target, gate } = await open(listener);
    const path = addCorrelationId('/', gate.expect({ held: false }).correlationId);
    const statuses = [];
    for (const request of [{ jar: 'bob' }, { method: 'DELETE' }, {}, {}]) {
      statuses.push((await gate.load({ path, ...request })).status);
    }
    expect(statuses).toEqual([403, 403, 200, 403]);
    expect(target.seen).toHaveLength(1);
  });

  test('serves the tab page itself, and keeps a service worker from installing', async () => {
    const { target, gate } = await open(listener);
    await gate.fire();
    expect((await gate.load({ path: '/__startgate/' })).body).toBe('tab page');
    const headers = [['Service-Worker', 'script']];
    expect((await gate.load({ path: '/worker.js', headers })).status).toBe(403);
    expect(gate.warnings).toEqual([expect.stringContaining('service worker')]);
    expect(target.seen).toHaveLength(1);
  });

  test('passes on the refusal of a WebSocket, and closes its connection', async () => {
    const target = await startRawServer(false, () =>
      buildSizedMessage('HTTP/1.1 401 Who?', [], 'no'),
    );
    const gate = await openGate(target, { listener });
    await gate.fire();
    const { socket, last } = await gate.forSocket('ann');
    const bytes = buildMessage('GET / HTTP/1.1', [['Host', gate.host], ...UPGRADE, ...last]);
    expect((await sendRequest(socket, bytes)).line).toBe('HTTP/1.1 401 Who?');
    await expect.poll(() => target.sockets.filter(({ destroyed }) => !destroyed)).toEqual([]);
  });
});
