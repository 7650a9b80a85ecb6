import { setTimeout as sleep } from 'node:timers/promises';
import type { Lane } from '../../protocol/records.ts';
import { Departure } from '../../protocol/tab.ts';
import { getElapsedTime } from '../gate/recording/recording.ts';
import { type ClockEstimate, estimateClock } from '../hub/clock.ts';
import { mapLimited } from '../support/waiting.ts';
import type { RunTab } from './tabs/run-tab.ts';
import type { Recorded } from './worker.ts';

export interface Aimed {
  runTab: RunTab;
  /** Absent for a bare client, whose clock cannot be read. It gets its order at the start time. */
  clock?: ClockEstimate;
}

export interface Shot {
  url: string;
  epoch: number;
  atMs: number;
  again: boolean;
  dwellMs?: number;
  timeoutMs: number;
}

const CLOCK_SAMPLES = 6;
const CLOCK_MS = 3000;
const NO_CLOCK = 'A tab did not give its clock, so its start is only when it was told to go.';

/** A page's clock starts anew on every load, so this is done for every round. */
export function prepareRequests(runTabs: RunTab[]): Promise<Aimed[]> {
  return mapLimited(runTabs, 32, async (runTab) => {
    if (!runTab.tab.page && runTab.kind === 'joined') return { runTab };
    const clock = await estimateClock(() => runTab.tab.clock(CLOCK_MS), CLOCK_SAMPLES).catch(
      () => undefined,
    );
    if (clock) clock.uncertaintyMs += runTab.tickMs;
    return { runTab, clock };
  });
}

/** How long before the start time the order must be sent, to reach every tab in time. */
export function computeLeadTime(aimed: Aimed[]): number {
  return 30 + aimed.length * 0.2 + Math.max(0, ...aimed.map(({ clock }) => clock?.slowestMs ?? 0));
}

/** Sends the tabs straight to a URL, each at the same instant by its own clock. */
export async function fireRequests(aimed: Aimed[], shot: Shot): Promise<Recorded> {
  const warnings = new Set<string>();
  const lanes = await Promise.all(
    aimed.map(async (aimed): Promise<Lane> => {
      const { startedAt, error } = await depart(aimed, shot);
      if (!aimed.clock && startedAt !== undefined) warnings.add(NO_CLOCK);
      if (error) warnings.add(`A tab could not load the page: ${error}.`);
      return {
        ...createEmptyLane(aimed.runTab.tab.id, 0, aimed.runTab.identity),
        outcome: error ? 'failed' : startedAt === undefined ? 'missing' : 'sent',
        releasedMs: getElapsedTime(shot.epoch, startedAt),
      };
    }),
  );
  const uncertaintyMs = Math.max(0, ...aimed.map(({ clock }) => clock?.uncertaintyMs ?? 0));
  return { lanes, exchanges: [], warnings: [...warnings], uncertaintyMs };
}

export function createEmptyLane(visit: string, step: number, who: RunTab['identity']): Lane {
  const times = {
    arrivedMs: null,
    heldMs: null,
    releasedMs: null,
    firstByteMs: null,
    loadedMs: null,
  };
  return { visit, step, ...who, outcome: 'missing', delayMs: 0, ...times, status: null };
}

async function depart(
  { runTab, clock }: Aimed,
  { url, epoch, atMs, again, dwellMs, timeoutMs }: Shot,
): Promise<{ startedAt?: number; error?: string }> {
  const { tab } = runTab;
  const at = epoch + atMs;
  if (!tab.socket) return {};
  if (!clock) {
    await sleep(Math.max(0, at - performance.now()));
    tab.socket?.emit('navigate browser', { url });
    return { startedAt: performance.now() };
  }
  const pageBefore = tab.page;
  const navigation = { url, at: at + clock.offsetMs, again: again && runTab.kind === 'joined' };
  const sentAt = performance.now();
  const answer = await tab
    .ask(atMs + timeoutMs, (socket, ack) => socket.emit('navigate browser', navigation, ack))
    .catch(() => undefined);
  const departure = Departure.safeParse(answer).data;
  // Clamp the tab's reported start time to between sending the order and receiving its answer.
  const startedAt =
    departure &&
    Math.min(Math.max(departure.startedAt - clock.offsetMs, sentAt), performance.now());
  const stays = departure?.stays === true;
  const pageLoad = await runTab.afterDirectFire({ again, stays, pageBefore, dwellMs, timeoutMs });
  return { startedAt, error: departure?.error ?? pageLoad.error };
}
