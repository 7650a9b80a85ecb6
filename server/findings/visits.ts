import { getHeaderValue } from '../../protocol/headers.ts';
import { type Exchange, isAppRequest, type RoundRecord } from '../../protocol/records.ts';
import { isWrite } from '../../protocol/request-kind.ts';
import { getResponse } from '../support/exchange.ts';
import { getSite } from '../support/site.ts';
import { formatRequestLine } from './format-text.ts';

/** One tab's request for one step, and all that came of it. */
export interface RecordedVisit {
  step: Exchange;
  /** The end of the step's redirects. */
  reply: Exchange;
  exchanges: Exchange[];
}

export function getVisits(exchanges: Exchange[]): RecordedVisit[] {
  return [...Map.groupBy(exchanges, ({ visit }) => visit).values()].flatMap((all) => {
    const step = all.find(({ role }) => role === 'step');
    return step ? [{ step, reply: getResponse(all) ?? step, exchanges: all }] : [];
  });
}

/** Names "the same page" across users and rounds, though its URL may differ with each. */
export function getPage(exchange: Exchange): string {
  if (exchange.role === 'resource') return formatRequestLine(exchange);
  return `${exchange.phase}.${exchange.step + 1}`;
}

/** Whether a round's own steps, or its pages, may have changed something. Signing in does not count. */
export function hasWrites({ exchanges }: RoundRecord): boolean {
  return exchanges.some(
    (exchange) => exchange.phase !== 'login' && isAppRequest(exchange) && isWrite(exchange),
  );
}

export function isSuccess({ response }: Exchange): boolean {
  return response !== null && response.status >= 200 && response.status < 300;
}

export function isRateLimited({ response }: Exchange): boolean {
  if (response?.status === 503)
    return getHeaderValue(response.headers, 'retry-after') !== undefined;
  return response?.status === 429;
}

export function getHost(url: string): string {
  return /^[a-z]+:\/\/(?:[^/?#@]*@)?(\[[^\]]*\]|[^/?#:]*)/i.exec(url)?.[1]?.toLowerCase() ?? '';
}

/** The round without the sub-resources of other sites, whose faults are not the target's. */
export function omitThirdParties(round: RoundRecord, target: string): RoundRecord {
  const pages = round.exchanges.filter(isAppRequest);
  const hosts = new Set([target, ...pages.map(({ request }) => request.url)].map(getHost));
  const sites = new Set([...hosts].map(getSite));
  const exchanges = round.exchanges.filter(({ request }) => {
    const host = getHost(request.url);
    return hosts.has(host) || sites.has(getSite(host));
  });
  return { ...round, exchanges };
}
