import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { Experiment } from '../checks.ts';
import type { Context } from '../context.ts';
import { hasWrites } from '../visits.ts';
import type { Leak, LeakFinder, TextOwnership } from './leak.ts';
import type { MovedText } from './moved-text.ts';
import {
  countOnce,
  findLearnableWords,
  type Ownership,
  findOwnWords,
  type PlacedWord,
} from './own-words.ts';
import { getPageKey, type Pages, getRequestText } from './pages.ts';
import { type Reread, rereadRequests } from './rereads.ts';
import { splitWords } from './words.ts';

/** So many more responses for each user leave a tip drawn by chance no hope of passing as theirs. */
const PASSES = 10;
const CONFIRMED_PAGES = 3;

/** The words of one response that are known to be someone's, by word context. */
interface Owning {
  exchange: Exchange;
  wordContexts: Map<string, PlacedWord[]>;
}

interface Learned extends Ownership {
  /** Each reader's request in the control round. */
  originals: Map<string, Exchange>;
  /** How many responses the rounds have had, and how many of them had someone's word in each word context. */
  responses: number;
  filled: Map<string, number>;
}

/** What the rounds showed in one word context of one page. */
interface Ground {
  key: string;
  wordContext: string;
  /** Whether a word that strayed is one that its owner sent to the target, or the owner's name. */
  given: boolean;
  /** The first that strayed. */
  word?: { text: string; owner: string; reader: string };
  /** How many responses had another's word there. */
  outliers: number;
  /** Whether two had at once what is one's, and whether the control round had words traded. */
  doubled: boolean;
  tradedSequentially: boolean;
  /** Whether further reads bore it out. Undefined until they have been sent. */
  steady?: boolean;
}

/** Finds words that reading a page again showed to be some users' own, in responses to others. */
export class LearnedLeaks implements LeakFinder {
  private readonly pages: Pages;
  private readonly keepsCookies: boolean;
  private readonly rereads: Reread[];
  private readonly inTurn: Exchange[];
  private readonly learned = new Map<string, Learned>();
  private readonly grounds = new Map<string, Ground>();
  /** The words that each user sent. */
  private readonly sent = new Map<string, Set<string>>();
  private readonly publicContexts = new Map<string, Set<string>>();
  private writes = false;

  constructor({ setup, control, rereads = [], keepsCookies = false }: Context, pages: Pages) {
    this.pages = pages;
    this.keepsCookies = keepsCookies;
    this.rereads = rereads.filter(({ forbidden }) => !forbidden);
    this.inTurn = [setup, control].flatMap((round) => round?.exchanges ?? []);
  }

  prepare(): void {
    for (const [key, ownRereads] of Map.groupBy(this.rereads, ({ original }) =>
      getPageKey(original),
    )) {
      const ownership = this.learn(key, ownRereads);
      if (ownership.words.size === 0) continue;
      const originals = new Map(ownRereads.map(({ original }) => [original.user, original]));
      this.learned.set(key, { ...ownership, originals, responses: 0, filled: new Map() });
    }
    if (this.learned.size === 0) return;
    for (const [user, ownWords] of Map.groupBy(this.inTurn, (exchange) => exchange.user)) {
      const words = [
        ...splitWords([user, ...ownWords.map(getRequestText)].join(' ').toLowerCase()),
      ];
      this.sent.set(user, new Set(words.flatMap(({ word }) => [word, word.replace(/@.*/, '')])));
    }
  }

  findLeaks(round: RoundRecord, moved: MovedText): Leak[] {
    this.writes ||= hasWrites(round);
    const leaks: Leak[] = [];
    for (const [key, exchanges] of Map.groupBy(round.exchanges, getPageKey)) {
      const learned = this.learned.get(key);
      if (!learned) continue;
      const getOwners = ({ wordContext, word }: PlacedWord): Set<string> | undefined =>
        learned.words.get(wordContext)?.get(word);
      const served = exchanges.filter(({ response }) => (response?.status ?? 400) < 400);
      const responses: Owning[] = [];
      const strayed = new Set<string>();
      for (const page of this.pages.in(served)) {
        const { exchange } = page;
        if (!learned.originals.has(exchange.user)) continue;
        const words = findLearnableWords(page, learned.common).filter(getOwners);
        const wordContexts = Map.groupBy(words, ({ wordContext }) => wordContext);
        responses.push({ exchange, wordContexts });
        learned.responses++;
        countOnce(learned.filled, wordContexts.keys());
        for (const word of words)
          if (!getOwners(word)?.has(exchange.user)) strayed.add(word.wordContext);
      }
      for (const wordContext of strayed) {
        // A word may have been public when it was new, as in a list of the latest posts.
        if (this.writes && this.getPublicContexts(key).has(wordContext)) continue;
        const held = responses.map(({ exchange, wordContexts }) => ({
          exchange,
          words: (wordContexts.get(wordContext) ?? []).map(({ word }) => word),
        }));
        leaks.push(
          ...this.findLeaksAtLocation(
            { key, wordContext },
            held,
            learned,
            round.kind !== 'race',
            moved,
          ),
        );
      }
    }
    return leaks;
  }

  listOwnedTexts(): TextOwnership[] {
    return [...this.learned.values()]
      .flatMap(({ words }) => [...words.values()])
      .flatMap((owned) => [...owned].map(([text, owners]) => ({ text, owners: [...owners] })));
  }

