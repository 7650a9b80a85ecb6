import type { Exchange } from '../../../protocol/records.ts';
import { isRateLimited } from '../visits.ts';
import { isNumeric, Measures } from './measures.ts';
import { Observer } from './observer.ts';
import { Readings } from './reading.ts';
import { isCrashOrTimeout } from './response.ts';

/** One read of the state, begun `atMs` after the race. */
export interface TimedRead {
  atMs: number;
  exchanges: Exchange[];
}

/** What a state did while it was read again and again, with no write between. */
export interface Watch {
  /** The time of the state's last lasting change. Undefined if there was none. */
  lagMs: number | undefined;
  /** The locations that changed back and forth, as a random tip does. */
  fluctuating: Set<string>;
  /** The locations that kept changing, as a clock or a count of reads does. */
  ticking: Set<string>;
  /** The keys of the measures that changed at all. */
  changedKeys: Set<string>;
}

/** A value that changes more than once in this final share of the watch is not merely late. */
const LATE_SHARE = 0.6;

export function analyzeWatch(allReads: TimedRead[], ignore?: string[]): Watch {
  const [observer, readings] = [new Observer(false), new Readings(ignore)];
  // An error page has none of the state's fields, so they would all seem to fluctuate.
  const reads = allReads
    .map(({ atMs, exchanges }) => ({ atMs, state: observer.listState(exchanges) }))
    .filter(
      ({ state }) => !state.some((each) => isCrashOrTimeout(each) || isRateLimited(each.last)),
    );
  const states = reads.map(({ state }) => state);
  for (const state of states) readings.add(state);
  const measures = new Measures(readings.read);
  const readAt = Date.now();
  const measured = states.map((state) => measures.measure({ state, readAt }));
  const changed = new Map(
    measured.flatMap((each) => each.changed.map((measure) => [measure.key, measure])),
  );
  const lateFromMs = (reads.at(-1)?.atMs ?? 0) * (1 - LATE_SHARE);
  const [fluctuating, ticking] = [new Set<string>(), new Set<string>()];

  const lags = [...changed.values()].flatMap((measure) => {
    const { key, type, location } = measure;
    if (!isNumeric(measure) && type !== 'template') return [];
    const texts = measured.map((each) => [...(each.measures.get(key)?.amounts ?? [])].join());
    const changesMs = reads.flatMap(({ atMs }, index) =>
      index > 0 && texts[index] !== texts[index - 1] ? atMs : [],
    );
    const returns = new Set(texts).size <= changesMs.length;
    const ticks =
      changesMs.length > reads.length / 2 ||
      changesMs.filter((atMs) => atMs > lateFromMs).length > 1;
    if (returns) fluctuating.add(location);
    else if (ticks) ticking.add(location);
    // The first read may use something up, such as a message.
    const isUsedUp = texts.slice(1).every((text) => text === '');
    return returns || ticks || isUsedUp ? [] : { location, atMs: changesMs.at(-1) ?? 0 };
  });
  const lasting = lags.filter(
    ({ location }) => !fluctuating.has(location) && !ticking.has(location),
  );
  const lagMs = lasting.length > 0 ? Math.max(...lasting.map(({ atMs }) => atMs)) : undefined;
  return { lagMs, fluctuating, ticking, changedKeys: new Set(changed.keys()) };
}
