import { expect, test } from 'vitest';
import { connectAdmin } from '../support/hub.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';
import { arrivals, expectValid, kill, startTargetWith, startTwoHubs } from './machines.js';

/** The first request of round 2, with four tabs. */
const MID_ROUND = 5;
const lostInRoundTwo = ({ port }) =>
  expect.stringContaining(`:${port}, or Redis, was lost in round 2`);

test('a hub lost in mid-round costs its share of that round, and the others go on', async (context) => {
  const { admin, a, b, east, west } = await startTwoHubs(context);
  const { url } = await startTargetWith(MID_ROUND, () => kill(b));
  const report = await admin.run({ url, rounds: 3, timeoutMs: 3000 });
  expect(report.verdict).toBe('clean');
  expect(arrivals(report)).toEqual([4, 2, 2]);
  expect(report.rounds[1].missing.sort()).toEqual(['west Light 1', 'west Light 2']);
  expect(report.warnings).toContainEqual(lostInRoundTwo(b));
  expect(admin.tabs.map(({ agent }) => agent)).toEqual(['east', 'east']);
  expectValid(a, east, west);
});

test('a hub that restarts in mid-run is in the next round, with the tabs that outlived it', async (context) => {
  const { admin, a, b, west } = await startTwoHubs(context, { each: 1 });
  await (await connectAdmin(b)).ask('launch', { count: 2, browser: 'light' });
  await admin.ready(4);
  let successor;
  const { url } = await startTargetWith(MID_ROUND, async () => {
    await kill(b);
    successor = await b.restart();
  });
  const report = await admin.run({ url, rounds: 3 });
  expect(report.verdict).toBe('clean');
  expect(arrivals(report)).toEqual([4, 1, 2]);
  expect(report.rounds[2].missing.sort()).toEqual(['Light 1', 'Light 2']);
  expect(report.warnings).toContainEqual(lostInRoundTwo(b));
  expect(admin.tabs).toHaveLength(2);
  expectValid(a, successor, west);
});

test("another hub's agent lost in mid-round is named, and the run goes on", async (context) => {
  const { admin, a, b, west } = await startTwoHubs(context);
  const { url } = await startTargetWith(MID_ROUND, async () => {
    await kill(west);
    await b.printed(/agent lost/);
  });
  const report = await admin.run({ url, rounds: 3, timeoutMs: 3000 });
  expect(report.verdict).toBe('clean');
  expect(report.rounds[2]).toMatchObject({ arrived: 2, counted: true });
  expect(report.warnings).toContainEqual(expect.stringMatching(/Lost before.*agent west/));
  expectValid(a, b);
});

test('Redis lost in mid-round costs that round alone, and its return restores the tabs', async (context) => {
  const { admin, redis, a, b, east, west } = await startTwoHubs(context, { each: 1 });
  const { url } = await startTargetWith(3, () => kill(redis));
  const running = admin.run({ url, rounds: 3 });
  await expect.poll(() => admin.tabs.length).toBe(1);
  await redis.restart();
  const report = await running;
  expect(report.verdict).toBe('clean');
  expect(report.rounds.map(({ counted }) => counted)).toEqual([true, false, true]);
  expect(report.warnings).toContainEqual(lostInRoundTwo(b));
  await admin.ready(2);
  expect(a.stderr).toMatch(/Redis is lost[^]*Redis is back/);
  expectValid(a, b, east, west);
});

test('a run stopped while Redis is down leaves no hub busy, and hubs stop without it', async (context) => {
  const { admin, redis, a, b } = await startTwoHubs(context);
  const { url } = await startTargetWith(MID_ROUND, async () => {
    await kill(redis);
    admin.socket.emit('stop', {});
    await b.printed(/Redis is lost/);
    await redis.restart();
  });
  expect((await admin.run({ url, rounds: 3 })).state).toBe('stopped');
  await (await connectAdmin(b)).ready(4);

  await kill(redis);
  for (const { child } of [a, b]) child.kill('SIGINT');
  expect([(await a.ended).status, (await b.ended).status]).toEqual([0, 0]);
});

test('the loss of the hub that leads a run leaves the other usable', async (context) => {
  const { admin, a, b, east, west } = await startTwoHubs(context);
  const { url } = await startTargetWith(MID_ROUND, () => kill(a));
  await admin.ask('start', { url, rounds: 3 });
  await a.ended;
  const other = await connectAdmin(b);
  await expect.poll(() => other.tabs.map(({ state }) => state)).toEqual(['ready', 'ready']);
  const report = await other.run({ url: (await startTarget(serveCorrectApp)).url, rounds: 2 });
  expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
  expect(arrivals(report)).toEqual([2, 2]);
  expectValid(b, east, west);
});
