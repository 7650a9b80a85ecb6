import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { showProgress } from './print.js';

const LOOK_MS = 100;
const MAX_LOOKS = 15;
/** Of one core. The kernel counts in ticks of 10 ms, so this allows one tick a look. */
const IDLE_SHARE = 0.15;

const busyMs = () =>
  cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys, 0);

/** Waits until the machine is idle, so that no contender pays for the one before. */
async function settle() {
  for (let look = 0; look < MAX_LOOKS; look++) {
    const before = busyMs();
    await sleep(LOOK_MS);
    if (busyMs() - before <= IDLE_SHARE * LOOK_MS) return true;
  }
  return false;
}

/**
 * Fires each contender once a round, in an order that rotates, and gives each one's samples by name.
 * A contender's `prepare` is not timed; its `fire` ends when all its tabs have their responses.
 * `observe` asks the target what came, and its `arrived` must be `tabs`.
 */
export async function interleave(contenders, { label, tabs, rounds, warmUp, observe }) {
  const entries = Object.entries(contenders);
  const samples = Object.fromEntries(entries.map(([name]) => [name, []]));
  for (let round = 0; round < warmUp + rounds; round++) {
    showProgress(`${label}: round ${round + 1} of ${warmUp + rounds}`);
    for (let turn = 0; turn < entries.length; turn++) {
      const [name, contender] = entries[(round + turn) % entries.length];
      const fail = (cause) => {
        throw new Error(`${label}, round ${round + 1} of ${name}: ${cause.message ?? cause}`);
      };
      await contender.prepare?.().catch(fail);
      const settled = await settle();
      const start = performance.now();
      const measurement = await contender.fire().catch(fail);
      const roundMs = performance.now() - start;
      const { arrived, ...seen } = await observe();
      if (arrived !== tabs) fail(`the target saw ${arrived} requests, and not ${tabs}.`);
      if (round >= warmUp) samples[name].push({ roundMs, settled, ...measurement, ...seen });
    }
  }
  showProgress('');
  const all = Object.values(samples).flat();
  const busy = all.filter(({ settled }) => !settled).length;
  if (busy > 0) console.log(`\n${label}: ${busy} of ${all.length} shots began on a busy machine.`);
  return samples;
}
