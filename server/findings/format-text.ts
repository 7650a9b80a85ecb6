import type { Exchange } from '../../protocol/records.ts';
import { formatRequestName } from '../../protocol/request-name.ts';

const NAMED = 3;
const LINE_CHARS = 120;

export const RESET_ADVICE =
  'Add "reset" steps, --reset or --database, or put {{round}} in the request, so that each round starts afresh.';

/** Shortens a text between words, since redaction would not recognise half of a secret. */
export function truncateText(text: string): string {
  if (text.length <= LINE_CHARS) return text;
  return `${text.slice(0, Math.max(0, text.lastIndexOf(' ', LINE_CHARS)))} …`.trim();
}

/** "ann", "ann and bob", or "ann, bob, cy and 4 more". */
export function listUsers(users: Iterable<string>): string {
  const names = [...new Set(users)];
  const more = names.length - NAMED;
  const parts = more > 1 ? [...names.slice(0, NAMED), `${more} more`] : names;
  return new Intl.ListFormat('en-GB').format(parts);
}

/** Such as "GET /doku.php?id=start". Ids and path parameters are left out: they may be a session's. */
export function formatRequestLine({ request: { method, url, body } }: Exchange): string {
  const [origin = ''] = /^\w+:\/\/[^/?#]*/.exec(url) ?? [];
  return formatRequestName({ method, url: url.replace(/;[^/?]*/g, ''), text: body.text }, origin);
}

/** What to do about a cookie that may or may not be a session. */
export function settleAdvice(cookie: string): string {
  return `If it is a session, pass --session-cookie ${cookie}; if not, --ignore-cookie ${cookie}.`;
}
