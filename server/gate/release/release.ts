import { setTimeout as sleep } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import { spinUntil } from '../../support/waiting.ts';
import { isOnThisMachine } from '../upstream/sockets.ts';
import { writeLeadIn } from './lead-in.ts';
import type { PrimedConnection } from './primed-connection.ts';
import { raisePriority } from './priority.ts';
import { WriteLoop } from './write-loop.ts';

/** Timers are late by up to a millisecond or two, so the last stretch is spun. */
const SPIN_MS = 3;
/** How long before an agreed instant its lead-in starts. */
const LEAD_MS = 1;
/** Long enough for a target to start on a warm-up, and too short for most to finish it. */
const WARM_UP_MS = 0.1;
const MAX_POSTPONEMENTS = 3;

interface ReleaseOptions {
  at?: number;
  warmUps?: readonly PrimedConnection[];
  /** Makes a share of the writes. */
  thread?: Worker;
  /** Waits for a core, if something has just taken the one that `thread` needs. False if none came free. */
  awaitCore?: () => Promise<boolean>;
}

/**
 * Sends every connection's last bytes at `at` on this process's clock, each `delayMs` after it.
 * Those of `warmUps` go just ahead of the first.
 */
export async function releaseRequests(
  primed: readonly PrimedConnection[],
  { at, warmUps = [], thread, awaitCore }: ReleaseOptions = {},
): Promise<void> {
  let start = at;
  for (const [index, burst] of getBursts(primed).entries()) {
    const delayMs = burst[0]?.delayMs ?? 0;
    const due = start === undefined ? undefined : start + delayMs;
    const wait = (due ?? 0) - performance.now() - SPIN_MS;
    if (wait > 0) await sleep(wait);
    let first: number | undefined;
    for (let left = awaitCore ? MAX_POSTPONEMENTS : 0; ; left--) {
      first = releaseBurst(burst.filter(isLive), {
        delayMs,
        warmUps: index === 0 ? warmUps.filter(isLive) : [],
        due,
        // Hubs that wait for one instant may share a machine, and would take each other's cores.
        thread: due === undefined ? thread : undefined,
        mayPostpone: left > 0,
      });
      if (first !== undefined) break;
      if (!(await awaitCore?.())) left = 0;
    }
    start ??= first - delayMs;
  }
}

/** In order of their delays. Those that follow too closely for a timer are sent by one loop. */
function getBursts(primed: readonly PrimedConnection[]): PrimedConnection[][] {
  const bursts: PrimedConnection[][] = [];
  let latestMs = -Infinity;
  for (const connection of primed.toSorted((a, b) => a.delayMs - b.delayMs)) {
    if (connection.delayMs - latestMs > SPIN_MS) bursts.push([]);
    bursts.at(-1)?.push(connection);
    latestMs = connection.delayMs;
  }
  return bursts;
}

function isLive({ socket, holds }: PrimedConnection): boolean {
  return !socket.destroyed && holds.some(({ state }) => state === 'priming');
}

interface BurstOptions {
  /** The delay of its start, which is at `due`. */
  delayMs: number;
  warmUps: PrimedConnection[];
  due?: number;
  thread?: Worker;
  /** If `thread` is not ready, send nothing, so that the caller can try again. */
  mayPostpone: boolean;
}

/** Gives the instant of its start, or undefined if it was postponed. */
function releaseBurst(
  burst: PrimedConnection[],
  { delayMs, warmUps, due: startAt, thread, mayPostpone }: BurstOptions,
): number | undefined {
  const [loop, ahead] = [new WriteLoop(burst), new WriteLoop(warmUps)];
  const [first, second] = burst;
  // The first that is still live keeps its own delay, even if earlier ones have failed.
  const lateMs = (first?.delayMs ?? delayMs) - delayMs;
  const due = startAt === undefined ? undefined : startAt + lateMs;
  const spare =
    first && (second || due !== undefined) && isOnThisMachine(first.socket) ? first.spare : 0;

  const headStart = warmUps.length > 0 ? WARM_UP_MS : 0;
  const restore = raisePriority();
  try {
    spinUntil((due ?? 0) - LEAD_MS);
    const shared = second && thread && loop.shareWith(thread);
    if (shared === false && mayPostpone) return undefined;
    if (!shared) writeLeadIn(loop, spare, (due ?? Infinity) - headStart);
    spinUntil((due ?? 0) - headStart);
    ahead.run();
    spinUntil(due ?? performance.now() + headStart);
    loop.run();
  } finally {
    restore();
  }

  carryOn(burst, loop);
  carryOn(warmUps, ahead);
  return (loop.stamps[0] ?? performance.now()) - lateMs;
}

function carryOn(primed: PrimedConnection[], { counts, stamps }: WriteLoop): void {
  primed.forEach((connection, i) => {
    const rest = connection.bytes.subarray(counts[i]);
    if (rest.length > 0) connection.socket.write(rest);
    connection.open();
    for (const hold of connection.holds) hold.send(stamps[i] ?? 0);
  });
}
