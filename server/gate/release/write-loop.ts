import type { Socket } from 'node:net';
import type { Worker } from 'node:worker_threads';
import { InconclusiveError } from '../../../protocol/errors.ts';
import {
  CALLED_OFF,
  getClockOriginMs,
  DONE,
  GO,
  READY,
  warmUpWrites,
  createSharedInts,
  type SharedWrites,
  spinUntilValue,
  STALL_MS,
  STARTED,
  takeWrites,
  writeBytes,
  type Writes,
} from './shared-writes.ts';

/** How long a second thread has to get ready. */
const READY_MS = 2;
/** More would take too long to copy for a second thread. */
const MAX_SHARED_BYTES = 16_000_000;
/** Counted, because a single wait also runs out while the whole machine sleeps. */
const MAX_STALLS = 5;

/** Bytes for sockets, laid out beforehand so that sending them is one tight loop. */
export class WriteLoop implements Writes {
  readonly signals = createSharedInts(4);
  readonly descriptors: Int32Array;
  readonly counts: Int32Array;
  readonly stamps: Float64Array;
  readonly gaps: Float64Array;
  private readonly sockets: Socket[];
  private readonly ends: Buffer[];
  private helper: Worker | undefined;

  /**
   * Each write begins as long after the first as their `delayMs` differ. Run it without awaiting
   * anything first: a socket could close meanwhile, and another be given its descriptor.
   */
  constructor(writes: readonly { socket: Socket; bytes: Buffer; delayMs?: number }[]) {
    const firstMs = writes[0]?.delayMs ?? 0;
    this.gaps = Float64Array.from(writes, ({ delayMs = 0 }) => delayMs - firstMs);
    this.stamps = new Float64Array(new SharedArrayBuffer(8 * writes.length));
    this.counts = createSharedInts(writes.length);
    this.sockets = writes.map(({ socket }) => socket);
    this.descriptors = Int32Array.from(this.sockets, getDescriptor);
    this.ends = writes.map(({ bytes }) => bytes);
  }

  /** Asks `thread` to take part in `run`. False if it is not ready in time, as when no core is free. */
  shareWith(thread: Worker): boolean {
    const { signals, descriptors, ends, counts, stamps, gaps } = this;
    const starts = new Int32Array(ends.length + 1);
    const size = ends.reduce((sum, { length }, i) => (starts[i + 1] = sum + length), 0);
    if (size > MAX_SHARED_BYTES || descriptors.includes(-1)) return false;
    const bytes = new Uint8Array(new SharedArrayBuffer(size));
    ends.forEach((end, i) => bytes.set(end, starts[i]));
    const originMs = getClockOriginMs();
    const shared: SharedWrites = {
      signals,
      descriptors,
      counts,
      stamps,
      gaps,
      bytes,
      starts,
      originMs,
    };
    thread.postMessage(shared);
    warmUpWrites(shared);
    if (spinUntilValue(shared, READY, READY_MS)) this.helper = thread;
    else Atomics.store(signals, GO, CALLED_OFF);
    return this.helper !== undefined;
  }

  /** Sends every socket the rest of its bytes. */
  run(): void {
    if (this.helper) Atomics.store(this.signals, GO, STARTED);
    takeWrites(this, 0, this.write);
    if (this.helper) this.awaitHelper(this.helper);
  }

  /** Sends one socket up to `max` more of its bytes. */
  readonly write = (index: number, max = 2 ** 30): void => {
    const end = this.ends[index] as Buffer;
    const descriptor = this.descriptors[index] as number;
    const from = this.counts[index] as number;
    let length = Math.min(max, end.length - from);
    if (descriptor < 0) this.sockets[index]?.write(end.subarray(from, from + length));
    else length = writeBytes(descriptor, end, from, length);
    this.counts[index] = from + length;
  };

  /** Blocks until the second thread has made the last write that it took. */
  private awaitHelper(helper: Worker): void {
    const { signals, ends } = this;
    for (let stalls = 0, done; (done = Atomics.load(signals, DONE)) < ends.length;) {
      if (stalls === MAX_STALLS) {
        void helper.terminate();
        // Its write may have been made, so this thread must not make it again.
        throw new InconclusiveError(
          'A thread of the gate stopped in the middle of a release. Check that the machine has memory to spare, and run again.',
        );
      }
      if (Atomics.wait(signals, DONE, done, STALL_MS) === 'timed-out') stalls++;
    }
  }
}

/** -1 where sockets have no descriptor, as on Windows, and for one that has to encrypt for a proxy. */
function getDescriptor(socket: Socket): number {
  if ('encrypted' in socket) return -1;
  return (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;
}
