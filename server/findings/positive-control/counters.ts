// Whether a counter in the responses to a raced write counts that write, or only page views.
import type { Exchange } from '../../../protocol/records.ts';
import { getResponse } from '../../support/exchange.ts';
import type { Experiment, Read } from '../checks.ts';
import type { Counter } from '../comparison/series.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import { groupValues } from '../observation/collections.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { findCounters } from './response-effects.ts';

const NO_BODY: Exchange['request']['body'] = { text: '', bytes: 0, partial: null };

/** A GET of the page that answered the write, which is the end of its redirects. */
function createPageRead({ last }: ObservedResponse): Read {
  const headers = last.request.headers.filter(([name]) => !/^content-/i.test(name));
  const request = { ...last.request, method: 'GET', headers, body: NO_BODY };
  return { like: { ...last, request }, fresh: false, bypass: 'none' };
}

/**
 * Whether `response` has a counter that moves with the write, and stands still when its page is
 * only read. `readsState` says whether `after` steps read pages between the trials.
 */
export function* countsWrites(
  response: ObservedResponse,
  readsState: boolean,
  log: TrialLog,
  sender: CheckSender,
): Experiment<boolean> {
  const counters = findCounters(response, log.baseline);
  if (counters.size === 0) return false;
  // One that each trial restarts belongs to that trial's data.
  const isOfData = ({ start, gap }: Counter): boolean =>
    start !== undefined || (readsState && gap === 0);
  if (response.first.message || counters.values().some(isOfData)) return true;
  const read = createPageRead(response);
  const reason = `whether a number in ${response.name} counts page views`;
  const record = yield* sender.send({ kind: 'read', reason, reads: [read, read] });
  const pages = groupValues(
    record?.exchanges.filter(({ phase }) => phase === 'revisit') ?? [],
    ({ visit }) => visit,
  ).map((visit) => log.readings.read({ ...response, last: getResponse(visit) ?? visit[0] }));
  return counters.entries().some(([location, { step }]) => {
    const [first, second] = pages.map(({ values }) => values.get(location)?.[0]?.amount);
    return first === undefined || second === undefined || second - first !== step;
  });
}
