import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { Finding } from '../../../protocol/report.ts';
import { Occasions } from '../occasions.ts';
import { settleAdvice } from '../format-text.ts';
import type { CookieHistory, Movement } from './cookie-history.ts';
import type { Rating } from './rate.ts';

/** One value that reached users whom it should not have. */
export interface MixUp {
  users: string[];
  exchanges: (Exchange | undefined)[];
  /** Says what happened. It is asked only of a cookie's first mix-up. */
  describe: () => string;
}

interface Entry {
  occasions: Occasions;
  message: string;
  isToken?: true;
}

/** The user whose session this was before someone else was given it. */
export function findOwner({ holders, receivers, past }: Movement): string | undefined {
  if (receivers.size === 0) return undefined;
  if (past && holders.has(past.user)) return past.user;
  // Users who were all given one value before are not its owners for having sent it back.
  if (past?.mixed && !past.used) return undefined;
  const [holder] = holders.keys();
  return holder ?? (past?.used && !past.mixed && !receivers.has(past.user) ? past.user : undefined);
}

/** Gathers mix-ups by cookie, and weighs each cookie by all that the run has shown of it. */
export class MixUps {
  private readonly cookies = new Map<string, Map<Rating, Entry>>();
  private readonly cookieHistory: CookieHistory;

  constructor(cookieHistory: CookieHistory) {
    this.cookieHistory = cookieHistory;
  }

  record(round: RoundRecord, { cookie }: Movement, { users, exchanges, describe }: MixUp): void {
    let { rating } = cookie;
    if (
      rating !== 'declared' &&
      rating !== 'faint' &&
      this.cookieHistory.accounts.isShared(users)
    ) {
      // One account may rightly have one token, and its signed claims are equal within a second.
      if (cookie.shape === 'identity' || cookie.isToken) return;
      rating = 'possible';
    }
    const entries = this.cookies.getOrInsertComputed(cookie.name, () => new Map());
    const { occasions } = entries.getOrInsertComputed(rating, () => ({
      occasions: new Occasions(),
      message: describe(),
      isToken: cookie.isToken,
    }));
    occasions.record(round, { users, exchanges, marks: cookie.parts });
  }

  findings(kind: Finding['kind'], cause: string): Finding[] {
    return [...this.cookies].flatMap(([cookie, entries]) => {
      const all = [...entries];
      const fails = all.filter(([rating]) => this.cookieHistory.isSession(cookie, rating));
      const notes = all.filter(([r]) => r !== 'faint' || this.cookieHistory.isPersonal(cookie, r));
      const chosen = (fails.length > 0 ? fails : notes).map(([, entry]) => entry);
      if (!chosen[0] || (chosen[0].isToken && fails.length === 0)) return [];
      const { message, isToken } = chosen[0];
      const open = !this.cookieHistory.checked.has(cookie) && notes.some(([r]) => r !== 'faint');
      return Occasions.merge(chosen.map(({ occasions }) => occasions)).toFinding(cookie, {
        kind,
        ...(!isToken && { cookie }),
        cause,
        ...(fails.length > 0
          ? { severity: 'fail', message }
          : {
              severity: 'note',
              message: `${message} ${settleAdvice(cookie)}`,
              ...(open && { unsettled: true }),
            }),
      });
    });
  }
}
