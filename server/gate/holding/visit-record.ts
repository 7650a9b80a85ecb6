// What is kept of a visit that has closed.
import type { PageLoad } from '../../../protocol/launched-user.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Exchange, Lane } from '../../../protocol/records.ts';
import { OUTLASTED_ROUND, getElapsedTime } from '../recording/recording.ts';
import { findMissedPattern } from './page-done.ts';
import type { VisitRequest } from './visit-request.ts';
import type { Visit } from './visit.ts';

type Timing = Omit<Lane, 'visit' | 'step' | 'user' | 'tab' | 'kind' | 'browser'>;

export async function getExchanges(visit: Visit, epoch: number): Promise<Exchange[]> {
  const { id, phase, step, user, tab, expect, held, network } = visit.options;
  const { chain } = visit;
  const exchanges: Exchange[] = [];
  for (const [index, request] of visit.requests.entries()) {
    const hop = chain.indexOf(request);
    const exchange: Exchange = {
      id: `${id}.${index}`,
      visit: id,
      phase,
      step,
      user,
      tab,
      ...(await request.recording.read(epoch)),
      role: hop < 0 ? 'resource' : hop === 0 ? 'step' : 'redirect',
    };
    if (expect && hop === 0) exchange.expect = expect;
    if (request.app && hop < 0) exchange.app = true;
    if (request.message) exchange.message = true;
    if (request.resourceType) exchange.resourceType = request.resourceType;
    if (request.hold?.wave !== undefined) exchange.wave = request.hold.wave;
    if (request.hold?.offsetMs !== undefined) exchange.offsetMs = request.hold.offsetMs;
    if ((held || network) && request.unheld) exchange.notRaced = request.unheld;
    if (request.deliveredAt) exchange.deliveredMs = getElapsedTime(epoch, request.deliveredAt) ?? 0;
    if (!request.ended) {
      exchange.failure = OUTLASTED_ROUND;
      exchange.endedMs = getElapsedTime(epoch, performance.now()) ?? 0;
    }
    exchanges.push(exchange);
  }
  return exchanges;
}

/** `paints` count from the first byte of the page. */
export function computeTiming(visit: Visit, epoch: number, paints: PageLoad = {}): Timing {
  const { chain } = visit;
  const [first, last] = [chain[0]?.recording, chain.at(-1)?.recording];
  const hold = chain[0]?.hold ?? (visit.isAction ? undefined : visit.hold);
  const sentAt = hold ? hold.sentAt : first?.sentAt;
  const loadedAt = first?.response && !last?.failure ? getLoad(visit, chain) : undefined;
  const timing: Timing = {
    outcome: hold?.outcome ?? (sentAt === undefined ? 'missing' : 'sent'),
    delayMs: hold?.delayMs ?? visit.options.delayMs,
    arrivedMs: getElapsedTime(epoch, hold ? hold.arrivedAt : first?.arrivedAt),
    heldMs: getElapsedTime(epoch, hold?.primedAt),
    releasedMs: getElapsedTime(epoch, sentAt),
    firstByteMs: getElapsedTime(epoch, first?.response?.at),
    loadedMs: getElapsedTime(epoch, loadedAt),
    status: last?.response?.status ?? null,
  };
  const missed = findMissedPattern(visit.progress);
  if (missed !== undefined && visit.begun) timing.missed = missed;
  if (sentAt === undefined) return timing;

  const gateMs = loadedAt === undefined ? 0 : atGate(visit.requests, sentAt, loadedAt);
  if (gateMs > 0) timing.gateMs = getElapsedTime(0, gateMs) ?? 0;
  const firstByteAt = visit.substituted ? undefined : last?.response?.at;
  for (const paint of ['fcpMs', 'lcpMs'] as const) {
    const ms = paints[paint];
    if (ms === undefined || firstByteAt === undefined) continue;
    const at = firstByteAt + ms;
    timing[paint] = Math.round((at - sentAt - atGate(visit.requests, sentAt, at)) * 10) / 10;
  }
  return timing;
}

/** When the page, its frames and its static files had come. Its fetches are no part of loading. */
function getLoad(
  { requests, loadedAt = Infinity }: Visit,
  chain: VisitRequest[],
): number | undefined {
  const ends = requests.flatMap((request) => {
    const { failure, endedAt, arrivedAt, request: sent } = request.recording;
    const fetched = request.app && !getHeaderValue(sent.headers, 'upgrade-insecure-requests');
    const loads = chain.includes(request) || (!fetched && arrivedAt <= loadedAt);
    return loads && !failure ? (endedAt ?? []) : [];
  });
  return ends.length > 0 ? Math.max(...ends) : undefined;
}

/** For how much of the time between two instants any of the requests was waiting for a wave. */
function atGate(requests: readonly VisitRequest[], from: number, to: number): number {
  let total = 0;
  let reached = from;
  for (const { hold, recording } of requests) {
    if (hold?.sentAt === undefined) continue;
    const end = Math.min(hold.sentAt, to);
    total += Math.max(0, end - Math.max(recording.arrivedAt, reached));
    reached = Math.max(reached, end);
  }
  return total;
}
