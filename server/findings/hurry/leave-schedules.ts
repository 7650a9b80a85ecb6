// The `leave` schedule: which of a page's requests it interrupts, and when.
import { getHeaderValue } from '../../../protocol/headers.ts';
import { generalizeRequestName, type HurrySchedule } from '../../../protocol/hurry.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { isNavigation, isWrite } from '../../../protocol/request-kind.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';

/** A request, handshake or socket message during which its page can be left. */
export interface InterruptibleRequest {
  name: string;
  durationMs: number;
}

/** What a step did in the first patient round. */
interface StepProfile {
  requests: Exchange[];
  leaves: boolean;
  interruptible: InterruptibleRequest[];
}

/** Each costs a schedule. Writes and messages come first. */
export const MAX_INTERRUPTED_PER_STEP = 4;
/** The assumed processing time of a message that has no response of its own. */
const UNANSWERED_MESSAGE_MS = 20;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

export function isSocketExchange({ response, message }: Exchange): boolean {
  return message === true || response?.status === 101;
}

/** `exchanges` are one step's. Unless it loads a page, `cut` covers its HTTP requests. */
export function findInterruptibleRequests(
  exchanges: Exchange[],
  loadsPage: boolean,
): InterruptibleRequest[] {
  const getRank = (exchange: Exchange): number =>
    isWrite(exchange) ? 0 : isSocketExchange(exchange) ? 1 : 2;
  const candidates = exchanges
    .filter((exchange) => isSocketExchange(exchange) || (loadsPage && isFetch(exchange)))
    .sort((a, b) => getRank(a) - getRank(b));
  const durations = new Map<string, number>();
  for (const { request, message, sentMs, firstByteMs } of candidates) {
    if (sentMs === null || firstByteMs === null) continue;
    const name = formatRequestName({ ...request, text: request.body.text }, '');
    const durationMs = firstByteMs - sentMs || (message ? UNANSWERED_MESSAGE_MS : 0);
    durations.getOrInsert(generalizeRequestName(name), durationMs);
  }
  return [...durations].map(([name, durationMs]) => ({ name, durationMs }));
}

function isFetch({ request: { headers } }: Exchange): boolean {
  return !isNavigation(headers) && !getHeaderValue(headers, 'upgrade-insecure-requests');
}

/** The next step must open a page by GET, since a form's data may depend on the missing response. */
export function listLeaveSchedules(profiles: StepProfile[]): HurrySchedule[] {
  return profiles.flatMap(({ interruptible }, step) => {
    const next = profiles[step + 1];
    if (!next?.leaves || next.requests[0]?.request.method !== 'GET') return [];
    return interruptible
      .slice(0, MAX_INTERRUPTED_PER_STEP)
      .map(({ name }): HurrySchedule => ({ kind: 'hurry', way: 'leave', step, request: name }));
  });
}

/**
 * When to leave in round `attempt` (from 0), spread evenly over the request's duration. The first
 * offset is early, since a handler that outlives its connection shows at any offset before its end.
 */
export function computeLeaveOffset(
  profiles: StepProfile[],
  { step = 0, request }: HurrySchedule,
  attempt: number,
): number {
  const { durationMs = 0 } =
    profiles[step]?.interruptible.find(({ name }) => name === request) ?? {};
  return Math.round(durationMs * ((0.2 + attempt * GOLDEN_RATIO) % 1));
}
