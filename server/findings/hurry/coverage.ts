// Reports how far each schedule was tested, so that a verdict claims no more than was tried.
import type { HurryCoverage } from '../../../protocol/hurry.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import { findRepeatedWrites, tookEffect } from './effects.ts';
import { NOTHING_TO_DO, listSchedules, type StepProfile } from './step-profiles.ts';
import { listLeaveSchedules, MAX_INTERRUPTED_PER_STEP } from './leave-schedules.ts';

type Way = keyof typeof NOTHING_TO_DO;

function explainIdle(way: Way, rounds: RoundRecord[]): string {
  if (way === 'leave' && rounds.some(({ lanes }) => lanes.some(({ fault }) => fault))) {
    return 'The next step needs the response. To leave sooner, use an "open" step there.';
  }
  if (!rounds.some(({ counted }) => counted)) return 'No round of it was finished.';
  if (way === 'leave') return 'The page did not repeat its requests of the first round.';
  if (way === 'replies-late')
    return 'The page allows the next step only once the response has come.';
  if (way === 'cut') return 'The request had ended before the page was left.';
  return rounds.some(({ slowed }) => slowed?.dropped)
    ? 'The page aborts the earlier request, which left nothing to reorder.'
    : 'The page makes one such request at a time, which left nothing to reorder.';
}

function describeSecondPress(rounds: RoundRecord[], profiles: StepProfile[]): string | undefined {
  const [twice] = rounds.filter((each) => findRepeatedWrites(each, profiles).length > 0);
  if (!twice) return 'The second press sent nothing.';
  const statuses = findRepeatedWrites(twice, profiles).map(
    ({ response }) => response?.status ?? 'none',
  );
  const sent = `Both presses were sent, and got ${statuses.join(' and ')}.`;
  const isRead = twice.exchanges.some(({ phase }) => phase === 'after');
  return isRead ? sent : `${sent} Add an "after" step to compare the data too.`;
}

function describeUntriedRequests(profiles: StepProfile[]): string | undefined {
  const isTruncated = listLeaveSchedules(profiles).some(
    ({ step = 0 }) => (profiles[step]?.interruptible.length ?? 0) > MAX_INTERRUPTED_PER_STEP,
  );
  return isTruncated
    ? `Only ${MAX_INTERRUPTED_PER_STEP} requests of each step were interrupted, writes and messages first.`
    : undefined;
}

export function computeHurryCoverage(all: RoundRecord[], profiles: StepProfile[]): HurryCoverage[] {
  const planned = listSchedules(profiles).map(({ way }) => way);
  return (Object.keys(NOTHING_TO_DO) as Way[]).map((way) => {
    if (!planned.includes(way)) return { way, rounds: 0, remark: NOTHING_TO_DO[way] };
    const sent = all.filter(({ kind, hurry }) => kind === 'race' && hurry?.way === way);
    const effective = sent.filter((each) => each.counted && tookEffect(each));
    if (effective.length === 0) return { way, rounds: 0, remark: explainIdle(way, sent) };
    let remark: string | undefined;
    if (way === 'double-press') remark = describeSecondPress(effective, profiles);
    if (way === 'leave') remark = describeUntriedRequests(profiles);
    return { way, rounds: effective.length, ...(remark && { remark }) };
  });
}
