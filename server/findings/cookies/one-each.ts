// Behind a cache, a replayed session looks like a constant. Asking past the cache tells them apart.
import type { Finding } from '../../../protocol/report.ts';
import type { Experiment } from '../checks.ts';
import { decodePercent } from '../text/unescape.ts';
import { getSetCookies } from './read.ts';
import { getShape } from './shape.ts';

const VISITORS = 4;

/**
 * Whether the page that gave several users one cookie gives each new visitor a value of their own.
 * Undefined if that could not be tried.
 */
export function* isOneEach({ cookie, evidence }: Finding): Experiment<boolean | undefined> {
  const getValue = (exchange: Parameters<typeof getSetCookies>[0]): string | undefined =>
    getSetCookies(exchange).find(({ name }) => name === cookie)?.value;
  const like = evidence
    .flatMap(({ exchanges }) => exchanges)
    .find((exchange) => exchange.request.method === 'GET' && getValue(exchange));
  if (!like) return undefined;
  const reads = Array.from({ length: VISITORS }, () => ({
    like,
    fresh: true,
    bypass: 'field' as const,
  }));
  const reason = `whether each new visitor gets their own ${cookie} cookie`;
  const record = yield { kind: 'read', reason, reads };
  if (!record) return undefined;
  const values = record.exchanges.flatMap((exchange) => {
    const value = exchange.role === 'step' ? getValue(exchange) : undefined;
    if (!value || !['token', 'state', 'identity'].includes(getShape(value))) return [];
    // A cookie that remembers the address differs only because the query does.
    const query = exchange.request.url.split('=').at(-1) ?? '';
    const plain = decodePercent(value);
    return (plain + Buffer.from(plain, 'base64').toString()).includes(query) ? [] : value;
  });
  return new Set(values).size === VISITORS;
}
