import {
  type Exchange,
  isAppRequest,
  type RoundHead,
  type RoundRecord,
} from '../../protocol/records.ts';
import type { NotRaced, Raced, Report } from '../../protocol/report.ts';
import { formatRequestName } from '../../protocol/request-name.ts';
import { computeSpreadUs, countTabs, getWaves } from '../../protocol/waves.ts';
import { Histogram } from './histogram.ts';
import { RoundNames } from './round-names.ts';

/** What one round raced. Its requests are named with their origins. */
export interface RoundRaces {
  raced: Omit<Raced, 'rounds'>[];
  notRaced: NotRaced[];
}

const LISTED = 100;
/** Past this many names, further ones are ignored. */
const NAMES = 10_000;
const ALONE = 'No other tab had a request waiting.';
const UNHELD = 'It was not held.';

function getName({ request: { method, url, body } }: Exchange): string {
  return formatRequestName({ method, url, text: body.text }, '');
}

export function findRaces(round: RoundRecord): RoundRaces {
  const raced = new Map<string, RoundRaces['raced'][number]>();
  const together = new Set<Exchange>();
  for (const { departures } of getWaves(round)) {
    if (countTabs(departures) < 2) continue;
    const wholeUs = computeSpreadUs(departures, round.uncertaintyUs);
    for (const [request, alike] of Map.groupBy(departures, ({ exchange }) => getName(exchange))) {
      for (const { exchange } of alike) together.add(exchange);
      const tabs = countTabs(alike);
      // A request from one tab alone races the rest of its wave, so use the whole wave's spread.
      const spreadUs = tabs > 1 ? computeSpreadUs(alike, round.uncertaintyUs) : wholeUs;
      // If a request was in several waves, report the wave with the most tabs.
      if (tabs > (raced.get(request)?.tabs ?? 0)) raced.set(request, { request, tabs, spreadUs });
    }
  }
  const reasons = new Map<string, string>();
  for (const exchange of round.exchanges) {
    if (exchange.phase !== 'race' || !isAppRequest(exchange) || together.has(exchange)) continue;
    const request = getName(exchange);
    if (raced.has(request) || reasons.has(request)) continue;
    const unsent = exchange.sentMs === null ? exchange.failure?.message : undefined;
    reasons.set(request, exchange.notRaced ?? unsent ?? (exchange.wave ? ALONE : UNHELD));
  }
  return {
    raced: [...raced.values()],
    notRaced: [...reasons].map(([request, reason]) => ({ request, reason })),
  };
}

/** The lists of raced and unraced requests, of any number of rounds. */
export class RacedCounter {
  readonly #listed = new Map<string, { rounds: number; tabs: number; spreads: Histogram }>();
  /** Every request seen, with the reason while it has never been raced. */
  readonly #reasons = new Map<string, string | null>();
  readonly #names = new RoundNames();

  add({ raced, notRaced }: RoundRaces, { number, counted }: RoundHead): void {
    const note = (request: string, reason: string | null): void => {
      const known = this.#reasons.has(request);
      if (known ? reason === null : this.#reasons.size < NAMES) this.#reasons.set(request, reason);
    };
    for (const { request, reason } of notRaced) note(this.#names.getKey(request, number), reason);
    for (const { request: name, tabs, spreadUs } of raced) {
      const request = this.#names.getKey(name, number);
      note(request, counted ? null : 'It left with others only in rounds that did not count.');
      if (!counted || (!this.#listed.has(request) && this.#listed.size >= LISTED)) continue;
      const line = this.#listed.getOrInsertComputed(request, () => ({
        rounds: 0,
        tabs,
        spreads: new Histogram(),
      }));
      line.rounds += 1;
      line.tabs = Math.max(line.tabs, tabs);
      line.spreads.add(spreadUs);
    }
  }

  /** In the order first seen. The origin of `target` is left out of the names. */
  figures(target: string): Pick<Report, 'raced' | 'notRaced' | 'unlisted'> {
    const home = URL.parse(target)?.origin ?? '';
    const short = (request: string): string =>
      this.#names
        .getName(request)
        .replace(/ (\w+:\/\/[^/]+)/, (whole, origin: string) =>
          origin.replace(/^ws/, 'http') === home ? ' ' : whole,
        );
    const raced = [...this.#listed].map(([request, { rounds, tabs, spreads }]) => ({
      request: short(request),
      ...{ rounds, tabs, spreadUs: spreads.figures()?.p50 ?? 0 },
    }));
    const notRaced = [...this.#reasons]
      .flatMap(([request, reason]) => (reason === null ? [] : { request: short(request), reason }))
      .slice(0, LISTED);
    const unlisted = this.#reasons.size - raced.length - notRaced.length;
    return { raced, notRaced, ...(unlisted > 0 && { unlisted }) };
  }
}