  *confirm(): Experiment {
    const open = [...this.grounds].filter(([id, { given }]) => !given && this.getSeverity(id));
    const pages = Map.groupBy(open, ([, { key }]) => key);
    for (const [key, grounds] of [...pages].slice(0, CONFIRMED_PAGES)) {
      const users = grounds.flatMap(([, { word }]) => (word ? [word.owner, word.reader] : []));
      const chosen = new Set([...new Set(users)].slice(0, 4));
      const earlier = this.rereads.filter(
        ({ original }) => getPageKey(original) === key && chosen.has(original.user),
      );
      const originals = [...new Set(earlier.map(({ original }) => original))];
      const more = yield* rereadRequests(
        originals,
        PASSES,
        'whether a text stays with its user',
        earlier[0]?.bypass ?? 'field',
      );
      if (!more || more.length < originals.length * PASSES) continue;
      const { words } = this.learn(key, [...earlier, ...more]);
      for (const [, ground] of grounds) {
        const owners = words.get(ground.wordContext)?.get(ground.word?.text ?? '');
        ground.steady = owners !== undefined && !owners.has(ground.word?.reader ?? '');
      }
    }
  }

  getSeverity(id: string): 'fail' | 'note' | undefined {
    const ground = this.grounds.get(id);
    if (!ground?.word) return undefined;
    if (ground.given) return 'fail';
    // A winner changes from round to round, and so does what a write gives out.
    if (
      ground.steady === false ||
      (!ground.doubled && (this.writes || ground.tradedSequentially))
    ) {
      return undefined;
    }
    if (this.writes) return ground.tradedSequentially ? undefined : 'note';
    const learned = this.learned.get(ground.key);
    const blanks = learned ? learned.responses - (learned.filled.get(ground.wordContext) ?? 0) : 0;
    return ground.steady && blanks <= 2 * ground.outliers ? 'fail' : 'note';
  }

  private learn(key: string, rereads: Reread[]): Ownership {
    return findOwnWords(rereads.flatMap(({ exchange }) => this.pages.of(exchange, key)));
  }

  /** The word contexts in which a page shows its readers what other users sent, when nothing races. */
  private getPublicContexts(key: string): Set<string> {
    return this.publicContexts.getOrInsertComputed(key, () => {
      const ownRereads = this.rereads.filter(({ original }) => getPageKey(original) === key);
      const latest = new Map(ownRereads.map(({ exchange }) => [exchange.user, exchange]));
      const shown = [...latest].flatMap(([reader, exchange]) =>
        this.pages
          .of(exchange, key)
          .flatMap((page) => findLearnableWords(page, new Set()))
          .filter(({ word }) =>
            [...latest.keys()].some((user) => this.isGiven(word, user, reader)),
          ),
      );
      return new Set(shown.map(({ wordContext }) => wordContext));
    });
  }

  private findLeaksAtLocation(
    location: Pick<Ground, 'key' | 'wordContext'>,
    held: { exchange: Exchange; words: string[] }[],
    learned: Learned,
    inTurn: boolean,
    moved: MovedText,
  ): Leak[] {
    const id = `${location.key}\n${location.wordContext}`;
    const ground = this.grounds.getOrInsertComputed(id, (): Ground => ({
      ...{ ...location, given: false, outliers: 0, doubled: false, tradedSequentially: false },
    }));
    const leaks: Leak[] = [];
    for (const { exchange, words } of held) {
      const reader = exchange.user;
      for (const text of words) {
        const owners = learned.words.get(location.wordContext)?.get(text) ?? new Set<string>();
        const [owner] = owners;
        if (owner === undefined || owners.has(reader)) continue;
        // Under a race, "last seen by" may rightly name another. Only in turn is it a cache's doing.
        if (learned.publicNames.has(text) && !inTurn) continue;
        const wasProvided = owners.size === 1 && this.isGiven(text, owner, reader);
        if (!wasProvided && !this.isLike(exchange, learned.originals.get(reader))) continue;
        if (moved.explains({ exchange, owner, text })) continue;
        const holders = new Set(held.filter((item) => item.words.includes(text)).map(getUser));
        const doubled = holders.size > owners.size;
        ground.word ??= { text, owner, reader };
        ground.outliers++;
        ground.given ||= wasProvided;
        ground.doubled ||= doubled;
        ground.tradedSequentially ||= inTurn && !doubled;
        leaks.push({ exchange, owner, text, ground: id });
      }
    }
    return leaks;
  }

  private isGiven(word: string, owner: string, reader: string): boolean {
    const lower = word.toLowerCase();
    const sentBy = (user: string): boolean =>
      this.sent.get(user)?.has(lower) || lower.split(/[-_@.']/).includes(user.toLowerCase());
    return sentBy(owner) && !sentBy(reader);
  }

  /** What a user was given with another address, or in another session, may rightly differ. */
  private isLike({ request }: Exchange, original: Exchange | undefined): boolean {
    const sameSession = this.keepsCookies || !getHeaderValue(request.headers, 'cookie');
    return sameSession && request.url === original?.request.url;
  }
}

const getUser = ({ exchange }: { exchange: Exchange }): string => exchange.user;
