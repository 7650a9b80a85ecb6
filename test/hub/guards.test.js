import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import express from 'express';
import { expect, test } from 'vitest';
import { ADMIN_COMMANDS } from '../../protocol/admin.ts';
import { createLog } from '../../server/hub/log.ts';
import { createErrorHandler } from '../../server/hub/pages.ts';
import { connectAdmin, waitForEvent, connectSocket, startHub } from '../support/hub.js';
import { listenOnLoopback, serveCorrectApp, startTarget } from '../support/servers.js';

async function get(port, path, headers = {}) {
  const [response] = await once(http.get({ host: '127.0.0.1', port, path, headers }), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

const outcome = (socket) =>
  Promise.race([
    waitForEvent(socket, 'connect').then(() => 'connected'),
    waitForEvent(socket, 'connect_error').then(({ message }) => message),
  ]);

test('without the token, every command is refused and no result is heard', async () => {
  const hub = await startHub();
  const tab = connectSocket(hub);
  const heard = new Set();
  tab.onAny((event) => heard.add(event));
  tab.emit('join', { token: hub.token, admin: true });
  for (const command of Object.keys(ADMIN_COMMANDS)) {
    const response = await tab.emitWithAck(command, { id: 'last', message: 'x', url: hub.tabLink });
    expect(response).toEqual({ ok: false, error: expect.stringContaining('Only an admin') });
  }
  const admin = await connectAdmin(hub);
  await admin.ask('launch', { count: 2, browser: 'light' });
  const tabs = (await admin.ready(3)).filter(({ kind }) => kind === 'light').map(({ id }) => id);
  const report = await admin.run({
    url: (await startTarget(serveCorrectApp)).url,
    rounds: 1,
    tabs,
  });
  expect(report.verdict).toBe('clean');
  await tab.emitWithAck('stop', {});
  expect([...heard].filter((event) => !['joined', 'tabs here'].includes(event))).toEqual([]);
});

test.each(['wrong', 42, { length: 32 }, true])('the token %j makes no admin', async (token) => {
  expect(await outcome(connectSocket(await startHub(), { auth: { token } }))).toMatch(
    /Wrong admin token/,
  );
});

test('a tab cannot speak as another, even knowing its id', async () => {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  connectSocket(hub).emit('join', { name: 'Ann' });
  const [{ id }] = await admin.ready(1);
  const other = connectSocket(hub);
  other.emit('join', { id, key: id, name: 'Eve' });
  await waitForEvent(other, 'joined');
  other.emit('rename', { id, name: 'Mallory' });
  await expect.poll(() => admin.tabs.map(({ name }) => name)).toEqual(['Ann', 'Mallory']);
  expect(admin.tabs[0].id).toBe(id);
});

test.each([['websocket'], ['polling']])(
  'another web site cannot connect by %s',
  async (transport) => {
    const hub = await startHub();
    const from = (extraHeaders) =>
      outcome(
        connectSocket(hub, { transports: [transport], extraHeaders, auth: { token: hub.token } }),
      );
    expect(await from({ Origin: `http://localhost:${hub.port}` })).toBe('connected');
    for (const Origin of ['https://other.example', 'null', 'http://localhost:1']) {
      expect(await from({ Origin })).toMatch(/error/);
    }
  },
);

test('a name that has been pointed at the hub gets nothing', async () => {
  const { port } = await startHub();
  const headers = { Host: `other.example:${port}`, Origin: `http://other.example:${port}` };
  for (const path of ['/', '/admin', '/socket.io/?EIO=4&transport=polling']) {
    expect((await get(port, path, headers)).status).toBe(403);
  }
  expect(await get(port, '/healthz', headers)).toMatchObject({
    status: 200,
    body: '{"status":"ok"}',
  });
});

test('with --lan, a tab needs the join code in the link, which outlasts a restart', async () => {
  const hub = await startHub({ lan: true });
  const code = new URL(hub.tabLink).hash.replace('#code=', '');
  expect(await outcome(connectSocket(hub))).toMatch(/needs its join code/);
  expect(await outcome(connectSocket(hub, { auth: { code: 'guess' } }))).toMatch(
    /needs its join code/,
  );
  expect(await outcome(connectSocket(hub, { auth: { code } }))).toBe('connected');
  expect((await startHub({ lan: true })).tabLink).toContain(code);
});

test('the pages have a strict policy, set no cookie, and a missing one is a 404', async () => {
  const { port, adminLink, token } = await startHub();
  expect(adminLink).toBe(`http://localhost:${port}/admin#token=${token}`);
  for (const [path, status] of [
    ['/', 200],
    ['/admin', 200],
    ['/nowhere', 404],
  ]) {
    const response = await get(port, path);
    expect(response.status).toBe(status);
    expect(response.headers['content-type']).toMatch(/html/);
    expect(response.headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
    expect(response.headers['content-security-policy']).not.toMatch(/unsafe/);
    expect(response.headers['set-cookie']).toBeUndefined();
  }
  expect((await get(port, '/__startgate/%2e%2e/package.json')).status).toBe(404);
});

test('a failure answers JSON to XHR and text otherwise, with no stack', async () => {
  const logged = [];
  const app = express().get('/', () => {
    throw new Error('the inner cause');
  });
  app.use(createErrorHandler(createLog({ write: (line) => logged.push(line) }, [])));
  const port = await listenOnLoopback(http.createServer(app));
  const xhr = await get(port, '/', { 'X-Requested-With': 'XMLHttpRequest' });
  const plain = await get(port, '/', { Accept: 'text/html' });
  expect([xhr.status, plain.status]).toEqual([500, 500]);
  expect(JSON.parse(xhr.body)).toEqual({ error: plain.body });
  expect(plain.headers['content-type']).toMatch(/text\/plain/);
  expect(plain.body).not.toMatch(/inner cause|\.js/);
  expect(logged[0]).toContain('the inner cause');
});
