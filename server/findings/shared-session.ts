import type { Rule } from './context.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import { MixUps, findOwner } from './cookies/mix-ups.ts';
import { isSure, getCookieName } from './cookies/rate.ts';
import { Occasions } from './occasions.ts';
import { listUsers } from './format-text.ts';

const CAUSE =
  'Usually a new id is kept in a variable that requests share, ids are made from the clock, or a cache stores Set-Cookie and replays it.';
const BROUGHT_CAUSE =
  'Usually they were given one storage-state file, or their tabs share a browser profile.';

/** Two users were issued one session. */
export function sharedSession(cookieHistory: CookieHistory): Rule {
  const mixUps = new MixUps(cookieHistory);
  const brought = new Map<string, Occasions>();
  return {
    add(round) {
      for (const movement of cookieHistory.movements) {
        const { cookie, holders, receivers, past } = movement;
        if (!past && holders.size > 1 && isSure(cookie.rating)) {
          const occasion = { users: holders.keys(), exchanges: [...holders.values()].slice(0, 2) };
          const occasions = brought.getOrInsertComputed(cookie.name, () => new Occasions());
          occasions.record(round, { ...occasion, marks: cookie.parts });
        }
        if (receivers.size === 0 || findOwner(movement) !== undefined) continue;
        const earlier = past && receivers.size === 1 ? [past.user] : [];
        const users = [...new Set([...earlier, ...receivers.keys()])];
        if (users.length < 2) continue;
        mixUps.record(round, movement, {
          users,
          exchanges: [...receivers.values()].slice(0, 2),
          describe: () => `${listUsers(users)} were issued the same ${getCookieName(cookie)}.`,
        });
      }
    },
    findings: () => [
      ...mixUps.findings('shared-session', CAUSE),
      ...[...brought].map(([cookie, occasions]) =>
        occasions.toFinding(`${cookie}:brought`, {
          kind: 'shared-session',
          severity: 'note',
          cookie,
          message: `${listUsers(occasions.users)} came with the same ${cookie} cookie, so the target sees one user and a mix-up between them cannot show. Sign each in separately.`,
          cause: BROUGHT_CAUSE,
        }),
      ),
    ],
  };
}
