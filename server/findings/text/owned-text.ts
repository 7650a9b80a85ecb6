import type { RoundRecord } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { findAccountNames } from '../credentials.ts';
import type { TextOwnership } from './leak.ts';
import { getRequestText } from './pages.ts';
import { Phrases } from './phrases.ts';

export interface Owned {
  user: string;
  /** The same in every round, though the text may change. */
  id: string;
  /** From the scenario's `private` list, and not merely a name that the user gave. */
  declared: boolean;
  /** Whether it is no more than the user's name, or that of their account. */
  isName: boolean;
}

/** The text that is known to be each user's: the `private` list, else the names they gave the target. */
export class OwnedText {
  private readonly names = new Map<string, string[]>();
  private readonly userPhrases = new Map<string, Phrases<string>>();
  private latest:
    { key: string; phrases: Phrases<Owned>; lists: RoundRecord['privateText'] } | undefined;

  getPhrases(round: RoundRecord): Phrases<Owned> {
    const declared = round.privateText.length > 0;
    this.noteNames(round);
    const lists = declared
      ? round.privateText
      : [...this.names].map(([user, texts]) => ({ user, texts }));
    // What was searched for the same phrases need not be searched again.
    const key = JSON.stringify(lists);
    if (this.latest?.key === key) return this.latest.phrases;
    const phrases = new Phrases(
      lists.flatMap(({ user, texts }) =>
        texts.map((text, index): [string, Owned] => {
          const isName = text === user || Boolean(this.names.get(user)?.includes(text));
          return [text, { user, id: `${index}:${user}`, declared, isName }];
        }),
      ),
    );
    this.latest = { key, phrases, lists };
    return phrases;
  }

  /** The texts of the latest `getPhrases`. */
  listOwnedTexts(): TextOwnership[] {
    return (this.latest?.lists ?? []).flatMap(({ user, texts }) =>
      texts.map((text) => ({ text, owners: [user] })),
    );
  }

  private noteNames({ exchanges }: RoundRecord): void {
    for (const exchange of exchanges) {
      const { user, role, phase } = exchange;
      // A sign-in on a page is sent by that page, and not by the step itself.
      const isOwn = role === 'step' || (phase === 'login' && isWrite(exchange));
      if (!isOwn || (this.names.get(user)?.length ?? 0) > 1) continue;
      const phrase = this.userPhrases.getOrInsertComputed(user, () => new Phrases([[user, user]]));
      const wasSent = phrase.findMatches(getRequestText(exchange)).length > 0;
      const found = [...(wasSent ? [user] : []), ...(findAccountNames(exchange) ?? [])];
      for (const name of found.filter(({ length }) => length > 1)) {
        const names = this.names.getOrInsertComputed(user, () => []);
        if (!names.includes(name)) names.push(name);
      }
    }
  }
}
