import { RANK } from '../holding/rank.ts';
import type { VisitRequest } from '../holding/visit-request.ts';
import type { Visit } from '../holding/visit.ts';
import { isNavigation } from '../http/headers.ts';

/** The requests of the wave that matters: the first with two writes, or else with two pages. */
export function getRacedRequests(visits: readonly Visit[]): VisitRequest[] {
  const sent = visits.flatMap(({ requests }) => requests.filter(({ hold }) => hold?.wave));
  const firstWave = (requests: VisitRequest[]): VisitRequest[] | undefined =>
    [...Map.groupBy(requests, ({ hold }) => hold?.wave ?? 0)]
      .sort(([a], [b]) => a - b)
      .find(([, wave]) => wave.length >= 2)?.[1];
  const writes = sent.filter(({ meetingRank }) => meetingRank === RANK.write);
  const pages = sent.filter(({ recording }) => isNavigation(recording.request.headers));
  // Beside a lone write, reads that raced only led up to it.
  return firstWave(writes) ?? firstWave(pages) ?? firstWave(writes.length > 0 ? [] : sent) ?? [];
}
