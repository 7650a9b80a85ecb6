import type { Exchange } from '../../../protocol/records.ts';
import type { Context } from '../context.ts';
import { formatRequestLine } from '../format-text.ts';
import type { Occurrence } from './occurrences.ts';
import { OWN_PAGE, PERSONAL_PAGE } from './word-lists.ts';

const MAX_CONTEXTS = 10_000;

/**
 * Weighs a page that shows one user's text to all, however it is asked for: behind a cache that
 * drops the query, or with checks off.
 */
export class Hints {
  /** For each word context, the first two users who were seen alone in it, on whichever page. */
  private readonly selves = new Map<string, Set<string>>();
  private readonly lastSignedIn: string | undefined;
  private readonly hasControl: boolean;

  constructor({ setup, control }: Context) {
    this.lastSignedIn = setup?.exchanges.at(-1)?.user;
    this.hasControl = control !== undefined;
  }

  see(user: string, occurrences: Occurrence[]): void {
    for (const [wordContext, held] of Map.groupBy(
      occurrences,
      (occurrence) => occurrence.wordContext,
    )) {
      if (!held.every(({ own }) => own) || this.selves.size >= MAX_CONTEXTS) continue;
      const users = this.selves.getOrInsertComputed(wordContext, () => new Set());
      if (users.size < 2) users.add(user);
    }
  }

  weigh(
    exchange: Exchange,
    { owned, wordContext, hint }: Occurrence,
    writes: boolean,
  ): 'fail' | 'note' | undefined {
    if (hint === 'news') return undefined;
    const ownPage = OWN_PAGE.test(formatRequestLine(exchange));
    if (this.selves.get(wordContext)?.size === 2) {
      const news = writes || owned.user === this.lastSignedIn;
      return hint === 'greeting' || ownPage || !news ? 'fail' : 'note';
    }
    const isOwn = owned.declared
      ? ownPage
      : !writes && PERSONAL_PAGE.test(formatRequestLine(exchange));
    if (hint !== 'greeting' && !isOwn) return undefined;
    return this.hasControl ? 'fail' : 'note';
  }
}
