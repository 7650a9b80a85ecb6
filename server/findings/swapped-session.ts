import { getCookieName } from './cookies/rate.ts';
import type { Rule } from './context.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import { MixUps, findOwner } from './cookies/mix-ups.ts';
import { listUsers } from './format-text.ts';

const CAUSE =
  "Usually a response, context or cookie object is reused across requests, or a cache replays a signed-in user's Set-Cookie.";

/** A user was issued a session that another user held. */
export function swappedSession(cookieHistory: CookieHistory): Rule {
  const mixUps = new MixUps(cookieHistory);
  return {
    add(round) {
      for (const movement of cookieHistory.movements) {
        const owner = findOwner(movement);
        if (owner === undefined) continue;
        const { cookie, holders, receivers } = movement;
        const takers = [...receivers.keys()];
        const verb = takers.length > 1 ? 'were' : 'was';
        mixUps.record(round, movement, {
          users: [...takers, owner],
          exchanges: [holders.get(owner), [...receivers.values()][0]],
          describe: () =>
            `${listUsers(takers)} ${verb} issued the ${getCookieName(cookie)} that ${owner} held.`,
        });
      }
    },
    findings: () => mixUps.findings('swapped-session', CAUSE),
  };
}
