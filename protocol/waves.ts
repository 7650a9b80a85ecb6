// A round's waves, as its exchanges record them.
import { type Exchange, isAppRequest, type RoundRecord } from './records.ts';

export interface Departure {
  exchange: Exchange;
  /** When it would have left with no `delay` or offset. */
  atMs: number;
}

export interface Wave {
  number: number;
  departures: Departure[];
}

export function getWaves({
  exchanges,
  lanes,
  offsetsMs,
}: Pick<RoundRecord, 'exchanges' | 'lanes' | 'offsetsMs'>): Wave[] {
  // A step's `delay` applies to each of its waves, and an offset to one.
  const delays = new Map(offsetsMs ? [] : lanes.map(({ visit, delayMs }) => [visit, delayMs]));
  const waves = new Map<number, Wave>();
  for (const exchange of exchanges) {
    const { wave: number, sentMs, visit } = exchange;
    if (number === undefined || sentMs === null || !isAppRequest(exchange)) continue;
    const wave = waves.get(number) ?? { number, departures: [] };
    waves.set(number, wave);
    wave.departures.push({
      exchange,
      atMs: sentMs - (exchange.offsetMs ?? delays.get(visit) ?? 0),
    });
  }
  return [...waves.values()].sort((a, b) => a.number - b.number);
}

/** How many tabs sent these requests. A race needs at least two. */
export function countTabs(departures: Departure[]): number {
  return new Set(departures.map(({ exchange }) => exchange.visit)).size;
}

/** The time from the first departure to the last, but at least the clocks' uncertainty. */
export function computeSpreadUs(departures: Departure[], uncertaintyUs = 0): number {
  const first = departures.reduce((least, { atMs }) => Math.min(least, atMs), Infinity);
  const last = departures.reduce((max, { atMs }) => Math.max(max, atMs), -Infinity);
  return Math.max(Math.round((last - first) * 10_000) / 10, uncertaintyUs);
}
