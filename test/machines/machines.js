// Hubs, agents and Redis, each a process of its own that ends with the test.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { serveCli, startCli, createTempDirectory } from '../support/cli.js';
import { connectAdmin } from '../support/hub.js';
import { findFreePort, serveCorrectApp, startTarget } from '../support/servers.js';

const hasRedis = spawnSync('redis-server', ['--version']).status === 0;

/** Call with a test's context. `restart` brings it back on the same port. */
export async function startRedis({ skip }, ...settings) {
  skip(!hasRedis, 'redis-server is not installed');
  const port = String(await findFreePort());
  const flags = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--appendonly', 'no'];
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    async restart() {
      const child = spawn('redis-server', [...flags, ...settings], { cwd: createTempDirectory() });
      const running = { child, ended: once(child, 'close') };
      Object.assign(redis, running);
      onTestFinished(() => kill(running));
      let said = '';
      await new Promise((resolve, reject) => {
        child.stdout.on('data', (text) => /Ready to accept/.test((said += text)) && resolve());
        running.ended.then(() => reject(new Error(said)));
      });
    },
  };
  await redis.restart();
  return redis;
}

export async function kill({ child, ended }) {
  child.kill('SIGKILL');
  await ended;
}

/** A hub with a data directory of its own. `restart` gives its successor on the same port. */
export async function startHubProcess(args = [], env = {}) {
  const baseEnv = {
    STARTGATE_HOME: createTempDirectory(),
    STARTGATE_TOKEN: 'token-of-the-tests',
    ...env,
  };
  const hub = await serveCli(args, { env: baseEnv });
  const restart = (more) =>
    startHubProcess([...args, '--port', String(hub.port)], { ...baseEnv, ...more });
  // With --lan the printed link is for other devices.
  const link = `http://127.0.0.1:${hub.port}/${new URL(hub.tabLink).hash}`;
  return Object.assign(hub, { restart, link });
}

export async function startAgentProcess(hub, name, tabs, browser = 'light') {
  const flags = ['--name', name, '--tabs', String(tabs), '--browser', browser];
  const agent = startCli(['agent', hub.link, ...flags]);
  await agent.printed(/Lending/);
  return agent;
}

/** Redis and two hubs, each with an agent, and an admin at the first who sees all their tabs. */
export async function startTwoHubs(context, { each = 2, redisSettings = [] } = {}) {
  const redis = await startRedis(context, ...redisSettings);
  const [[a, east], [b, west]] = await Promise.all(
    ['east', 'west'].map(async (name) => {
      const hub = await startHubProcess(['--redis', redis.url]);
      return [hub, await startAgentProcess(hub, name, each)];
    }),
  );
  const admin = await connectAdmin(a);
  await admin.ready(2 * each);
  return { redis, a, b, east, west, admin };
}

/** A sound target that calls `act` on its `nth` request, and answers nothing until that is done. */
export function startTargetWith(nth, act) {
  let requests = 0;
  let acting;
  return startTarget(async (request, response) => {
    if (++requests === nth) acting = act();
    await acting;
    serveCorrectApp(request, response);
  });
}

/** Each is still running, and has had no error that it did not expect. */
export function expectValid(...processes) {
  for (const { child, stderr } of processes) {
    expect(stderr).not.toMatch(/Startgate failed|"level":50|Warning:/);
    expect(child.exitCode).toBeNull();
  }
}

export const arrivals = (report) => report.rounds.map(({ arrived }) => arrived);
