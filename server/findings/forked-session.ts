import type { Exchange } from '../../protocol/records.ts';
import type { Rule } from './context.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import { isSure, type RatedCookie } from './cookies/rate.ts';
import { Occasions } from './occasions.ts';
import { isRedirected } from '../support/exchange.ts';
import { listUsers } from './format-text.ts';

const CAUSE =
  "Usually each request that comes without a session starts one, so the browser keeps the last and the others' state, such as a CSRF token, is lost.";

interface Issue {
  exchange: Exchange;
  cookie: RatedCookie;
  /** The value that its request carried. */
  replaced?: string;
}

/** One user was issued several sessions in one round, and only one survives. */
export function forkedSession(cookieHistory: CookieHistory): Rule {
  const forks = new Map<string, { occasions: Occasions; plain: boolean }>();
  /** Cookies that change with each response even in turn, as encrypted state does. */
  const restless = new Set<string>();
  let controlled = false;

  const findIssues = (exchange: Exchange): Issue[] => {
    // Each tab that finishes a sign-in's redirects is rightly given a session.
    if (exchange.role === 'redirect' && isRedirected(exchange)) return [];
    const { sent, set } = cookieHistory.of(exchange);
    return set.flatMap((cookie) => {
      const replaced = sent.find(({ name }) => name === cookie.name)?.value;
      const isNew = cookie.rating !== 'faint' && replaced !== cookie.value;
      return isNew ? [{ exchange, cookie, replaced }] : [];
    });
  };

  return {
    add(round) {
      controlled ||= round.kind === 'control';
      const issues = round.exchanges.filter(({ phase }) => phase === 'race').flatMap(findIssues);
      const byUser = Map.groupBy(issues, ({ exchange, cookie }) =>
        [cookie.name, cookie.scope, exchange.user].join(';'),
      );
      for (const issued of byUser.values()) {
        const values = new Set(issued.map(({ cookie }) => cookie.value));
        // A value that replaces one of this round's follows it, and is no rival to it.
        const [first, ...rest] = issued.filter(
          ({ replaced }) => !replaced || !values.has(replaced),
        );
        if (!first) continue;
        const { name, value, rating } = first.cookie;
        const rival = rest.find(({ cookie }) => cookie.value !== value);
        if (round.kind === 'control' && values.size > 1 && !rival) restless.add(name);
        if (!rival) continue;
        const fork = forks.getOrInsertComputed(name, () => ({
          occasions: new Occasions(),
          plain: false,
        }));
        fork.plain ||= isSure(rating) && !first.replaced;
        fork.occasions.record(round, {
          users: [first.exchange.user],
          exchanges: [first.exchange, rival.exchange],
          marks: [...first.cookie.parts, ...rival.cookie.parts],
        });
      }
    },
    findings: () =>
      [...forks]
        .filter(([cookie, { plain }]) => plain || (controlled && !restless.has(cookie)))
        .map(([cookie, { occasions }]) =>
          occasions.toFinding(cookie, {
            kind: 'forked-session',
            severity: 'note',
            cookie,
            message: `Several ${cookie} cookies were issued at once to ${listUsers(occasions.users)}, and a browser keeps only the last.`,
            cause: CAUSE,
          }),
        ),
  };
}
