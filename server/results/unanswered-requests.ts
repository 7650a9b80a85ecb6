import type { Report } from '../../protocol/report.ts';
import { countErrors, isUnanswered } from '../../protocol/request-counts.ts';
import type { Uncounted } from './why-uncounted.ts';

/** Above this share of a crowd's requests, too little of it was checked to call the run clean. */
const MAX_UNANSWERED_SHARE = 0.1;

/** Set if too many raced requests got no whole response, unless `errors.rate` allows for that. */
export function findUnansweredReason({
  load,
  crowds,
  thresholds,
}: Pick<Report, 'load' | 'crowds' | 'thresholds'>): Uncounted | undefined {
  if (thresholds.some(({ rate }) => rate)) return undefined;
  for (const crowd of crowds.length > 0 ? crowds : [{ tabs: undefined, load }]) {
    const { errors, total } = countErrors({ statuses: crowd.load.statuses }, isUnanswered);
    if (errors < 2 || errors <= MAX_UNANSWERED_SHARE * total) continue;
    const where = crowd.tabs === undefined ? '' : ` at ${crowd.tabs} tabs`;
    return {
      reason: `${errors} of ${total} requests${where} got no whole response, so they were not checked. Read the target's log, raise --timeout, or allow for them with the threshold errors.rate.`,
      exchanges: [],
    };
  }
  return undefined;
}
