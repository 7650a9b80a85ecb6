// Chooses the recorded request to race, and the read that shows its effect.
import { InputError } from '../../protocol/errors.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import { getSite } from '../support/site.ts';
import type { RecordedRequest } from './recorded.ts';
import {
  isForApp,
  isPage,
  isSignIn,
  isSignOut,
  isSuccessful,
  isWriteOrBeacon,
  getRedirect,
  getReferer,
  getRecordedText,
} from './request-roles.ts';

export interface Choice {
  /** The requests to the app itself, in order. */
  requests: RecordedRequest[];
  race: RecordedRequest;
  after?: RecordedRequest;
  /** Hosts of other sites that were written to. */
  otherHosts: string[];
}

/** Matches writes that a page sends in the background, with no user action. */
const BACKGROUND = /heartbeat|keep-?alive|telemetry|\/(analytics|beacon|ping|rum|csp-report)\b/i;

/** Keeps the requests to the site of `host`. The default is the site of the recorded pages. */
export function chooseRequests(all: RecordedRequest[], host?: string): Choice {
  const forApps = all.length === 1 ? all : all.filter(isForApp);
  const bySite = Map.groupBy(forApps, ({ url }) => getSite(url.hostname));
  const site = host === undefined ? siteOfPages(bySite) : getSite(host);
  const requests = bySite.get(site) ?? [];
  const race =
    lastWrite(requests) ?? requests.findLast((request) => !isSignOut(request)) ?? requests[0];
  if (!race) {
    const where = host === undefined ? 'an app' : host;
    throw new InputError(
      `it has no request to ${where}, other than for static files. Open the Network panel, do the action, and export again.`,
    );
  }
  const elsewhere = forApps.filter(
    (forApp) => getSite(forApp.url.hostname) !== site && isWriteOrBeacon(forApp),
  );
  return {
    requests,
    race,
    after: isWriteOrBeacon(race) ? readAfter(requests, race) : undefined,
    otherHosts: [...new Set(elsewhere.map(({ url }) => url.host))],
  };
}

/** The site that most requests came from. A sign-in provider or a widget may have pages too. */
function siteOfPages(bySite: Map<string, RecordedRequest[]>): string {
  const votes = new Map([...bySite.keys()].map((site) => [site, 0]));
  for (const request of [...bySite.values()].flat()) {
    const page = isPage(request) ? request.url : (getReferer(request) ?? request.url);
    const site = [page, request.url]
      .map((url) => getSite(url.hostname))
      .find((item) => votes.has(item));
    if (site) votes.set(site, (votes.get(site) ?? 0) + 1);
  }
  return [...votes].sort((a, b) => b[1] - a[1])[0]?.[0] ?? '';
}

/** One choice for each write that the user made, apart from sign-ins and sign-outs. */
export function chooseEachWrite(all: RecordedRequest[], host?: string): Choice[] {
  const { requests, otherHosts } = chooseRequests(all, host);
  return requests
    .filter((request) => isWriteOrBeacon(request) && isUserAction(request) && !isSignIn(request))
    .map((race) => ({ requests, race, after: readAfter(requests, race), otherHosts }));
}

function isUserAction(request: RecordedRequest): boolean {
  const action = /(?:^|&)action=[^&]*/.exec(getRecordedText(request))?.[0] ?? '';
  return !isSignOut(request) && !BACKGROUND.test(request.url.pathname + action);
}

function lastWrite(requests: RecordedRequest[]): RecordedRequest | undefined {
  const writes = requests.filter(isWriteOrBeacon);
  const candidates = writes.filter(isUserAction);
  // A write with no response may have been blocked or cancelled before it reached the app.
  const answered = candidates.findLast(
    (write) => write.response?.status !== 0 && (write === candidates.at(-1) || !isSignIn(write)),
  );
  return answered ?? candidates.at(-1) ?? writes.at(-1);
}

/**
 * Chooses the `after` read: the write's redirect destination, else the read with the closest path,
 * else the page that sent the write.
 */
function readAfter(
  requests: RecordedRequest[],
  race: RecordedRequest,
): RecordedRequest | undefined {
  const index = requests.indexOf(race);
  const shows = (item: RecordedRequest): boolean =>
    !isWriteOrBeacon(item) && !isSignOut(item) && !getRedirect(item) && isSuccessful(item);
  const later = requests.slice(index + 1).filter(shows);
  const landing = getRedirect(race)?.href.split('#')[0];
  const next = later.find(({ url }) => url.href.split('#')[0] === landing) ?? closest(later, race);
  if (next) return next;

  const page = getReferer(race);
  const isSameSite = page && getSite(page.hostname) === getSite(race.url.hostname);
  const headers = race.headers.filter(([name]) =>
    /^(cookie|user-agent|accept-language)$/i.test(name),
  );
  const reload = isSameSite
    ? {
        method: 'GET',
        url: page,
        headers,
        credentials: page.origin === race.url.origin ? race.credentials : undefined,
      }
    : undefined;
  // Prefer reloading the page, unless it writes JSON, in which case its HTML shows no data.
  if (!/json/i.test(getHeaderValue(race.headers, 'content-type') ?? '') && reload) return reload;
  const earlier = requests.slice(0, index).filter((request) => shows(request) && !isPage(request));
  return closest(earlier.reverse(), race) ?? reload;
}

/** The first of the reads whose path shares the longest prefix with the write's. */
function closest(reads: RecordedRequest[], write: RecordedRequest): RecordedRequest | undefined {
  const segments = write.url.pathname.split('/');
  const shared = ({ url }: RecordedRequest): number => {
    const pathSegments = url.pathname.split('/');
    const differs = pathSegments.findIndex((segment, at) => segment !== segments[at]);
    return differs < 0 ? pathSegments.length : differs;
  };
  return reads.toSorted((a, b) => shared(b) - shared(a))[0];
}
