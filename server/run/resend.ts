// Sending a recorded request again, without the page that made it.
import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import { getOwnHeaders } from '../support/exchange.ts';
import {
  hasStep,
  type Method,
  type Scenario,
  getSequentialSequences,
  type StepRequest,
} from '../scenario/index.ts';

export function buildSimilarRequest(exchange: Exchange): StepRequest {
  const { method, url, body } = exchange.request;
  const headers = getOwnHeaders(exchange);
  return { method: method as Method, url, headers, ...(body.text && { json: body.text }) };
}

/** Whether this race ran pages in launched browsers, and no other step depends on those pages. */
export function canLeaveOutPages(scenario: Scenario, { lanes, exchanges }: RoundRecord): boolean {
  const { reset, before, race, after } = scenario;
  const isPage = ({ kind }: { kind: string }): boolean => kind === 'page';
  const firstAfter = getSequentialSequences(after).find(({ step }) => isPage(step));
  return (
    lanes.every(({ kind }) => kind === 'launched') &&
    (race.some(isPage) || exchanges.some(({ role }) => role === 'resource')) &&
    !reset.some(isPage) &&
    [...before.filter(isPage), ...race].every(({ capture }) => capture.length === 0) &&
    (!firstAfter || hasStep(firstAfter.step, 'opens'))
  );
}
