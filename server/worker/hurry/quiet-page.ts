// Waits until a page has done all that it can do without the responses that are kept back.
import { setTimeout as sleep } from 'node:timers/promises';
import { type PageActivity, getRequestKey } from '../../../protocol/hurry.ts';
import { awaitsResponse } from '../../gate/holding/page-done.ts';
import type { PageProgress } from '../../gate/holding/page-progress.ts';
import type { SlowNetwork } from '../../gate/holding/slow-network.ts';
import type { VisitRequest } from '../../gate/holding/visit-request.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { WAITS } from '../../gate/holding/waits.ts';
import type { Changes } from '../../gate/waves/changes.ts';
import type { RunTab } from '../tabs/run-tab.ts';

export interface WatchedPage {
  runTab: RunTab;
  visits: readonly Visit[];
  network: SlowNetwork;
  changes: Changes;
  /** The keys of the requests that were open before the first step, such as a long poll. */
  earlier: string[];
  timeoutMs: number;
}

const LOOK_AGAIN_MS = 25;
/**
 * How long to wait for a request that the browser has begun. It never arrives if it is queued
 * behind held requests.
 */
const ON_ITS_WAY_MS = 2000;

export const getOwnRequests = (visits: readonly Visit[]): VisitRequest[] =>
  visits.flatMap(({ requests }) => requests).filter(({ polls }) => !polls);

/** Timers of up to `timersMs` are waited out, unless the page has already sent `enough`. */
export async function waitUntilQuiet(
  page: WatchedPage,
  timersMs: number,
  enough = (): boolean => false,
): Promise<void> {
  const { runTab, visits, network, timeoutMs } = page;
  const progress = (): string => {
    const requests = getOwnRequests(visits);
    return [requests, requests.filter(({ ended }) => ended), network.withheld]
      .map(({ length }) => length)
      .join();
  };
  const giveUpAt = performance.now() + timeoutMs;
  let stirredAt = performance.now();
  for (let seen = progress(); performance.now() < giveUpAt;) {
    await untilAnswered(page, giveUpAt);
    const before = progress();
    const activity = await runTab.activity?.(timersMs);
    if (progress() !== seen) stirredAt = performance.now();
    seen = progress();
    if (seen !== before) continue;
    const silentMs = performance.now() - stirredAt;
    const isLoading = !activity || isOnItsWay(activity, page);
    const isTiming = activity?.pending === true && !enough();
    if (!(isLoading && silentMs < ON_ITS_WAY_MS) && !(isTiming && silentMs < 2 * timersMs)) return;
    await sleep(LOOK_AGAIN_MS);
  }
}

async function untilAnswered(
  { visits, network, changes }: WatchedPage,
  giveUpAt: number,
): Promise<void> {
  const awaits = ({ progress }: Visit): boolean => {
    const { withheld } = network;
    const requests = progress.requests.filter((request) => !withheld.includes(request));
    const page = { ...progress, requests };
    return awaitsResponse(page, performance.now()) || awaitsMessage(page, performance.now());
  };
  while (visits.some(awaits) && performance.now() < giveUpAt) await changes.next(LOOK_AGAIN_MS);
}

/**
 * Whether the target may still be handling the page's last message. Leaving the page meanwhile
 * would put the race of the `leave` schedule into a patient round.
 */
function awaitsMessage({ requests, memory }: PageProgress, now: number): boolean {
  const { ended, polls, name = '', sentAt } = requests.findLast(({ message }) => message) ?? {};
  if (ended || polls || sentAt === undefined) return false;
  return now < sentAt + (memory.hasStayedOpen(name) ? WAITS.nextMessage : WAITS.messageResponse);
}

/** Whether a request has yet to reach the gate, or a response the page. */
function isOnItsWay({ requests }: PageActivity, { visits, earlier }: WatchedPage): boolean {
  const atGate = visits
    .flatMap((visit) => visit.requests)
    .flatMap((request) => (request.ended ? [] : getRequestKey(request)))
    .concat(earlier);
  return requests.some((request) => {
    const index = atGate.indexOf(getRequestKey(request));
    if (index >= 0) atGate.splice(index, 1);
    return index < 0;
  });
}
