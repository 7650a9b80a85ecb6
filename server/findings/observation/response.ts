import { getHeaderValue } from '../../../protocol/headers.ts';
import type { PageLine } from '../../../protocol/hurry.ts';
import { type Exchange, isAppRequest } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { getResponse, isRedirected } from '../../support/exchange.ts';
import { formatRequestLine } from '../format-text.ts';
import { getPage, isRateLimited } from '../visits.ts';
import { groupValues } from './collections.ts';
import type { Echoes } from './echoes.ts';

/**
 * `crashed`: 5xx, or a dropped connection. `declined`: turned away on purpose.
 * `refused`: any other 4xx. `unknown`: the record cannot show what the target's code did.
 */
type Result = 'served' | 'crashed' | 'hung' | 'declined' | 'refused' | 'unknown';

/** One request of a trial, and its response. */
export interface ObservedResponse {
  /** The same for like requests, whoever sends them in whichever round. */
  key: string;
  /** Such as `POST /orders/*`. */
  name: string;
  user: string;
  /** The index of its visit in the observation's `lanes`, or -1 outside the race. */
  lane: number;
  isWrite: boolean;
  /** The request, and the end of its redirects. */
  first: Exchange;
  last: Exchange;
  /** Such as `200`, `302 → 200` or `no answer`. */
  status: string;
  result: Result;
  echoes: Echoes;
  /** Set on the pseudo-response that stands for the final page of a `hurry` round. */
  pageLines?: PageLine[];
}

const DELIBERATE_STATUSES = [409, 412, 423];

/** Whether it answers a step's own request or a write, and not a page's later read. */
export const isAction = ({ first, isWrite }: ObservedResponse): boolean =>
  isWrite || first.role === 'step';

export const isCrashOrTimeout = ({ result }: ObservedResponse): boolean =>
  result === 'crashed' || result === 'hung';

/** Whether its headers came, and its body had not ended at the timeout. A stream does so in controls too. */
export const isStalled = ({ last }: ObservedResponse): boolean =>
  last.response !== null && last.failure?.kind === 'timeout';

export const isServed = ({ result }: ObservedResponse): boolean => result === 'served';

/** Whether each visit made this request of the app once at most, so that responses can be counted. */
export function isCountable(responses: ObservedResponse[]): boolean {
  const visits = new Set(responses.map(({ first }) => first.visit));
  return visits.size === responses.length && responses.every(({ first }) => isAppRequest(first));
}

function getResult(last: Exchange, expectedStatuses: number[] = []): Result {
  const { response, failure } = last;
  if (failure?.kind === 'dropped') return 'crashed';
  if (!response) return failure?.kind === 'timeout' ? 'hung' : 'unknown';
  const { status, headers } = response;
  if (status < 400) return 'served';
  const asksRetry = isRateLimited(last) || (status < 500 && getHeaderValue(headers, 'retry-after'));
  if (asksRetry || DELIBERATE_STATUSES.includes(status) || expectedStatuses.includes(status))
    return 'declined';
  return status < 500 ? 'refused' : 'crashed';
}

function formatStatus(first: Exchange, last: Exchange): string {
  if (last.failure?.kind === 'dropped') return 'a dropped connection';
  const status = String(last.response?.status ?? 'no answer');
  return first !== last && isRedirected(first) ? `${first.response?.status} → ${status}` : status;
}

/** A request that the page sent again, and that was then served, did its user no harm. */
function omitRetried(responses: ObservedResponse[]): ObservedResponse[] {
  const getRequestLine = ({ first: { request } }: ObservedResponse): string =>
    `${request.method} ${request.url}`;
  const served = new Map(responses.filter(isServed).map((each) => [getRequestLine(each), each]));
  return responses.filter((response) => {
    const retry = served.get(getRequestLine(response));
    const isRetried = retry?.key === response.key && retry.first.arrivedMs >= response.last.endedMs;
    return !isRetried || isServed(response);
  });
}

/** `stepNames` gives each step one name, though its URL may differ with each user. */
export function listResponses(
  exchanges: Exchange[],
  visits: string[],
  echoes: Echoes,
  stepNames: Map<string, string>,
): ObservedResponse[] {
  const lanes = new Map(visits.map((visit, lane) => [visit, lane]));
  const createResponse = (first: Exchange, last: Exchange): ObservedResponse => {
    const key = getPage(first);
    const isResource = first.role === 'resource';
    return {
      key: isResource && first.phase === 'after' ? `after ${key}` : key,
      name: isResource ? key : stepNames.getOrInsertComputed(key, () => formatRequestLine(first)),
      user: first.user,
      lane: lanes.get(first.visit) ?? -1,
      isWrite: isWrite(first),
      first,
      last,
      status: formatStatus(first, last),
      result: getResult(last, first.expect?.status),
      echoes,
    };
  };
  return groupValues(exchanges, ({ visit }) => visit).flatMap((visit) => {
    const step = visit.find(({ role }) => role === 'step');
    const resources = visit.filter(({ role }) => role === 'resource');
    return [
      ...(step ? [createResponse(step, getResponse(visit) ?? step)] : []),
      ...omitRetried(resources.map((resource) => createResponse(resource, resource))),
    ];
  });
}
