// The write loop of a release, which the main thread and the second thread both run.
import { writeSync } from 'node:fs';

/** Indexes into `signals`. */
export const READY = 0;
export const GO = 1;
export const NEXT = 2;
export const DONE = 3;
/** The values of `signals[GO]`. */
export const STARTED = 1;
export const CALLED_OFF = 2;
/** How long a thread waits for a write that the other has taken. */
export const STALL_MS = 500;

/** One write for each socket. Each thread takes the next that is left. */
export interface Writes {
  signals: Int32Array;
  descriptors: Int32Array;
  /** How many of its bytes each socket has taken. */
  counts: Int32Array;
  /** When each write began, on the main thread's clock. */
  stamps: Float64Array;
  /** How long after the first write each is to begin. */
  gaps: Float64Array;
}

/** What the second thread is sent. Write `i` is `bytes` from `starts[i]` to `starts[i + 1]`. */
export interface SharedWrites extends Writes {
  bytes: Uint8Array;
  starts: Int32Array;
  /** The main thread's `getClockOriginMs()`. */
  originMs: number;
}

export const createSharedInts = (length: number): Int32Array =>
  new Int32Array(new SharedArrayBuffer(4 * length));

/**
 * Spins until the other thread gives a signal. False if it called the writes off, or took over `ms`.
 * A late signal does not count: it suggests that both threads are on one core.
 */
export function spinUntilValue({ signals }: Writes, signal: number, ms: number): boolean {
  const deadline = performance.now() + ms;
  for (;;) {
    const word = Atomics.load(signals, signal);
    if (performance.now() > deadline) return false;
    if (word !== 0) return word !== CALLED_OFF;
  }
}

/** Gives how many bytes the socket took. */
export function writeBytes(
  descriptor: number,
  bytes: Uint8Array,
  from: number,
  length: number,
): number {
  try {
    return writeSync(descriptor, bytes, from, length, null);
  } catch {
    // A full buffer or a reset. After the release, Node writes the rest and handles both.
    return 0;
  }
}

/** Writes zero bytes, so that the first real write finds its code in this core's caches. */
export function warmUpWrites({ signals, descriptors, bytes }: SharedWrites): void {
  // Once the release is over, the descriptor may be another file's.
  if (Atomics.load(signals, GO) === 0) writeBytes(descriptors[0] as number, bytes, 0, 0);
}

/** Makes writes until none is left. `clockMs` converts this thread's clock to the main thread's. */
export function takeWrites(
  { signals, stamps, gaps }: Writes,
  clockMs: number,
  write: (index: number) => void,
): void {
  for (let i; (i = Atomics.add(signals, NEXT, 1)) < stamps.length;) {
    stamps[i] = awaitGap(stamps, gaps[i] as number, clockMs);
    write(i);
    Atomics.add(signals, DONE, 1);
  }
  Atomics.notify(signals, DONE);
}

/** Spins until `gapMs` after the first write began, which may be on the other thread. Gives the time. */
function awaitGap(stamps: Float64Array, gapMs: number, clockMs: number): number {
  const since = performance.now() + clockMs;
  for (let now = since; gapMs > 0; now = performance.now() + clockMs) {
    // Without a stamp, the other thread has taken the first write and not yet begun it.
    const first = (stamps[0] as number) || since + STALL_MS;
    if (now - first >= gapMs) return now;
  }
  return since;
}

/** What to add to this thread's `performance.now()` to get the machine's monotonic time. */
export function getClockOriginMs(): number {
  const read = (): number => Number(process.hrtime.bigint()) / 1e6 - performance.now();
  // Any delay between the two readings makes the result too small, so the largest is the best.
  return Math.max(...Array.from({ length: 20 }, read));
}
