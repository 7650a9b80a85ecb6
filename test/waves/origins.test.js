import { once } from 'node:events';
import { expect, test } from 'vitest';
import { createWebSocketStream, WebSocket } from 'ws';
import { getTokenId, generateToken } from '../../server/support/tokens.ts';
import { sendRequest } from '../gate/open-gate.js';
import { buildMessage } from '../gate/wire.js';
import { startAgentProcess, startHubProcess } from '../machines/machines.js';
import { connectAdmin, connectSocket, startHub } from '../support/hub.js';
import { startTarget } from '../support/servers.js';
import { redirect, routes } from './pages.js';

test("an agent's light tabs follow a redirect to a named origin, and to no other", async () => {
  const hub = await startHubProcess();
  await startAgentProcess(hub, 'lab', 2);
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  const other = await startTarget(routes({}));
  const elsewhere = `http://127.0.0.1:${other.port}`;
  const { url, origin: target } = await startTarget(redirect(`${elsewhere}/in`));

  const stopped = await admin.run({ url, rounds: 1 });
  expect(stopped.warnings.join()).toContain(`redirects to ${elsewhere}`);
  const scenario = JSON.stringify({ target, race: [{ get: `${elsewhere}/in` }] });
  expect((await admin.run({ scenario })).reason).toMatch(/only the target's origins.*--origin/);
  expect(other.seen).toEqual([]);

  const { raced } = await admin.run({ url, origins: [elsewhere], rounds: 1 });
  expect(raced.map(({ request }) => request).sort()).toEqual(['GET /', `GET ${elsewhere}/in`]);
});

test("a relay needs its agent's secret, and serves only that agent's users", async () => {
  const hub = await startHub();
  const [jar, relay] = [generateToken(), generateToken()];
  await connectSocket(hub).emitWithAck('lend', { name: 'mock', jars: [jar], relay });
  const open = (secret) =>
    new WebSocket(`ws://127.0.0.1:${hub.port}/__startgate/relay`, {
      headers: { Authorization: `Bearer ${secret}` },
    });
  expect((await once(open(generateToken()), 'error'))[0].message).toContain('403');

  const other = await startTarget(routes({}));
  const getStatus = async (url, user) => {
    const headers = Object.entries({ Host: 'localhost', 'Proxy-Authorization': user });
    const stream = createWebSocketStream(open(relay)).on('error', () => undefined);
    return (await sendRequest(stream, buildMessage(`GET ${url} HTTP/1.1`, headers))).status;
  };
  expect(await getStatus(`${other.url}__startgate/`, getTokenId(jar))).toBe(200);
  expect(await getStatus(`${other.url}__startgate/`, getTokenId(generateToken()))).toBe(403);
  expect(await getStatus(other.url, getTokenId(jar))).toBe(403);
  expect(other.seen).toEqual([]);
});
