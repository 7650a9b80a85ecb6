import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createScratchHome } from './build-directory.js';
import { readPeakRss } from './process-memory.js';

export const BIN = fileURLToPath(new URL('../../dist/server/cli/bin.js', import.meta.url));
const FETCH_LOOP = fileURLToPath(new URL('../contenders/fetch-loop.js', import.meta.url));
const SAMPLE_MS = 100;

/** Runs Node with `args` to its end. `watch` is given the child. */
export async function timeNode(args, { env, watch } = {}) {
  const start = performance.now();
  const child = spawn(process.execPath, args, {
    env: { ...process.env, NO_COLOR: '1', ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const stop = () => child.kill();
  process.once('exit', stop);
  watch?.(child);
  child.stdout.resume();
  let peakMb = 0;
  const sampler = setInterval(() => (peakMb = Math.max(peakMb, readPeakRss(child.pid))), SAMPLE_MS);
  const [status] = await once(child, 'close');
  clearInterval(sampler);
  process.off('exit', stop);
  return { ms: performance.now() - start, status, peakMb };
}

export async function timeFetchLoop(settings) {
  const timed = await timeNode([FETCH_LOOP, JSON.stringify(settings)]);
  if (timed.status !== 0) throw new Error('The fetch loop failed.');
  return timed;
}

/** The whole of `startgate run`, with its defaults and its history. It must end clean. */
export async function timeRun(scenario, flags) {
  const home = createScratchHome();
  const json = join(home, 'report.json');
  const args = [BIN, 'run', scenario, ...flags.map(String), '--json', json];
  const timed = await timeNode(args, { env: { STARTGATE_HOME: home } });
  const report = JSON.parse(readFileSync(json, 'utf8'));
  if (timed.status !== 0 || report.rounds.some(({ counted }) => !counted)) {
    throw new Error(`The run was ${report.verdict}. ${report.reason ?? report.warnings.join(' ')}`);
  }
  const files = readdirSync(home).filter((name) => name.startsWith('history.db'));
  const historyMb = files.reduce((sum, name) => sum + statSync(join(home, name)).size, 0) / 1e6;
  return { ...timed, historyMb };
}
