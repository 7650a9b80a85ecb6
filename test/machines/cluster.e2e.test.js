import net from 'node:net';
import { Server } from 'socket.io';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Cluster } from '../../server/hub/cluster.ts';
import { createLog } from '../../server/hub/log.ts';
import { attachRedis } from '../../server/hub/redis.ts';
import { runCli } from '../support/cli.js';
import { connectAdmin, waitForEvent, connectSocket } from '../support/hub.js';
import {
  findFreePort,
  listenOnLoopback,
  renderPage,
  startTestShop,
  serveCorrectApp,
  startTarget,
} from '../support/servers.js';
import { arrivals, expectValid, startRedis, startTwoHubs } from './machines.js';

describe('two hubs on one Redis, with an agent each', () => {
  test("find the shop's bug between users on different hubs, and none in its fix", async (context) => {
    const { admin, a, b, east, west } = await startTwoHubs(context, { each: 1 });
    const report = await admin.run({
      url: (await startTestShop(false)).url,
      rounds: 30,
      stopAtFirst: true,
    });
    expect(report.verdict).toBe('found');
    const [{ round: number, exchanges }] = report.findings.find(
      ({ kind }) => kind === 'shared-session',
    ).evidence;
    const { round } = await admin.ask('get round', { id: report.id, number });
    const getHub = ({ user }) => round.lanes.find((lane) => lane.user === user).hub;
    expect(exchanges.map((exchange) => Number(getHub(exchange).split(':').at(-1))).sort()).toEqual(
      [a.port, b.port].sort(),
    );

    const fixed = await admin.run({ url: (await startTestShop(true)).url, rounds: 3 });
    expect(fixed).toMatchObject({ verdict: 'clean', warnings: [] });
    expectValid(a, b, east, west);
  });

  test('give the uncertainty wherever there are two clocks, and no spread tighter', async (context) => {
    const { admin } = await startTwoHubs(context);
    const { url } = await startTarget(serveCorrectApp);
    for (const [fire, spread] of [
      ['gate', 'spreadUs'],
      ['direct', 'startSpreadUs'],
    ]) {
      const report = await admin.run({ url, fire, rounds: 3 });
      expect(arrivals(report)).toEqual([4, 4, 4]);
      for (const round of report.rounds) {
        expect(round.uncertaintyUs).toBeGreaterThan(0);
        expect(round[spread]).toBeGreaterThanOrEqual(round.uncertaintyUs);
      }
    }
    const tabs = admin.tabs.filter(({ agent }) => agent === 'west').map(({ id }) => id);
    const oneGate = await admin.run({ url, tabs, rounds: 1 });
    expect(oneGate.verdict).toBe('clean');
    expect(oneGate.rounds[0]).not.toHaveProperty('uncertaintyUs');
  });

  test("share one list, and message, navigate, rename and remove each other's tabs", async (context) => {
    const { admin, b } = await startTwoHubs(context, { each: 1 });
    const tab = connectSocket(b);
    tab.emit('join', { name: 'Tester' });
    const other = await connectAdmin(b);
    const lists = await Promise.all([admin.ready(3), other.ready(3)]);
    const [here, there] = lists.map((tabs) => tabs.map((t) => [t.id, t.hub, t.agent]).sort());
    expect(here).toEqual(there);
    const named = (name) => admin.tabs.find((tab) => tab.name === name);
    const { id } = named('Tester');
    const told = async (event, command, payload) =>
      (await Promise.all([waitForEvent(tab, event), admin.ask(command, payload)]))[0];

    expect(await told('client message', 'send message', { message: 'Hi' })).toEqual({
      message: 'Hi',
    });
    const { url, seen } = await startTarget(serveCorrectApp);
    expect(await told('navigate browser', 'navigate', { url })).toEqual({ url });
    await expect.poll(() => seen.length).toBe(2);
    expect(await told('renamed', 'rename tab', { id, name: 'Ann' })).toEqual({ name: 'Ann' });
    await expect.poll(() => named('Ann')?.id).toBe(id);
    await told('removed', 'remove tabs', { tabs: [id, named('west Light 1').id] });
    await expect.poll(() => admin.tabs.map(({ agent }) => agent)).toEqual(['east']);
  });

  test('let exactly one of two admins who fire at once have the tabs', async (context) => {
    const { admin, a, b } = await startTwoHubs(context);
    const admins = [admin, await connectAdmin(b)];
    for (let attempt = 0; attempt < 3; attempt++) {
      let letGo;
      const refused = new Promise((resolve) => (letGo = resolve));
      const { url } = await startTarget((...both) => refused.then(() => serveCorrectApp(...both)));
      await Promise.all(admins.map((admin) => admin.ready(4)));
      const fire = (item) =>
        item
          .run({ url, rounds: 1 })
          .then(({ verdict, reason }) => reason ?? verdict)
          .catch(({ message }) => message)
          .finally(letGo);
      expect((await Promise.all(admins.map(fire))).sort().reverse()).toEqual([
        'clean',
        expect.stringMatching(/busy with another run|already in progress/),
      ]);
    }
    expectValid(a, b);
  });

  test('pass on a round that is larger than Redis will buffer for a subscriber', async (context) => {
    const redisSettings = ['--client-output-buffer-limit', 'pubsub 2mb 0 0'];
    const { admin } = await startTwoHubs(context, { redisSettings });
    const body = 'A long page. '.repeat(120_000);
    const { url } = await startTarget((_request, response) => renderPage(response, body));
    const report = await admin.run({ url, rounds: 1 });
    expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
    const { round } = await admin.ask('get round', { id: report.id, number: 1 });
    expect(round.lanes.map(({ status }) => status)).toEqual([200, 200, 200, 200]);
  });
});

test("hubs of one name are told apart, and another database's are not seen", async (context) => {
  const { url } = await startRedis(context);
  const join = async (name, database = '') => {
    const io = new Server();
    const disconnect = await attachRedis(io, url + database, createLog(undefined, []));
    const cluster = new Cluster(io, name);
    onTestFinished(() => {
      cluster.close();
      disconnect();
    });
    return cluster;
  };
  const stranger = await join('stranger', '/1');
  const hubs = [await join('clone'), await join('clone'), await join('other')];
  const getNames = ({ peers }) => [...peers.values()].map(({ name }) => name).sort();
  const marked = expect.stringMatching(/^clone \(\w+\)$/);
  await expect
    .poll(() => hubs.map(getNames))
    .toEqual([
      [marked, 'other'],
      [marked, 'other'],
      ['clone', marked],
    ]);
  expect(getNames(stranger)).toEqual([]);
});

test('serve explains a Redis that it cannot use, and keeps its password out of that', async (context) => {
  const locked = await startRedis(context, '--requirepass', 'right');
  const mute = net.createServer((socket) => socket.on('error', () => undefined));
  const cases = [
    ['not-an-address', /Give one such as redis:/],
    [`redis://127.0.0.1:${await findFreePort()}`, /ECONNREFUSED/],
    [`redis://127.0.0.1:${await listenOnLoopback(mute)}`, /no answer/],
    [locked.url, /NOAUTH/],
    [locked.url.replace('//', '//:mistaken@'), /WRONGPASS/],
  ];
  await Promise.all(
    cases.map(async ([url, cause]) => {
      const { status, stderr } = await runCli(['serve', '--port', '0', '--redis', url]);
      expect([status, stderr]).toEqual([2, expect.stringMatching(cause)]);
      expect(stderr).not.toContain('mistaken');
    }),
  );
});
