// Pages are read again after a reset, so their lists may be empty. In a round, a list's first entry
// can then stand just where the reader's own name stood, and look like a leak.
import type { Exchange } from '../../../protocol/records.ts';
import type { Context } from '../context.ts';
import { getPageKey, type Pages, getPlainText } from './pages.ts';
import { Phrases } from './phrases.ts';

/** Each reader's latest response, by page and reader. */
type Latest = Map<string, Exchange>;

const getId = (key: string, user: string): string => `${key}\n${user}`;

const getLatest = (exchanges: Exchange[] = []): Latest =>
  new Map(exchanges.map((exchange) => [getId(getPageKey(exchange), exchange.user), exchange]));

/** Tells which of one round's leaks are only public text that has moved into a personal word context. */
export class MovedText {
  private readonly pages: Pages;
  private readonly round: Latest;
  private readonly control: Latest;
  private readonly rereads: Latest;
  private readonly rereadPages: Set<string>;
  /** For each response, the users whose text it has leaked. A page may leak thousands of words. */
  private readonly leaked = new Map<Exchange, Set<string>>();

  constructor(exchanges: Exchange[], { control, rereads = [] }: Context, pages: Pages) {
    this.pages = pages;
    this.round = getLatest(exchanges);
    this.control = getLatest(control?.exchanges);
    this.rereads = new Map(
      rereads.map(({ original, exchange }) => [
        getId(getPageKey(original), original.user),
        exchange,
      ]),
    );
    this.rereadPages = new Set(rereads.map(({ original }) => getPageKey(original)));
  }

  /**
   * A user's page has their text more often than another's page does. A leak narrows that lead, and
   * a list that both see does not.
   */
  explains({
    exchange,
    owner,
    text,
  }: {
    exchange: Exchange;
    owner: string;
    text: string;
  }): boolean {
    const key = getPageKey(exchange);
    const leaked = this.leaked.getOrInsertComputed(exchange, () => new Set<string>());
    if (!this.rereadPages.has(key) || leaked.has(owner)) return false;
    const phrase = new Phrases([[text, text]]);
    const countOccurrences = (item: Exchange | undefined): number =>
      (item ? this.pages.of(item, key) : [])
        .flatMap(({ blocks }) => blocks.map(getPlainText))
        .flatMap((block) =>
          phrase.findMatches(block.text).filter(({ start }) => start >= block.from),
        ).length;
    const computeLead = (all: Latest, readers = all.get(getId(key, exchange.user))): number =>
      readers ? countOccurrences(all.get(getId(key, owner))) - countOccurrences(readers) : 0;
    const lead = computeLead(this.round, exchange);
    const isKept =
      lead > 0 && lead >= computeLead(this.control) && lead >= computeLead(this.rereads);
    if (!isKept) leaked.add(owner);
    return isKept;
  }
}
