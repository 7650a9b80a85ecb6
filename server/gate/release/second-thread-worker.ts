// The thread that second-thread.ts starts.
import { parentPort } from 'node:worker_threads';
import { raisePriority } from './priority.ts';
import {
  getClockOriginMs,
  GO,
  READY,
  warmUpWrites,
  spinUntilValue,
  type SharedWrites,
  takeWrites,
  writeBytes,
} from './shared-writes.ts';

/** The main thread makes every write itself if it is held up for longer. */
const GO_MS = 20;

const originMs = getClockOriginMs();

parentPort?.on('message', (writes: SharedWrites) => {
  const { descriptors, bytes, starts, counts } = writes;
  // A shared release has no lead-in, so no socket has taken any of its bytes yet.
  const write = (i: number): void => {
    const from = starts[i] as number;
    const to = starts[i + 1] as number;
    counts[i] = writeBytes(descriptors[i] as number, bytes, from, to - from);
  };
  // Only Linux gives each thread a priority of its own.
  const restore = process.platform === 'linux' ? raisePriority() : undefined;
  warmUpWrites(writes);
  Atomics.store(writes.signals, READY, 1);
  if (spinUntilValue(writes, GO, GO_MS)) takeWrites(writes, originMs - writes.originMs, write);
  restore?.();
});
parentPort?.postMessage('started');
