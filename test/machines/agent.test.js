import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { Server } from 'socket.io';
import { expect, test } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { getTokenId, generateToken } from '../../server/support/tokens.ts';
import { runCli } from '../support/cli.js';
import { connectAdmin, waitForEvent, connectSocket, startHub } from '../support/hub.js';
import {
  findFreePort,
  listenOnLoopback,
  startTestShop,
  serveCorrectApp,
  startTarget,
} from '../support/servers.js';
import { startAgentProcess, expectValid, startHubProcess, kill } from './machines.js';

test("an agent's tabs are listed under its name, and go when it is stopped", async () => {
  const hub = await startHubProcess();
  const agent = await startAgentProcess(hub, 'lab', 2);
  const admin = await connectAdmin(hub);
  expect(await admin.ready(2)).toMatchObject(Array(2).fill({ agent: 'lab', kind: 'light' }));
  agent.child.kill('SIGINT');
  expect(await agent.ended).toMatchObject({ status: 0, stderr: '' });
  await expect.poll(() => admin.tabs).toEqual([]);
});

test('an agent needs the join code of a --lan hub, and gives up when the code changes', async () => {
  const hub = await startHubProcess(['--lan']);
  const origin = `http://127.0.0.1:${hub.port}`;
  const [agent, ...others] = await Promise.all([
    startAgentProcess(hub, 'lab', 2),
    ...[origin, `${origin}/#code=wrong`, 'ftp://x', `127.0.0.1:${await findFreePort()}`].map(
      (link) => runCli(['agent', link, '--browser', 'light']),
    ),
  ]);
  expect(others.map(({ status, stderr }) => `${status} ${stderr}`)).toEqual(
    [/^2 .*join code/, /^2 .*join code/, /^2 Cannot read/, /^3 Cannot reach/].map((pattern) =>
      expect.stringMatching(pattern),
    ),
  );
  const admin = await connectAdmin(hub);
  const { url } = await startTarget(serveCorrectApp);
  expect((await admin.run({ url, rounds: 1 })).verdict).toBe('clean');

  await kill(hub);
  await hub.restart({ STARTGATE_JOIN_CODE: 'another-code' });
  expect(await agent.ended).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/join code/),
  });
});

test('a Chromium agent signs in, sends a coupon several times and gives screenshots', async () => {
  const hub = await startHubProcess();
  const agent = await startAgentProcess(hub, 'lab', 2, 'chromium');
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  const [, ...members] = readFileSync(getPackagePath('examples/users.csv'), 'utf8')
    .trim()
    .split('\n');
  const users = members
    .map((line) => line.trim().split(','))
    .map(([name, password]) => ({ name, password }));
  const scenario = readFileSync(getPackagePath('examples/coupon.yaml'), 'utf8')
    .replace(/^target: .*/m, `target: ${(await startTestShop(false)).url}`)
    .replace('users.csv', JSON.stringify(users));

  const report = await admin.run({ scenario, stopAtFirst: true, checks: false });
  expect(report).toMatchObject({ verdict: 'found', warnings: [] });
  expect(report.findings.map(({ kind }) => kind)).toContain('expectation');
  const { round } = await admin.ask('get round', { id: report.id, number: 1 });
  expect(round.lanes).toMatchObject(Array(6).fill({ kind: 'launched', outcome: 'sent' }));
  expect(round.lanes.some(({ screenshot }) => screenshot?.startsWith('data:image'))).toBe(true);
  await expect.poll(() => admin.tabs.map(({ state }) => state)).toEqual(['ready', 'ready']);
  expectValid(hub, agent);
});

test('an agent opens only web pages for its hub', async () => {
  const server = createServer();
  const lent = new Promise((resolve) => {
    new Server(server).on('connection', (socket) => {
      socket.on('join', () => socket.emit('joined', {}));
      socket.on('lend', ({ jars }, ack) => {
        ack([]);
        resolve({ socket, jar: getTokenId(jars[0]) });
      });
    });
  });
  await startAgentProcess({ link: `http://127.0.0.1:${await listenOnLoopback(server)}` }, 'lab', 1);
  const { socket, jar } = await lent;
  const call = { method: 'recall', argument: { tab: 'any', url: 'about:blank' } };
  expect((await socket.emitWithAck('call', { jar, call })).error).toMatch(/only web pages/);
});

/** A tab, and a way to lend it as an agent that answers every call with `response`. */
async function mockAgent(hub) {
  const [jar, key] = [generateToken(), generateToken()];
  const tab = connectSocket(hub);
  tab.emit('join', { jar, key, light: true, name: 'Mock' });
  await waitForEvent(tab, 'joined');
  tab.on('fetch', (_payload, ack) => ack());
  tab.on('navigate browser', (_payload, ack) => ack());
  const mock = { id: getTokenId(key), reply: {} };
  const socket = connectSocket(hub).on('call', (_payload, ack) => ack(mock.reply));
  await socket.emitWithAck('lend', { name: 'mock', jars: [jar], relay: generateToken() });
  return mock;
}

test("a tab that is back before its agent becomes that agent's", async () => {
  const hub = await startHub();
  const { id } = await mockAgent(hub);
  const { tabs } = await connectAdmin(hub);
  expect(tabs).toMatchObject([{ id, agent: 'mock', kind: 'light', browser: 'Light' }]);
});

test("an agent's senseless answers cost only its own user", async () => {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  await admin.ask('launch', { count: 2, browser: 'light' });
  const honest = (await admin.ready(2)).map(({ id }) => id);
  const mock = await mockAgent(hub);
  const { url } = await startTarget(serveCorrectApp);
  for (const response of [
    null,
    'text',
    { value: 7 },
    { value: [{}] },
    { value: [honest[0]] },
    { value: Array(1000).fill(mock.id) },
    { error: {}, name: 3 },
    { error: 'x'.repeat(100_000), name: 'InputError' },
  ]) {
    mock.reply = response;
    const report = await admin.run({ url, rounds: 1, timeoutMs: 3000 });
    expect(report.verdict).toBe('clean');
    expect(report.rounds).toMatchObject([{ tabs: 3, arrived: 2, missing: ['Mock'] }]);
    expect(report.warnings.join().length).toBeLessThan(1000);
  }
  expect(hub.logged.join()).not.toContain('"level":50');
});
