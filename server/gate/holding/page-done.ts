// Is the page done? Pure functions of what it has done so far, and of what its step's earlier pages did.
import { matchesPattern, parsePattern } from '../../../protocol/pattern.ts';
import { isLongPollUrl } from '../../../protocol/request-kind.ts';
import type { Lesson } from './page-memory.ts';
import { getLastActiveTime, type PageProgress, type PageRequest } from './page-progress.ts';
import { WAITS } from './waits.ts';

/** The instant from which the page counts as done, unless it does something before then. */
export function getDoneTime(page: PageProgress): number {
  const open = page.requests.filter(({ ended }) => !ended);
  const streams = open.some(({ app }) => app);
  // A stream may bring what a write has done. Otherwise the page's pauses say nothing about it.
  const listens = page.openSockets > 0 || (streams && page.requests.some(({ gets }) => !gets));
  return Math.max(
    getLastActiveTime(page) + page.memory.idleMs(made(page), listens),
    streams ? getLastActiveTime(page) + WAITS.known : 0,
    page.idleAt + WAITS.grace,
    findMissedPattern(page) === undefined ? 0 : page.activeAt + page.timeoutMs,
    ...open.map((request) => awaitedUntil(page, request)),
  );
}

/** Whether a response that the page may act on is still to come. */
export function awaitsResponse(page: PageProgress, now: number): boolean {
  return page.requests.some((request) => isAwaited(page, request, now));
}

/** Whether the page still waits for the end of this request's response. */
export function isAwaited(page: PageProgress, request: PageRequest, now: number): boolean {
  return awaitedUntil(page, request) > now;
}

/** The `until` pattern that no request has matched yet. */
export function findMissedPattern({ until, requests }: PageProgress): string | undefined {
  if (until === undefined) return undefined;
  const pattern = parsePattern(until);
  return requests.some(({ method, url }) => matchesPattern(pattern, method, url))
    ? undefined
    : until;
}

/**
 * Whether to ask the browser if the page's scripts are busy. It is asked once for each unexpected
 * silence.
 */
export function isSilenceAmbiguous(page: PageProgress): boolean {
  const { activeAt, begunAt = activeAt, doubtedAt, memory } = page;
  return doubtedAt !== activeAt && activeAt - begunAt <= WAITS.page && !memory.endsWith(made(page));
}

/**
 * How long a socket's next message waits for the response to this one. Responses are told apart only by
 * when they come, so without the wait they would go to different messages in different rounds.
 */
export function getResponseTimeout({ memory }: PageProgress, message: PageRequest): number {
  const isNeverAnswered = memory.hasStayedOpen(message.name) && !memory.hasEnded(message.name);
  return message.polls || isNeverAnswered ? 0 : WAITS.nextMessage;
}

export function getPageObservation(page: PageProgress, now: number): Lesson {
  const names = (ended: boolean): string[] =>
    page.requests.filter((request) => request.ended === ended && !request.failed).map(memoryName);
  const ranks = page.requests.flatMap(({ app, polls, rank }) => (app && !polls ? rank : []));
  const isLongPoll = (request: PageRequest): boolean => {
    const { ofPage, app, gets, ended, reply, sentAt = now } = request;
    const waitMs = page.memory.hasStayedOpen(memoryName(request)) ? WAITS.longPoll : page.timeoutMs;
    return !page.held && ofPage && app && gets && !ended && !reply && now - sentAt >= waitMs;
  };
  return {
    made: made(page),
    rank: ranks.sort().at(-1),
    ended: names(true),
    unended: names(false),
    longPolls: page.requests.filter(isLongPoll).map(memoryName),
  };
}

/** Its app requests that have been answered, each as its name and status. */
function made({ requests, memory }: PageProgress): string[] {
  return requests
    .filter(
      (request) =>
        request.app &&
        !request.polls &&
        !(request.likesBefore > 0 && memory.polls.has(request.name)),
    )
    .flatMap(({ name, message, reply }) =>
      message ? name : reply ? `${name} ${reply.status}` : [],
    );
}

/** Zero for a request that nothing waits for. */
function awaitedUntil(page: PageProgress, request: PageRequest): number {
  const { memory, timeoutMs } = page;
  const { sentAt, arrivedAt, reply, gets, message } = request;
  if (request.ended || (gets && reply?.eventStream)) return 0;
  if (request.polls) {
    // A write that is cut off may yet take effect, in the middle of the next step.
    if (gets || message) return 0;
    return Math.min(arrivedAt, page.activeAt + WAITS.stream) + WAITS.longPoll;
  }
  if (sentAt === undefined) return request.held ? Infinity : arrivedAt + timeoutMs;
  const name = memoryName(request);
  if (message) {
    // A response counts for the latest message on its socket.
    const latest = page.requests.findLast(
      (pageRequest) => pageRequest.message && pageRequest.url === request.url,
    );
    return latest === request && memory.hasEnded(name) ? sentAt + WAITS.messageResponse : 0;
  }
  const again = gets && request.likesBefore > 0;
  if (memory.hasStayedOpen(name) && (again || !memory.hasEnded(name))) {
    // Sent alone, it gets one short wait: an answer then shows that it hangs only in a race.
    return page.held || again || reply || memory.isLongPoll(name) ? 0 : sentAt + WAITS.longPoll;
  }
  // What a write has done may come at the very end of its stream.
  if (request.app && !gets) return sentAt + timeoutMs;
  if (reply) return reply.at + (memory.hasEnded(name) ? WAITS.load : WAITS.stream);
  if (!request.app) return sentAt + WAITS.load;
  // Only the timeout can tell any other from a slow read, or from one that the race has hung.
  const mayBeLongPoll = again || (isLongPollUrl(request.url) && !memory.hasEnded(name));
  return sentAt + (mayBeLongPoll ? WAITS.longPoll : timeoutMs);
}

/**
 * A repeated read is remembered apart from the first, since a long poll often answers its first
 * request at once.
 */
function memoryName({ name, gets, likesBefore }: PageRequest): string {
  return gets && likesBefore > 0 ? `${name} again` : name;
}
