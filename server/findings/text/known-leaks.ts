import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import type { Context } from '../context.ts';
import { hasWrites } from '../visits.ts';
import { Hints } from './hints.ts';
import { type Leak, type LeakFinder, SHARED_DOCUMENT, type TextOwnership } from './leak.ts';
import type { MovedText } from './moved-text.ts';
import { OwnedText } from './owned-text.ts';
import { getPageKey, type Page, type Pages, getRequestText } from './pages.ts';
import { Reference } from './reference.ts';
import { type Occurrence, findOccurrences } from './occurrences.ts';

type Severity = 'fail' | 'note' | undefined;

/** Finds text whose owner is known, where a page does not show it when nothing races. */
export class KnownLeaks implements LeakFinder {
  private readonly owned = new OwnedText();
  private readonly pages: Pages;
  private readonly context: Context;
  private readonly inTurn = new Reference();
  private readonly reread = new Reference();
  private readonly hints: Hints;
  /** Whether the latest round did more than read. */
  private writes = false;

  constructor(context: Context, pages: Pages) {
    this.pages = pages;
    this.context = context;
    this.hints = new Hints(context);
  }

  prepare(): void {
    const { pages } = this;
    const { setup, control, rereads = [] } = this.context;
    // The set-up has no `private` list of its own.
    const privateText = control?.privateText ?? [];
    for (const round of [setup, control].filter((item) => item !== undefined)) {
      const phrases = this.owned.getPhrases({ ...round, privateText });
      if (phrases.isEmpty) continue;
      const see = (page: Page, reference?: Reference): void => {
        const { user, response } = page.exchange;
        const occurrences = findOccurrences(page, phrases);
        this.hints.see(user, occurrences);
        if (response && response.status < 400) reference?.add(page.key, user, occurrences);
      };
      for (const page of pages.in(round.exchanges)) {
        see(page, round === control ? this.inTurn : undefined);
      }
      for (const { original, exchange } of round === control ? rereads : []) {
        for (const page of pages.of(exchange, getPageKey(original))) see(page, this.reread);
      }
    }
  }

  findLeaks(round: RoundRecord, moved: MovedText): Leak[] {
    const phrases = this.owned.getPhrases(round);
    if (phrases.isEmpty) return [];
    const steps = new Map(
      round.exchanges.filter((e) => e.role === 'step').map((e) => [e.visit, e]),
    );
    this.writes = this.context.sustained?.hasWrites ?? hasWrites(round);
    const leaks: Leak[] = [];
    for (const page of this.pages.in(round.exchanges)) {
      const { exchange } = page;
      const occurrences = findOccurrences(page, phrases);
      if (!this.writes && round.privateText.length > 0) this.hints.see(exchange.user, occurrences);
      if (occurrences.every(({ own }) => own)) continue;
      const asked = phrases.findMatches(getRequestText(steps.get(exchange.visit) ?? exchange));
      const askedFor = new Set(asked.flatMap(({ values }) => values.map(({ user }) => user)));
      const ownContexts = new Set(
        occurrences.filter(({ own }) => own).map(({ wordContext }) => wordContext),
      );
      const alone = new Set(occurrences.map(({ owned }) => owned.user)).size === 1;
      for (const occurrence of occurrences) {
        const { own, owned, text, wordContext } = occurrence;
        // A name beside the reader's own, in one list, has not taken its place.
        if (own || askedFor.has(owned.user) || (!owned.declared && ownContexts.has(wordContext)))
          continue;
        const ground = this.weigh(page, occurrence, alone);
        const leak = { exchange, owner: owned.user, text };
        if (!ground || moved.explains(leak)) continue;
        // Where everyone is shown one user's text after writes, it is that of whoever wrote last.
        const isShared =
          this.writes && this.reread.classifyLocation(page.key, wordContext) === 'common';
        leaks.push({ ...leak, ground: ground === 'note' && isShared ? SHARED_DOCUMENT : ground });
        if (ground === 'fail') break;
      }
    }
    return leaks;
  }

  listOwnedTexts(): TextOwnership[] {
    return this.owned.listOwnedTexts();
  }

  getSeverity(ground: string): Severity {
    return ground === 'fail' ? 'fail' : 'note';
  }

  /** `alone`: the page names this text's owner and nobody else. */
  private weigh(page: Page, occurrence: Occurrence, alone: boolean): Severity {
    const { key } = page;
    const { wordContext, owned } = occurrence;
    const isForbidden = (user: string): boolean =>
      (this.context.rereads ?? []).some(
        ({ forbidden, original }) =>
          forbidden && original.user === user && getPageKey(original) === key,
      );
    if (isForbidden(page.exchange.user) && !isForbidden(owned.user)) return 'fail';
    const reread = this.reread.classifyLocation(key, wordContext);
    const location = reread ?? this.inTurn.classifyLocation(key, wordContext);
    if (reread === 'personal') return 'fail';
    if (location === 'personal') return this.mayBeNews(page, occurrence) ? 'note' : 'fail';
    const hinted = alone && this.hints.weigh(page.exchange, occurrence, this.writes);
    // A shared document rightly holds the name of whoever wrote last.
    if (hinted === 'note' && this.writes && !owned.declared && reread === 'common')
      return undefined;
    if (hinted) return hinted;
    if (!owned.declared) return undefined;
    if (location === 'common' || this.inTurn.allSaw(key, owned)) return alone ? 'note' : undefined;
    return this.inTurn.knows(key) && !this.mayBeNews(page, occurrence) ? 'fail' : 'note';
  }

  /** "Last edited by" and "highest bidder" also name each user in turn, just after they write. */
  private mayBeNews({ exchange, key }: Page, { owned, wordContext, hint }: Occurrence): boolean {
    if (!this.writes || hint === 'greeting') return false;
    if (hint === 'news' || this.reread.hasCommon(wordContext)) return true;
    if (owned.declared && !owned.isName) return false;
    // A post that is the same for all, and whose whole response never changes, only reads.
    const owners = this.context.control?.exchanges.find(
      (e) => e.user === owned.user && getPageKey(e) === key,
    );
    return !owners || !isWrite(exchange) || !areCopies(exchange, owners);
  }
}

function areCopies(item: Exchange, other: Exchange): boolean {
  return (
    item.request.url === other.request.url &&
    item.request.body.text === other.request.body.text &&
    item.response?.body.text === other.response?.body.text
  );
}
