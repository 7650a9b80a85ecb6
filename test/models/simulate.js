// Runs code with virtual time and seeded randomness. Code outside the simulation's async context,
// such as the test runner's, keeps the real ones.
import { AsyncLocalStorage } from 'node:async_hooks';
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers/promises';
import { VirtualClock, VirtualTimeout } from './virtual-clock.js';

const START_DATE = Date.UTC(2026, 2, 10, 9, 41, 7);

const RealDate = Date;
const storage = new AsyncLocalStorage();
let previousSimulation = Promise.resolve();

/**
 * Resolves to the result of `work(clock)`. The same `seed` gives the same result. Simulations run
 * one at a time, since each clock would wait for the other's immediates.
 */
export function simulate(seed, work) {
  const result = previousSimulation.then(async () => {
    const clock = new VirtualClock();
    const restore = patchGlobals([...createTimePatches(clock), ...createRandomPatches(seed)]);
    try {
      return await storage.run(clock, work, clock);
    } finally {
      clock.stop();
      restore();
    }
  });
  previousSimulation = result.catch(() => {});
  return result;
}

/** Each patch is `[object, key, fake]`. Returns a function that undoes them. */
function patchGlobals(patches) {
  const originals = patches.map(([object, key, fake]) => {
    const real = object[key];
    object[key] = Object.setPrototypeOf(function (...args) {
      const target = storage.getStore() ? fake : real;
      return new.target ? Reflect.construct(target, args) : target.apply(object, args);
    }, real);
    object[key].prototype = real.prototype;
    return [object, key, real];
  });
  syncBuiltinESMExports();
  return () => {
    for (const [object, key, real] of originals) object[key] = real;
    syncBuiltinESMExports();
  };
}

function createTimePatches(clock) {
  const { clearTimeout } = globalThis;
  const getDateMs = () => START_DATE + Math.floor(clock.nowMs);
  const createTimer =
    (isRepeating) =>
    (callback, delayMs, ...args) =>
      new VirtualTimeout(clock, () => callback(...args), delayMs, isRepeating);
  const clearTimer = (timer) =>
    timer instanceof VirtualTimeout ? timer.close() : clearTimeout(timer);
  function createDate(...args) {
    return args.length > 0 ? new RealDate(...args) : new RealDate(getDateMs());
  }
  async function sleep(delayMs, value, { signal } = {}) {
    signal?.throwIfAborted();
    await clock.sleep(delayMs >= 1 ? delayMs : 1);
    signal?.throwIfAborted();
    return value;
  }
  return [
    [performance, 'now', () => clock.nowMs],
    [RealDate, 'now', getDateMs],
    [globalThis, 'Date', createDate],
    [globalThis, 'setTimeout', createTimer(false)],
    [globalThis, 'setInterval', createTimer(true)],
    [globalThis, 'clearTimeout', clearTimer],
    [globalThis, 'clearInterval', clearTimer],
    [timers, 'setTimeout', sleep],
  ];
}

function createRandomPatches(seed) {
  const key = crypto.hash('sha256', String(seed), 'buffer');
  const keyStream = crypto.createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const randomBytes = (size) => keyStream.update(Buffer.alloc(size));
  const random = () => randomBytes(6).readUIntBE(0, 6) / 2 ** 48;
  const randomInt = (...bounds) => {
    const [min, max] = bounds.length > 1 ? bounds : [0, ...bounds];
    return min + Math.floor(random() * (max - min));
  };
  const randomUUID = () =>
    randomBytes(15)
      .toString('hex')
      .replace(/(.{8})(.{4})(.{3})(.{3})/, '$1-$2-4$3-8$4-');
  return [
    [Math, 'random', random],
    [crypto, 'randomBytes', randomBytes],
    [crypto, 'randomInt', randomInt],
    [crypto, 'randomUUID', randomUUID],
    [globalThis.crypto, 'randomUUID', randomUUID],
  ];
}
