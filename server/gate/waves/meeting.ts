// When the requests of users whom the gate does not drive have met. It reads no clock.
import { RANK, type Rank } from '../holding/rank.ts';
import { WAITS } from '../holding/waits.ts';

export interface MeetingState {
  /** Each visit's requests at the gate. */
  waiting: { name: string; rank: Rank; arrivedAt: number }[][];
  /** How many users, or functions, are to cause a request. If it is 1, that one must cause several. */
  expected: number;
  /** Whether any of them is still acting. */
  acting: boolean;
  /** Whether two reads have already left together. */
  raced: boolean;
  /** When the wait for those who have sent nothing ends. */
  getDeadline: number;
}

/** What happens next, and from which instant, unless the state changes before then. */
export function getNextStage(state: MeetingState): { stage: 'lead-up' | 'meeting'; at: number } {
  const { acting, raced, getDeadline } = state;
  const all = state.waiting.flat();
  const top = Math.max(...all.map(({ rank }) => rank));
  if (all.some(({ rank }) => rank < top)) return { stage: 'lead-up', at: 0 };
  const arrivals = all.map(({ arrivedAt }) => arrivedAt);
  // Nothing says how many requests a single function causes.
  const lastIn = state.expected === 1 ? Math.max(...arrivals) + WAITS.pause : 0;
  const allInAt = haveAllArrived(state) ? lastIn : Infinity;
  if (top === RANK.write) return { stage: 'meeting', at: Math.min(allInAt, getDeadline) };

  // Reads race too, but may only be the way to a write.
  const readsAt = Math.min(allInAt, raced ? Math.min(...arrivals) + WAITS.keepRead : Infinity);
  const meetAt = raced && !acting && allInAt === Infinity ? 0 : getDeadline;
  return readsAt <= meetAt ? { stage: 'lead-up', at: readsAt } : { stage: 'meeting', at: meetAt };
}

function haveAllArrived({ waiting, expected }: MeetingState): boolean {
  const all = waiting.flat();
  if (expected === 1) return all.length >= 2;
  if (waiting.length === 1) {
    // One user's tabs share a visit, so they are counted by how often the same request is waiting.
    return [...Map.groupBy(all, ({ name }) => name).values()].some(
      ({ length }) => length >= expected,
    );
  }
  const users = waiting.filter(({ length }) => length > 0).length;
  return users >= Math.min(expected, waiting.length) && all.length >= expected;
}
