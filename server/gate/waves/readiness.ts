// When a visit has no more to add to the next wave, and when it has ended. Each answer is an
// instant, which holds until the visit next changes.
import { BROWSER_CONNECTIONS } from '../../../protocol/limits.ts';
import { awaitsResponse, getDoneTime, findMissedPattern } from '../holding/page-done.ts';
import type { Visit } from '../holding/visit.ts';
import { WAITS } from '../holding/waits.ts';

export function getEndTime(visit: Visit): number {
  if (visit.closed) return 0;
  if (!visit.stepEnded || visit.tabIsBusy || visit.waiting.length > 0) return Infinity;
  // A request whose body is still coming.
  if (visit.requests.length > visit.progress.requests.length) return Infinity;
  return visit.followsPage ? getDoneTime(visit.progress) : 0;
}

/** `siblings` are the visits of its user, which share a browser's connections. */
export function getReadyTime(visit: Visit, siblings: readonly Visit[], now: number): number {
  const { waiting, progress, context } = visit;
  // Nothing else of a page comes before its own navigation is answered.
  if (waiting.some(({ recording }) => recording.role !== 'resource')) return 0;
  if (waiting.length > 0) {
    const whole = context.memory.isWholeWave(waiting.map(({ name }) => name));
    return whole ? 0 : progress.activeAt + WAITS.pause;
  }
  const end = getEndTime(visit);
  // Its first request is awaited for as long as the tab takes.
  if (!visit.begun) return end;
  if (visit.followsPage && connectionsTaken(siblings)) return context.user.at + WAITS.pause;
  const acts = visit.isAction && visit.tabIsBusy && !awaitsResponse(progress, now);
  if (acts || findMissedPattern(progress) !== undefined) return end;
  return Math.min(end, progress.activeAt + WAITS.stall);
}

function connectionsTaken(visits: readonly Visit[]): boolean {
  const open = visits.flatMap(({ requests }) =>
    requests.filter((request) => !request.ended && !request.message),
  );
  return open.length >= BROWSER_CONNECTIONS && open.some(({ hold }) => hold?.state === 'gathered');
}
