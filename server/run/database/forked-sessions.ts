import type { RoundRecord } from '../../../protocol/records.ts';
import { getSentCookies, getSetCookies } from '../../findings/index.ts';

/** A shorter value may be in a cookie by chance. */
const MIN_SESSION_ID_CHARS = 12;

/**
 * Whether two of one user's raced requests each started a session: they got different values for a
 * cookie that they lacked, or whose new value names a new row. Sent one after the other, the second
 * would carry the first one's cookie, and so be another request.
 */
export function hasForkedSession({ exchanges, database }: RoundRecord): boolean {
  const newValues = (database?.changes ?? [])
    .flatMap(({ before, after }) => (before ? [] : Object.values(after ?? {})))
    .filter((value) => value !== null && value.length >= MIN_SESSION_ID_CHARS) as string[];
  const issues = exchanges
    .filter(({ phase }) => phase === 'race')
    .flatMap((exchange) => {
      const sentNames = new Set(getSentCookies(exchange).map(({ name }) => name));
      return getSetCookies(exchange)
        .filter(
          ({ name, value }) => !sentNames.has(name) || newValues.some((id) => value.includes(id)),
        )
        .map(({ name, value }) => ({
          key: `${exchange.user};${name}`,
          visit: exchange.visit,
          value,
        }));
    });
  return Map.groupBy(issues, ({ key }) => key)
    .values()
    .some((group) =>
      group.some(({ visit, value }) => visit !== group[0]?.visit && value !== group[0]?.value),
    );
}
