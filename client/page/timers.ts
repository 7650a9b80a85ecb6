// Follows a page's timers, so that a debounce is waited for exactly as long as it takes.
import { LINGER_MS, type PageActivity } from '../../protocol/hurry.ts';

interface Timer {
  delayMs: number;
  dueAt: number;
  /** Shared by the timers that one line of code sets. */
  key: string;
  /** The length of the chain of timers, each set by the previous one, that led to this timer. */
  depth: number;
  /** Whether the first timer in that chain was set after user input. */
  followsInput: boolean;
  /** Whether the timer is part of a loop that never ends, such as a clock or a poll. */
  repeats: boolean;
}

interface Watch {
  timers: Map<number, Timer>;
  /** How often each key's timers have run since the last input. */
  runs: Map<string, number>;
}

const WATCH = Symbol.for('startgate.timers');
/** A debounce may set its timer again once or twice. More is a loop. */
const MAX_RUNS = 3;
/** A loop at least this fast may be polling a field's value, so wait for it to run once. */
const WATCHING_MS = 500;
const KEY_CHARS = 200;

/** Must run before the page's own scripts, which may keep `setTimeout` in a variable. */
export function watchTimers(): void {
  if (WATCH in window) return;
  const { timers, runs }: Watch = { timers: new Map(), runs: new Map() };
  Object.defineProperty(window, WATCH, { value: { timers, runs } });
  let used = false;
  let running: Timer | undefined;
  const onInput = (): void => {
    used = true;
    runs.clear();
  };
  for (const type of ['beforeinput', 'input', 'pointerdown', 'click', 'keydown'])
    addEventListener(type, onInput, true);

  for (const name of ['setTimeout', 'setInterval'] as const) {
    const set = window[name].bind(window);
    const watched = (handler: TimerHandler, delay?: number, ...input: unknown[]): number => {
      if (typeof handler !== 'function') return set(handler, delay, ...input);
      const delayMs = Math.max(0, Number(delay) || 0);
      const depth = running ? running.depth + 1 : 0;
      const followsInput = running?.followsInput ?? used;
      const timer: Timer = {
        ...{ delayMs, depth, followsInput, dueAt: performance.now() + delayMs },
        key: `${delayMs} ${Function.prototype.toString.call(handler).slice(0, KEY_CHARS)}`,
        repeats: followsInput ? depth > MAX_RUNS : depth > 0 || name === 'setInterval',
      };
      const run = (): void => {
        runs.set(timer.key, (runs.get(timer.key) ?? 0) + 1);
        if (name === 'setTimeout') timers.delete(id);
        else Object.assign(timer, { repeats: true, dueAt: performance.now() + delayMs });
        running = timer;
        try {
          Reflect.apply(handler, window, input);
        } finally {
          running = undefined;
        }
      };
      const id = set(run, delay);
      timers.set(id, timer);
      return id;
    };
    Object.assign(window, { [name]: watched });
  }
  for (const name of ['clearTimeout', 'clearInterval'] as const) {
    const clear = window[name].bind(window);
    const watched = (id?: number): void => {
      timers.delete(Number(id));
      clear(id);
    };
    Object.assign(window, { [name]: watched });
  }
}

/** Timers and animations of up to `maxMs` count as pending. */
export function getPageTimers(maxMs: number): Omit<PageActivity, 'requests'> {
  const watch = Reflect.get(window, WATCH) as Watch | undefined;
  const now = performance.now();
  const timers = [...(watch?.timers.values() ?? [])].map(({ delayMs, dueAt, key, repeats }) => {
    const runs = watch?.runs.get(key) ?? 0;
    const isDue = repeats ? runs === 0 && delayMs <= WATCHING_MS : runs < MAX_RUNS;
    return { awaited: isDue && delayMs <= maxMs, leftMs: dueAt - now };
  });
  const animations = document
    .getAnimations()
    .filter(({ playState, timeline }) => playState === 'running' && timeline === document.timeline)
    .map(({ effect, currentTime }) => {
      const endMs = Number(effect?.getComputedTiming().endTime);
      return { awaited: endMs <= maxMs, leftMs: endMs - Number(currentTime) };
    });
  const all = [...timers, ...animations];
  return {
    pending: all.some(({ awaited }) => awaited),
    lastMs: all.reduce(
      (last, { leftMs }) => (leftMs <= LINGER_MS ? Math.max(last, leftMs) : last),
      0,
    ),
  };
}
