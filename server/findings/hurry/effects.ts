// What a hurried round's schedule came to.
import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { listRequests, type StepProfile } from './step-profiles.ts';

/** Whether the schedule had an effect: the page gave it something to delay, reorder or cut. */
export function tookEffect({ hurry, slowed }: RoundRecord): boolean {
  if (!hurry || !slowed || hurry.way === 'patient') return false;
  if (hurry.way === 'double-press') return true;
  if (hurry.way === 'cut' || hurry.way === 'leave') return slowed.cut + slowed.dropped > 0;
  return (hurry.way === 'replies-late' ? slowed.overtaking : slowed.reordered) > 0;
}

/** The writes of a step that was pressed twice, if there were more than one press makes. */
export function findRepeatedWrites(round: RoundRecord, profiles: StepProfile[]): Exchange[] {
  const step = round.hurry?.step ?? 0;
  const writes = listRequests(round).filter((request) => request.step === step && isWrite(request));
  return writes.length > (profiles[step]?.requests.filter(isWrite).length ?? 0) ? writes : [];
}

/** Whether an autosaving page made more or fewer saves than it does patiently, as slow responses can cause. */
export function hasMergedWrites(round: RoundRecord, profiles: StepProfile[]): boolean {
  const expected = profiles.flatMap(({ requests }) => requests).filter(isWrite);
  const accepted = listRequests(round).filter(
    (request) => isWrite(request) && (request.response?.status ?? Infinity) < 400,
  );
  return (
    accepted.length !== expected.length && expected.some(({ step }) => !profiles[step]?.presses)
  );
}
