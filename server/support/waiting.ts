import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 50;

/**
 * Takes `steps` to their end, and lets other work in between slices. `resumed` may throw, to stop.
 */
export async function runInSlices<Step, T>(
  steps: Generator<Step, T>,
  resumed?: (step: Step) => void,
): Promise<T> {
  for (let since = performance.now(); ;) {
    const next = steps.next();
    if (next.done) return next.value;
    if (performance.now() - since < SLICE_MS) continue;
    await setImmediate();
    resumed?.(next.value);
    since = performance.now();
  }
}

/** Takes `steps` to their end without a pause. */
export function runSynchronously<T>(steps: Generator<unknown, T>): T {
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
  }
}

/** Whether `work` settled within `ms`. It goes on either way, and its failure is not thrown. */
export function settlesWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    const done = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(done, done);
  });
}

/** Waits for all of `work`, but gives up once none of it has settled for `ms`. */
export function waitWhileProgressing(ms: number, work: readonly Promise<unknown>[]): Promise<void> {
  return new Promise((resolve) => {
    let left = work.length;
    if (left === 0) return resolve();
    const timer = setTimeout(() => {
      left = -1;
      resolve();
    }, ms);
    const done = (): void => {
      if (--left > 0) timer.refresh();
      if (left !== 0) return;
      clearTimeout(timer);
      resolve();
    };
    for (const item of work) item.then(done, done);
  });
}

/** Rejects with the signal's reason as soon as it aborts. `work` goes on. */
export function raceWithAbort<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Busy-waits until `instant`, for precision that a timer cannot give. */
export function spinUntil(instant: number): void {
  while (performance.now() < instant);
}

/** Maps `items` with at most `width` under way at once. */
export async function mapLimited<T, R>(
  items: readonly T[],
  width: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, worker));
  return results;
}

/** Calls `action` at once, and then at most every `ms`, never dropping the last call. */
export function createThrottled(ms: number, action: () => void): () => void {
  let timer: NodeJS.Timeout | undefined;
  let again = false;
  const call = (): void => {
    again = timer !== undefined;
    if (again) return;
    timer = setTimeout(() => {
      timer = undefined;
      if (again) call();
    }, ms).unref();
    action();
  };
  return call;
}
