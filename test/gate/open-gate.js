import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';
import { Gate } from '../../server/gate/gate.ts';
import { primeConnections } from '../../server/gate/release/prime.ts';
import { getPassword } from '../../server/gate/listeners/proxy-listener.ts';
import { releaseRequests } from '../../server/gate/release/release.ts';
import { getExchanges } from '../../server/gate/holding/visit-record.ts';
import { addCorrelationId } from '../../server/gate/http/correlation-id.ts';
import { authority } from './targets.js';
import { buildMessage, readMessage } from './wire.js';

export async function connectSocket(port) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => undefined);
  await once(socket, 'connect');
  return socket;
}

export async function sendRequest(socket, bytes, options) {
  socket.write(bytes);
  return readMessage(socket, options);
}

export function formatBasicAuth(name, password) {
  return ['Proxy-Authorization', `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`];
}

/** A gate for `target` with no hub, whose tabs are bare sockets at one `listener`. */
export async function openGate(target, { listener = 'proxy', ...options } = {}) {
  const pages = { serve: (_request, response) => response.end('tab page'), connect() {} };
  const gate = new Gate(pages, { port: 0, host: '127.0.0.1' });
  onTestFinished(() => gate.close());
  const warnings = [];
  const traffic = gate.begin({
    origin: target.origin,
    ca: authority.pem,
    timeoutMs: 10_000,
    warn: (warning) => warnings.push(warning),
    ...options,
  });
  const way = await (listener === 'proxy' ? proxyWay(gate, target) : mirrorWay(gate, target));
  let visits = 0;

  const expect = (step = {}) => {
    const id = String(++visits);
    const who = { id, jar: 'ann', user: 'Ann', tab: id, phase: 'race', step: 0 };
    return traffic.expect({ ...who, method: 'GET', headers: [], held: true, delayMs: 0, ...step });
  };
  /** Sends what a browser would: `Host`, `Connection`, then `headers`. Its response is `answer`. */
  const send = async ({ jar = 'ann', method = 'GET', path = '/', headers = [], ...rest }) => {
    const { socket, prefix, first, last } = await way.enter(jar);
    const all = [['Host', way.host], ...first, ...headers, ...last];
    const bytes = buildMessage(`${method} ${prefix}${path} HTTP/1.1`, all, rest.body);
    return { socket, answer: sendRequest(socket, bytes, rest) };
  };
  /** Sends a step, and waits until the gate has it. */
  const gather = async ({ step, ...request } = {}) => {
    const { jar = 'ann', method = 'GET', path = '/' } = request;
    const visit = expect({ jar, method, ...step });
    const sent = await send({ ...request, path: addCorrelationId(path, visit.correlationId) });
    await visit.hold.decided;
    return { ...sent, visit };
  };
  const primeAll = (tabs, connections = 'one') =>
    primeConnections(
      tabs.map(({ visit }) => visit.hold),
      traffic.dialler,
      connections,
    );
  /** Takes one step through a release of its own. Gives its response, with its visit. */
  const fire = async (request) => {
    const tab = await gather(request);
    await releaseRequests(await primeAll([tab]));
    return { ...(await tab.answer), visit: tab.visit };
  };
  /** Sends a sub-resource or follows a redirect. */
  const load = async (request) => (await send(request)).answer;
  return { ...way, gate, traffic, warnings, expect, send, gather, prime: primeAll, fire, load };
}

/** The records of a visit whose step has ended. */
export async function getRecords({ visit }) {
  await visit.answered;
  return getExchanges(visit, 0);
}

async function proxyWay(gate, { origin, host }) {
  const { port, secret, certificate } = await gate.proxy();
  const credentials = (jar) => formatBasicAuth(jar, getPassword(jar, secret));
  const tunnel = async (jar) => {
    const socket = await connectSocket(port);
    await sendRequest(
      socket,
      buildMessage(`CONNECT ${host} HTTP/1.1`, [['Host', host], credentials(jar)]),
    );
    if (origin.startsWith('http:')) return socket;
    const secure = tls.connect({ socket, servername: 'localhost', ca: certificate.pem });
    await once(secure, 'secureConnect');
    return secure.on('error', () => undefined);
  };
  const enter = async (jar) => {
    const plain = origin.startsWith('http:');
    return {
      socket: await (plain ? connectSocket(port) : tunnel(jar)),
      prefix: plain ? origin : '',
      first: [[plain ? 'Proxy-Connection' : 'Connection', 'keep-alive']],
      last: plain ? [credentials(jar)] : [],
    };
  };
  const forSocket = async (jar) => ({ socket: await tunnel(jar), last: [] });
  return { port, host, origin, credentials, enter, forSocket };
}

async function mirrorWay(gate, target) {
  const mirror = await gate.mirror(target.origin);
  const { port } = mirror;
  const host = `127.0.0.1:${port}`;
  const origin = `http://${host}`;
  const enter = async (jar) => {
    const socket = await connectSocket(port);
    const path = mirror.invite(jar, origin, '/').slice(origin.length);
    const { raw } = await sendRequest(
      socket,
      buildMessage(`GET ${path} HTTP/1.1`, [['Host', host]]),
    );
    const last = [['Cookie', /set-cookie: ([^;]*)/i.exec(raw)[1]]];
    return { socket, prefix: '', first: [['Connection', 'keep-alive']], last };
  };
  return { port, host, origin, enter, forSocket: enter };
}
