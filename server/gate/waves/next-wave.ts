// Which of the waiting requests leave next, and how long after the release. It reads no clock.
import type { HurryWay } from '../../../protocol/hurry.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import type { Rank } from '../holding/rank.ts';
import { WAITS } from '../holding/waits.ts';

interface WaitingRequest {
  id: string;
  /** Its place in its tab's `made`. */
  index: number;
  heldMs: number;
  rank: Rank;
  /** A write, or a step's own request: one that is worth keeping until the other tabs have theirs. */
  matters: boolean;
  /** The request that its step is about, to which an offset applies. A tab has one. */
  decisive: boolean;
}

/** A tab with requests at the gate. */
export interface WaitingTab {
  /** The id of its visit, by which a pause names it. */
  visit?: string;
  /** Its place among the lanes of its gate. */
  lane: number;
  /** Tabs of one step are peers, which are expected to make like requests. */
  step: number;
  /** The name of each app request that it has made so far, those that wait included. */
  made: string[];
  waiting: WaitingRequest[];
  /** Its action is only leading up to its decisive request. */
  behind: boolean;
  /** Whether a request of its has left in an earlier wave. */
  started: boolean;
}

export interface Gathered {
  tabs: WaitingTab[];
  /** Whether every visit has ended. */
  done: boolean;
  /** Set while users whom the gate does not drive are awaited, and as they meet. */
  stage?: 'lead-up' | 'meeting';
}

export interface Departure {
  id: string;
  offsetMs?: number;
}

export function getNextWave(gathered: readonly Gathered[], schedule: Schedule): Departure[] {
  const tabs = gathered.flatMap((gathered) => gathered.tabs);
  if (schedule.kind === 'hurry') return nextInHurry(getRequests(tabs), schedule.way);
  const stage = gathered.find((gathered) => gathered.stage)?.stage;
  const leaving = new Set(
    stage === 'lead-up'
      ? leadUp(tabs)
      : schedule.kind === 'in-turn'
        ? nextSequential(tabs, schedule.order)
        : stage === 'meeting'
          ? getRequests(tabs)
          : inStep(tabs),
  );
  return tabs.flatMap(({ step, waiting }) => {
    const ownRequests = waiting.filter((request) => leaving.has(request));
    // What a tab sent beside its decisive request goes with it, so that their order stays.
    const offset = schedule.kind === 'offsets' && ownRequests.some(({ decisive }) => decisive);
    return ownRequests.map(({ id }) =>
      offset ? { id, offsetMs: schedule.offsetsMs[step] ?? 0 } : { id },
    );
  });
}

function getRequests(tabs: readonly WaitingTab[]): WaitingRequest[] {
  return tabs.flatMap(({ waiting }) => waiting);
}

/** One tab's requests, or their responses, are let go one at a time. */
function nextInHurry(waiting: WaitingRequest[], way: HurryWay): Departure[] {
  const reversed = waiting.findLast(
    ({ matters }) => way === 'replies-reversed' || (way === 'writes-reversed' && matters),
  );
  const next = reversed ?? waiting[0];
  return next ? [{ id: next.id }] : [];
}

/**
 * Keeps the requests of the highest rank waiting, and sends the rest so that the other users can
 * catch up.
 */
function leadUp(tabs: readonly WaitingTab[]): WaitingRequest[] {
  const all = getRequests(tabs);
  const top = Math.max(...all.map(({ rank }) => rank));
  const lower = all.filter(({ rank }) => rank < top);
  return lower.length > 0 ? lower : all;
}

/** One tab's requests. A tab that has started goes to its end, and one that `order` lacks goes last. */
function nextSequential(
  tabs: readonly WaitingTab[],
  order: readonly number[] = [],
): WaitingRequest[] {
  const index = ({ lane }: WaitingTab): number =>
    order.includes(lane) ? order.indexOf(lane) : order.length + lane;
  const [next] = tabs.toSorted(
    (a, b) => Number(b.started) - Number(a.started) || index(a) - index(b),
  );
  return next?.waiting ?? [];
}

/**
 * A request that a waiting peer has yet to make is kept for a later wave, so that like leaves beside
 * like. Peers that have gone different ways all leave.
 */
function inStep(tabs: readonly WaitingTab[]): WaitingRequest[] {
  // Two different steps may each read something first. Those reads go ahead, so that the decisive
  // requests leave together.
  const behind = tabs.filter((tab) => tab.behind);
  const kept = getRequests(tabs).filter(({ matters, decisive }) => matters || decisive);
  if (behind.length > 0 && kept.length > 0 && kept.every(({ heldMs }) => heldMs <= WAITS.keep)) {
    return getRequests(behind);
  }
  return [...Map.groupBy(tabs, ({ step }) => step).values()].flatMap((peers) => {
    const counts = peers.map(({ made }) => Map.groupBy(made, (name) => name));
    const min = new Map<string, number>();
    const madeByAll = (name: string): number =>
      min.getOrInsertComputed(name, () =>
        counts.reduce((least, byName) => Math.min(least, byName.get(name)?.length ?? 0), Infinity),
      );
    const requests = peers.flatMap(({ made, waiting }) =>
      waiting.map((request) => {
        const name = made[request.index] ?? '';
        const earlier = made.slice(0, request.index).filter((item) => item === name).length;
        return { request, level: earlier < madeByAll(name) };
      }),
    );
    const diverged = !requests.some(({ level }) => level);
    return requests
      .filter(({ request, level }) => diverged || level || request.heldMs > WAITS.keep)
      .map(({ request }) => request);
  });
}
