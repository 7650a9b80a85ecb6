import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { createScratchHome } from './build-directory.js';
import { showProgress } from './print.js';
import { readPeakRss, readRss } from './process-memory.js';

const BIN = fileURLToPath(new URL('../../dist/server/cli/bin.js', import.meta.url));
const ROUND_LINE = /^\s+round\s+\d+/i;
const SAMPLE_MS = 50;

/** Runs `startgate run` with light tabs and history, and notes time and memory as each round ends. */
export async function watchCli({ url, tabs, rounds }) {
  const home = createScratchHome();
  const json = join(home, 'report.json');
  const flags = ['--browser', 'light', '--tabs', tabs, '--rounds', rounds, '--json', json];
  const child = spawn(process.execPath, [BIN, 'run', url, ...flags], {
    env: { ...process.env, STARTGATE_HOME: home, NO_COLOR: '1' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.once('exit', () => child.kill());
  const closed = once(child, 'close');
  const ends = [];
  let peakMb = 0;
  const sample = () => (peakMb = Math.max(peakMb, readPeakRss(child.pid)));
  const sampler = setInterval(sample, SAMPLE_MS);
  try {
    for await (const line of createInterface(child.stdout)) {
      if (!ROUND_LINE.test(line) || ends.length === rounds) continue;
      sample();
      const atMs = performance.now();
      ends.push({ atMs, hubMb: readRss(child.pid) });
      showProgress(`${tabs} light tabs: round ${ends.length} of ${rounds}`);
    }
    const [status] = await closed;
    if (status !== 0 && status !== 3) throw new Error(`The run of ${tabs} tabs exited ${status}.`);
    const report = JSON.parse(readFileSync(json, 'utf8'));
    const whole = report.rounds.filter(({ load }) => load.statuses[200] === tabs).length;
    if (status !== 0 || whole !== rounds || ends.length !== rounds) {
      const counts = `${whole} of ${rounds} rounds were whole, and ${ends.length} printed`;
      throw new Error(`With ${tabs} light tabs, ${counts}. ${report.reason ?? ''}`);
    }
    return {
      peakMb,
      hubMb: ends.map(({ hubMb }) => hubMb),
      // The first round has no line before it to be timed from, and serves as the warm-up.
      roundMs: ends.slice(1).map(({ atMs }, index) => atMs - ends[index].atMs),
    };
  } finally {
    showProgress('');
    clearInterval(sampler);
  }
}
