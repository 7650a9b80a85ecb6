import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';

const PASSWORD = /pass|pwd|^pw$|secret|^pin$/i;
const CSRF = /[cx]srf|authenticity|^_token$|nonce|^__/i;
const ONE_OFF = /[cx]srf|token|nonce|captcha|state|^__/i;

function getLeaves(value: unknown, key = '', depth = 0): [string, string][] {
  if (typeof value === 'string' || typeof value === 'number') return [[key, String(value)]];
  if (typeof value !== 'object' || value === null || depth > 4) return [];
  return Object.entries(value).flatMap(([inner, leaf]) => getLeaves(leaf, inner, depth + 1));
}

function getFields({ request }: Exchange): [string, string][] {
  const text = request.body.text ?? '';
  if (!getHeaderValue(request.headers, 'content-type')?.includes('json')) {
    return [...new URLSearchParams(text)];
  }
  try {
    return getLeaves(JSON.parse(text));
  } catch {
    return [];
  }
}

/** The fields of a request's body and query, but for passwords and one-off tokens. */
export function getSentValues(exchange: Exchange): [string, string][] {
  // A socket message has its socket's URL, whose query the handshake sent.
  const query = new URLSearchParams(exchange.message ? '' : exchange.request.url.split('?')[1]);
  return [...getFields(exchange), ...query].filter(
    ([key]) => !PASSWORD.test(key) && !ONE_OFF.test(key),
  );
}

/** If the request signs in: the values that name the account, such as its e-mail address. */
export function findAccountNames(exchange: Exchange): string[] | undefined {
  if (!exchange.request.body.text) return undefined;
  const fields = getFields(exchange);
  const signsIn =
    (exchange.phase === 'login' && exchange.role !== 'resource') ||
    /(?:log|sign)[-_]?in\b/i.test(exchange.request.url) ||
    fields.some(([key]) => PASSWORD.test(key));
  if (!signsIn) return undefined;
  return fields.filter(([key]) => !PASSWORD.test(key) && !ONE_OFF.test(key)).map(([, v]) => v);
}

/** What a request says of the account that its user signs in to. Equal for users of one account. */
export function findAccountClue(exchange: Exchange): string | undefined {
  const { phase, role, request } = exchange;
  if (!findAccountNames(exchange) && !(phase === 'login' && role === 'step')) return undefined;
  const fields = getFields(exchange).filter(([key]) => !CSRF.test(key));
  return JSON.stringify([request.url, getHeaderValue(request.headers, 'authorization'), fields]);
}
