import type { RoundRecord, SessionCell } from '../../protocol/records.ts';
import type { Context } from './context.ts';
import { rateCookies, type RatedCookie } from './cookies/rate.ts';
import { getSentCookies, getSetCookies } from './cookies/read.ts';
import { omitThirdParties } from './visits.ts';

/** Each user's hold, in a round's race, on each cookie that is or may be a session. */
export function getSessions(round: RoundRecord, context: Context): SessionCell[] {
  const cells = new Map<string, SessionCell>();
  const shown = ({ rating }: RatedCookie): boolean => rating !== 'faint';
  for (const exchange of omitThirdParties(round, context.target).exchanges) {
    if (exchange.phase !== 'race') continue;
    const { user } = exchange;
    const getCell = (cookie: string): SessionCell =>
      cells.getOrInsertComputed(`${cookie};${user}`, () => ({
        user,
        cookie,
        held: null,
        issued: [],
      }));
    for (const { name, value } of rateCookies(getSentCookies(exchange), context).filter(shown)) {
      const cell = getCell(name);
      if (!cell.issued.includes(value)) cell.held ??= value;
    }
    for (const { name, value } of rateCookies(getSetCookies(exchange), context).filter(shown)) {
      const { issued } = getCell(name);
      if (issued.at(-1) !== value) issued.push(value);
    }
  }
  return [...cells.values()];
}
