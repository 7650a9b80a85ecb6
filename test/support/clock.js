// Lets a test skip time in its own process, where the hub and the gate run. Between skips time passes
// as usual, which sockets, browsers and the gate's spinning need, and Vitest's fake timers do not allow.
import { afterAll, beforeAll } from 'vitest';

const { setTimeout: startTimer, clearTimeout: stopTimer } = globalThis;
const realNow = performance.now.bind(performance);
const realDate = Date.now;
let skippedMs = 0;
/** For each timer that is running: when it is due, and a second timer that fires it early. */
const running = new Map();

function clearSkippableTimeout(timer) {
  stopTimer(running.get(timer)?.early);
  running.delete(timer);
  stopTimer(timer);
}

function setSkippableTimeout(action, ms = 0, ...values) {
  const fire = () => {
    clearSkippableTimeout(timer);
    action(...values);
  };
  const timer = startTimer(fire, ms);
  running.set(timer, { fire, dueAt: performance.now() + ms });
  timer.refresh = () => {
    clearSkippableTimeout(timer);
    const entry = { fire, dueAt: performance.now() + ms, early: startTimer(fire, ms) };
    running.set(timer, entry);
    if (!timer.hasRef()) entry.early.unref();
    return timer;
  };
  return timer;
}

/** Call at the top of a file that uses `skipTime`. The real clock is restored for the next file. */
export function useSkippableClock() {
  beforeAll(() => {
    performance.now = () => realNow() + skippedMs;
    Date.now = () => realDate() + skippedMs;
    globalThis.setTimeout = setSkippableTimeout;
    globalThis.clearTimeout = clearSkippableTimeout;
  });
  afterAll(() => {
    delete performance.now;
    Date.now = realDate;
    globalThis.setTimeout = startTimer;
    globalThis.clearTimeout = stopTimer;
    for (const { early } of running.values()) stopTimer(early);
    running.clear();
    skippedMs = 0;
  });
}

/** Moves `performance.now()`, `Date.now()` and every `setTimeout` on by `ms`. */
export function skipTime(ms) {
  if (globalThis.setTimeout !== setSkippableTimeout) {
    throw new Error('Cannot skip time. Call useSkippableClock() at the top of the test file.');
  }
  skippedMs += ms;
  for (const entry of running.values()) {
    stopTimer(entry.early);
    entry.early = startTimer(entry.fire, Math.max(0, entry.dueAt - performance.now())).unref();
  }
}
