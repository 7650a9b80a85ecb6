import { setImmediate } from 'node:timers';

/** What each callback costs, so that no two events share a timestamp. */
const CALLBACK_MS = 0.01;

/**
 * A timer queue that jumps to its next timer whenever the process has no microtask or immediate
 * left. It cannot see real I/O, which must be wrapped in `pauseDuring`.
 */
export class VirtualClock {
  nowMs = 1000;
  /** Sorted by `dueMs`, and then by age. */
  #queue = [];
  #pauseCount = 0;
  #isTickScheduled = false;
  #isStopped = false;

  /** Calls `callback` after `delayMs`, which may be a fraction. Returns a function that cancels it. */
  schedule(delayMs, callback) {
    const timer = { dueMs: this.nowMs + delayMs, callback };
    const index = this.#queue.findLastIndex(({ dueMs }) => dueMs <= timer.dueMs) + 1;
    this.#queue.splice(index, 0, timer);
    this.#scheduleTick();
    return () => {
      timer.callback = undefined;
      const queuedIndex = this.#queue.indexOf(timer);
      if (queuedIndex >= 0) this.#queue.splice(queuedIndex, 1);
    };
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.schedule(delayMs, resolve));
  }

  /** Fires no timer until `promise` has settled. */
  async pauseDuring(promise) {
    this.#pauseCount++;
    try {
      return await promise;
    } finally {
      this.#pauseCount--;
      this.#scheduleTick();
    }
  }

  /** Pending timers never fire. */
  stop() {
    this.#isStopped = true;
  }

  #scheduleTick() {
    if (this.#isTickScheduled) return;
    this.#isTickScheduled = true;
    setImmediate(this.#tick);
  }

  #tick = () => {
    this.#isTickScheduled = false;
    if (this.#isStopped || this.#pauseCount > 0 || this.#queue.length === 0) return;
    if (!process.getActiveResourcesInfo().includes('Immediate')) {
      this.nowMs = Math.max(this.nowMs, this.#queue[0].dueMs);
      // As in Node, microtasks run between due timers, and the timers' own immediates after them.
      while (this.#queue[0]?.dueMs <= this.nowMs) setImmediate(this.#fire, this.#queue.shift());
    }
    this.#scheduleTick();
  };

  #fire = (timer) => {
    this.nowMs += CALLBACK_MS;
    timer.callback?.();
  };
}

/** The part of Node's `Timeout` that programs use. */
export class VirtualTimeout {
  #start;
  #cancel;

  constructor(clock, callback, delayMs, isRepeating) {
    const fire = () => {
      if (isRepeating) this.refresh();
      callback();
    };
    this.#start = () => clock.schedule(delayMs >= 1 ? delayMs : 1, fire);
    this.#cancel = this.#start();
  }

  refresh() {
    this.#cancel();
    this.#cancel = this.#start();
    return this;
  }

  close() {
    this.#cancel();
  }

  ref() {
    return this;
  }

  unref() {
    return this;
  }
}
