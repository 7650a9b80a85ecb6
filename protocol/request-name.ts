// Names that stay the same for like requests, whichever user sends them in whichever round.
import { formatCommandName, getCommand } from './exec.ts';

interface Named {
  method: string;
  /** Absolute. */
  url: string;
  /** Its body, if that is text. */
  text?: string | null;
}

/** The method of a WebSocket message. */
export const MESSAGE_METHOD = 'SEND';

const NAME_CHARS = 200;
const QUERY_PAIRS = 4;
/** An operation is named near the start of its body. */
const HINT_CHARS = 2000;
const WORD = /^[a-z]{2,}(?:[-_:./A-Z][a-z]+)*$/;
const GRAPHQL =
  /"operationName"\s*:\s*"(\w{1,60})"|\b(?:query|mutation)\s+(\w{1,60})\s*[({]|\bmutation\s*(?:\([^)]{0,500}\)\s*)?\{(?:\\[nrt]|\s)*(\w{1,60})/;
const EVENT =
  /^[^[{"]{0,80}\["([a-z][\w:./ -]{0,40})"|"(?:type|event|action)":"([a-z][\w:./-]{0,40})"/i;

/** Such as `GET /api/orders/*`, or `POST /graphql (AddToCart)`. `home` is the target's origin. */
export function formatRequestName({ method, url, text }: Named, home: string): string {
  const command = getCommand({ method, url });
  if (command !== undefined) return `${method} ${formatCommandName(command)}`;
  const [, origin = '', path = '', query = ''] = /^(\w+:\/\/[^/]*)([^?]*)\??(.*)$/s.exec(url) ?? [];
  const route = path.replace(/[^/]+/g, (segment) => (isId(segment) ? '*' : segment));
  const pairs = query.split('&').filter(Boolean).slice(0, QUERY_PAIRS).map(pairName);
  const hint = (method === MESSAGE_METHOD ? EVENT : GRAPHQL).exec(text?.slice(0, HINT_CHARS) ?? '');
  const location = (origin === home ? '' : origin) + route + (query && `?${pairs.join('&')}`);
  return `${method} ${location.slice(0, NAME_CHARS)}${hint ? ` (${hint[1] ?? hint[2] ?? hint[3]})` : ''}`;
}

function isId(segment: string): boolean {
  const digits = segment.replace(/%[0-9a-f]{2}|\D/gi, '').length;
  if (digits === segment.length || /@|%40/.test(segment)) return true;
  return segment.length >= 8 && digits >= 2;
}

/**
 * Keeps a query value that is a word, since it may select a page, and replaces others with `*`.
 * One-letter names, such as `t` and `_`, are mostly cache busters, so their values are replaced
 * too.
 */
function pairName(pair: string): string {
  const [name = '', value] = pair.split('=');
  if (value === undefined) return WORD.test(name) ? name : '*';
  return `${name}=${name.length > 1 && value.length <= 30 && WORD.test(value) ? value : '*'}`;
}
