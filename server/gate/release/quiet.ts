import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setImmediate as nextTick, setTimeout as sleep } from 'node:timers/promises';
import { createSharedInts } from './shared-writes.ts';

/**
 * How many calm samples in a row it takes. A browser works in bursts, so one calm moment does not
 * show that it is done. `busyMs` limits the wait if the last one was in vain: on a machine that is
 * always busy, the whole wait would make a light round seven times as long.
 */
const WATCH = {
  browsers: { samples: 5, busyMs: 150, pause: () => sleep(1) },
  light: { samples: 1, busyMs: 20, pause: nap },
};
const LONGEST_MS = 150;
/** A target is often done sooner than a timer can fire. */
const NAP_MS = 0.1;
const NEVER_SET = createSharedInts(1);
/** The wait where the machine's load cannot be read. */
const BLIND_MS = 20;
/** This thread, and whatever leaves a core each for the second thread and the target. */
const MAX_RUNNABLE = Math.max(1, availableParallelism() - 2);

let wasBusy = false;

/**
 * Waits a short while for the machine to have cores to spare. Browsers stay busy after they send a
 * request, and would take the processor from the release, or from a target on the same machine.
 * False if it saw no such moment.
 */
export async function waitForIdleCores(tabs: keyof typeof WATCH): Promise<boolean> {
  if (process.platform !== 'linux') return sleep(BLIND_MS, false);
  const { samples, busyMs, pause } = WATCH[tabs];
  const deadline = performance.now() + (wasBusy ? busyMs : LONGEST_MS);
  let calm = 0;
  while (performance.now() < deadline) {
    calm = runnableThreads() > MAX_RUNNABLE ? 0 : calm + 1;
    if (calm === samples) break;
    await pause();
  }
  wasBusy = calm < samples;
  return !wasBusy;
}

/** Gives up the core for less time than a timer can. */
function nap(): Promise<void> {
  Atomics.wait(NEVER_SET, 0, 0, NAP_MS);
  return nextTick();
}

/** Counts this thread too. Zero where /proc is hidden. */
function runnableThreads(): number {
  try {
    return parseInt(readFileSync('/proc/loadavg', 'latin1').split(' ')[3] ?? '', 10);
  } catch {
    return 0;
  }
}
