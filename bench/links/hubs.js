import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startListening } from '../../dist/server/support/listen.js';
import { getPackagePath } from '../../dist/server/support/paths.js';
import { connectToHub } from '../../dist/server/hub-client/hub-link.js';
import { generateToken } from '../../dist/server/support/tokens.js';

const TIMEOUT_MS = 60_000;

async function freePort() {
  const listener = await startListening(net.createServer(), { port: 0, host: '127.0.0.1' });
  await listener.close();
  return listener.port;
}

/** Starts a program that ends with this process, and waits until it has printed `ready`. */
export async function startProgram(command, args, ready, env) {
  const child = spawn(command, args, { env, stdio: ['ignore', 'pipe', 'ignore'] });
  process.once('exit', () => child.kill('SIGKILL'));
  await new Promise((resolve, reject) => {
    const fail = () => reject(new Error(`Cannot start ${command}. Is it installed?`));
    child.on('error', fail).on('exit', fail);
    child.stdout.on('data', (text) => ready.test(text) && resolve());
  });
  return child;
}

export async function startRedis() {
  const port = await freePort();
  const flags = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--appendonly', 'no'];
  await startProgram('redis-server', flags, /Ready to accept/);
  return `redis://127.0.0.1:${port}`;
}

/** A hub in a process of its own, and an admin's ways to drive it. */
export async function startHub(redis) {
  const [port, mirrorPort, token] = [await freePort(), await freePort(), generateToken()];
  const home = mkdtempSync(join(tmpdir(), 'startgate-bench-'));
  await startProgram(
    process.execPath,
    [
      getPackagePath('dist/server/cli/bin.js'),
      ...['serve', '--port', port, '--mirror-port', mirrorPort, '--redis', redis],
    ],
    /Admin link/,
    { ...process.env, STARTGATE_HOME: home, STARTGATE_TOKEN: token },
  );
  process.once('exit', () => rmSync(home, { recursive: true, force: true }));
  let tabs = [];
  const socket = await connectToHub(`http://127.0.0.1:${port}`, { token }, (fresh) =>
    fresh.on('tabs', (list) => (tabs = list.tabs)),
  );
  const next = async (event) =>
    (await once(socket, event, { signal: AbortSignal.timeout(TIMEOUT_MS) }))[0];
  const ask = async (command, payload) => {
    const response = await socket.emitWithAck(command, payload);
    if (!response.ok) throw new Error(response.error);
  };

  return {
    port,
    mirrorPort,
    ask,
    /** The ids of two tabs that pass `test`, once they are ready. */
    async pair(test) {
      const ready = () => tabs.filter((tab) => tab.state === 'ready' && test(tab));
      while (ready().length < 2) await next('tabs');
      return ready().map(({ id }) => id);
    },
    /** Gives the rounds of a run in which every one of them counted. */
    async run(request) {
      await ask('start', { dwellMs: 0, ...request });
      let report;
      do ({ report } = await next('run'));
      while (report.state === 'running');
      if (report.verdict === 'inconclusive' || !report.rounds.every(({ counted }) => counted)) {
        throw new Error(`A run went wrong: ${report.reason ?? report.warnings.join(' ')}`);
      }
      return report.rounds;
    },
  };
}
