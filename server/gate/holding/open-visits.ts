import { unescape } from 'node:querystring';
import type { Exchange } from '../../../protocol/records.ts';
import type { IncomingRequest } from '../http/incoming-request.ts';
import { getRedirect } from '../http/redirect.ts';
import { getTabMark, getCorrelationId, stripCorrelationId } from '../http/correlation-id.ts';
import { PageMemory } from './page-memory.ts';
import type { UserActivity } from './page-progress.ts';
import { Visit, type VisitOptions } from './visit.ts';
import { WAITS } from './waits.ts';

/** Whose a request is. Without a visit it is no part of a round. */
export interface Belonging {
  role: Exchange['role'];
  visit?: Visit;
}

/** The visits in progress, and which of them a request belongs to. */
export class OpenVisits {
  private readonly origin: string;
  private readonly timeoutMs: number;
  private readonly memories = new Map<string, PageMemory>();
  /** A long poll is one on every page, and each would take the whole timeout to learn that. */
  private readonly longPolls = new Set<string>();
  private newInRaceMs: number = WAITS.newInRace;
  private readonly byCorrelationId = new Map<string, Visit>();
  private readonly byJar = new Map<string, Visit[]>();
  /** The correlation IDs of this round's visits, and of the previous round's. */
  private currentIds = new Set<string>();
  private previousIds = new Set<string>();

  /** `origin` is the target's. */
  constructor(origin: string, timeoutMs: number) {
    this.origin = origin;
    this.timeoutMs = timeoutMs;
  }

  open(options: VisitOptions): Visit {
    const { jar, phase, step } = options;
    const { origin, timeoutMs } = this;
    const races = phase === 'race';
    const page = `${phase} ${step}`;
    const memory =
      this.memories.get(page) ??
      new PageMemory(races ? this.newInRaceMs : WAITS.newElsewhere, this.longPolls);
    this.memories.set(page, memory);
    const user: UserActivity = this.getVisits(jar)[0]?.context.user ?? { at: 0 };
    const visit = new Visit(options, { origin, timeoutMs, memory, user });
    this.byCorrelationId.set(visit.correlationId, visit);
    this.currentIds.add(visit.correlationId);
    this.byJar.set(jar, [...this.getVisits(jar), visit]);
    return visit;
  }

  beginRound(): void {
    this.previousIds = this.currentIds;
    this.currentIds = new Set();
  }

  /** From now on, a raced page that is doing something new may be silent for `newInRaceMs`. */
  forgetPages(newInRaceMs: number = WAITS.newInRace): void {
    this.newInRaceMs = newInRaceMs;
    this.memories.clear();
  }

  close(visit: Visit): void {
    const { jar } = visit.options;
    visit.close();
    this.byCorrelationId.delete(visit.correlationId);
    this.byJar.set(
      jar,
      this.getVisits(jar).filter((otherVisit) => otherVisit !== visit),
    );
  }

  /** Gives those that were open. */
  closeAll(): Visit[] {
    const visits = [...this.byCorrelationId.values()];
    for (const visit of visits) visit.close();
    this.byCorrelationId.clear();
    this.byJar.clear();
    return visits;
  }

  private getVisits(jar: string): Visit[] {
    return this.byJar.get(jar) ?? [];
  }

  /** Finds the visit of a WebSocket handshake, which has neither a Referer nor a tab's mark. */
  ofSocket({ jar, origin, path }: IncomingRequest): Visit | undefined {
    const visits = this.getVisits(jar);
    return (
      nextToSend(
        visits.filter(({ begun }) => begun),
        origin + path,
      ) ?? visits.at(-1)
    );
  }

  /** The visit that a tab's open socket is now part of. Without `tab`, the user's latest. */
  current(jar: string, tab?: string): Visit | undefined {
    return this.getVisits(jar).findLast(
      ({ begun, options }) => begun && (tab === undefined || options.tab === tab),
    );
  }

  findHolder(url: string | undefined): Visit | undefined {
    return this.byCorrelationId.get(getCorrelationId(url) ?? '');
  }

  identify(incoming: IncomingRequest, navigation: boolean): Belonging {
    const { request, jar, origin, path } = incoming;
    const mark = getTabMark(path, request.headers['cache-control']);
    const visits = this.getVisits(jar).filter(
      ({ options }) => !mark || (options.tabMark ?? mark) === mark,
    );
    const filterByJar = (visit?: Visit): Visit | undefined =>
      visit?.options.jar === jar ? visit : undefined;
    const holder = filterByJar(this.findHolder(path));
    const page = filterByJar(this.findHolder(request.headers.referer));
    // Browsers differ in which characters of a Location they escape.
    const url = unescape(origin + stripCorrelationId(path));

    // A CORS preflight has the same URL as the request that follows it.
    if (request.method !== 'OPTIONS') {
      const redirected = visits.find(({ nextUrl }) => nextUrl && unescape(nextUrl) === url);
      if (redirected) return { role: 'redirect', visit: redirected };
      if (getCorrelationId(path) && !page && (holder || !visits.some(({ isAction }) => isAction))) {
        return { role: 'step', visit: holder?.claim(request.method) ? holder : undefined };
      }
    }
    if (origin !== this.origin && !navigation && !comesFromPage(incoming)) {
      return { role: 'resource' };
    }
    // A busy browser may send a closed page's beacon during the next round. Only an action can
    // still be on such a page.
    const isFromPreviousRound = this.previousIds.has(
      getCorrelationId(request.headers.referer) ?? '',
    );
    const begun = visits.filter((visit) => visit.begun && (visit.isAction || !isFromPreviousRound));
    return { role: 'resource', visit: page ?? holder ?? nextToSend(begun, url) };
  }
}

/** What a browser fetches for itself, such as updates, comes from no page. */
export function comesFromPage({ request: { headers } }: IncomingRequest): boolean {
  const site = headers['sec-fetch-site'] ?? 'none';
  return site !== 'none' || headers.referer !== undefined || headers.origin !== undefined;
}

/**
 * One user's tabs all make the same requests, so a request that names no tab is given to a tab that
 * has not made it yet.
 */
function nextToSend(all: Visit[], url: string): Visit | undefined {
  if (all.length < 2) return all[0];
  const redirected = all.find(({ requests }) => {
    const last = requests.findLast(({ app }) => app)?.recording;
    return last && unescape(getRedirect(last.response, last.url)?.href ?? '') === url;
  });
  if (redirected) return redirected;
  // A test's function whose request is at the gate has done its part.
  const free = all.filter(({ options, waiting }) => !options.outside || waiting.length === 0);
  const visits = free.length > 0 ? free : all;
  const [location] = url.split('?');
  const counts = visits.map(
    ({ requests }) =>
      requests.filter(({ recording }) => recording.url.split('?')[0] === location).length,
  );
  return visits[counts.lastIndexOf(Math.min(...counts))];
}
