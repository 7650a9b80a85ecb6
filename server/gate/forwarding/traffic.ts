import type { Duplex } from 'node:stream';
import { hasBeaconMark } from '../../../protocol/beacon-mark.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Header } from '../../../protocol/records.ts';
import { MESSAGE_METHOD } from '../../../protocol/request-name.ts';
import type { WaveRules } from '../../../protocol/run-options.ts';
import { type Belonging, comesFromPage, OpenVisits } from '../holding/open-visits.ts';
import { Admissions, getMaxRecorded } from '../holding/admission.ts';
import { Heartbeats } from '../holding/heartbeats.ts';
import { getResponseTimeout } from '../holding/page-done.ts';
import type { Arrival, VisitRequest } from '../holding/visit-request.ts';
import type { Visit, VisitOptions } from '../holding/visit.ts';
import { isNavigation, toHeaderPairs, withHeaders, omitHeaders } from '../http/headers.ts';
import { fillHeaderCookies } from '../http/cookie-marks.ts';
import type { IncomingRequest, TabResponse } from '../http/incoming-request.ts';
import { sendGatePage, rejectRequest } from '../http/own-page.ts';
import { TargetOrigins } from '../http/target-origins.ts';
import type { Budget } from '../recording/body-recorder.ts';
import { Recording } from '../recording/recording.ts';
import { Dialler, type DialOptions } from '../upstream/dialler.ts';
import type { Outgoing } from '../upstream/send.ts';
import { forwardRequest, forwardStreaming } from './forward.ts';
import { HeldBodies } from './held-bodies.ts';
import { buildOutgoingRequest } from './outgoing.ts';
import { Pool } from './pool.ts';
import { sendResponse } from './respond.ts';
import type { MessageHooks } from './socket-messages.ts';
import { refuseTunnel, openTunnel } from './tunnel.ts';

export interface TrafficOptions extends DialOptions {
  /** The target's origin. */
  origin: string;
  /** Others that count as the target's. */
  origins?: string[];
  /** Without these, only first requests are held. */
  waves?: WaveRules | false;
  /** For the target, from the credentials in its URL. */
  authorization?: string;
  /** Lets the mirror's users browse the target freely and unrecorded, to sign in by hand. */
  browsing?: boolean;
  warn: (message: string) => void;
}

const WORKER =
  'A page starts a worker. In joined tabs, what a worker asks for by a whole URL goes round the ' +
  'gate, and is not raced. Use launched tabs.';

/** A request's recording, and its place in its visit if it has one. */
interface Recorded {
  recording: Recording;
  kept?: VisitRequest;
}

/** Everything that passes the gate for one target: whose it is, and whether it waits. */
export class Traffic {
  readonly options: TrafficOptions;
  readonly dialler: Dialler;
  readonly origins: TargetOrigins;
  readonly pool: Pool;
  /** While it is set, the requests and socket messages that it picks never reach the target. */
  refuses: ((request: Outgoing) => boolean) | undefined;
  private readonly heartbeats = new Heartbeats();
  private readonly bodies: HeldBodies;
  private readonly visits: OpenVisits;
  private readonly admissions: Admissions;
  private readonly budget: Budget = { bytes: LIMITS.recordedRoundBytes };
  /** The users whose pages are open between visits. */
  private readonly browsers = new Set<string>();
  /** The latest visit's default headers, by jar, for the requests of visits that have none. */
  private readonly defaultHeaders = new Map<string, Header[]>();

  constructor(options: TrafficOptions) {
    this.options = options;
    this.dialler = new Dialler(options);
    this.pool = new Pool(this.dialler);
    this.bodies = new HeldBodies(options.warn);
    this.origins = new TargetOrigins(options.origin, options.origins);
    this.admissions = new Admissions(this.origins, options.waves || undefined);
    this.visits = new OpenVisits(options.origin, options.timeoutMs);
  }

  /** Admits a tab's requests for one step, until `endVisits`. */
  expect(options: VisitOptions): Visit {
    if (options.defaultHeaders) this.defaultHeaders.set(options.jar, options.defaultHeaders);
    return this.visits.open(options);
  }

  /** Lets a user's pages carry on between visits, unheld and unrecorded, until the next round. */
  letBrowse(jar: string): void {
    this.browsers.add(jar);
  }

  /** Ends every visit, so that no late response can set a cookie in the next. */
  endVisits(): void {
    for (const { options, requests } of this.visits.closeAll()) {
      if (!options.outside) continue;
      for (const { app, polls, method, url } of requests) {
        if (app && !polls) this.heartbeats.forget(options.jar, method, url);
      }
    }
  }

  endVisit(visit: Visit): void {
    this.visits.close(visit);
  }

  /** The steps that follow are of other pages, to which nothing that was learnt applies. */
  forgetPages(newInRaceMs?: number): void {
    this.visits.forgetPages(newInRaceMs);
  }

  beginRound(): void {
    this.endVisits();
    this.visits.beginRound();
    this.browsers.clear();
    this.budget.bytes = LIMITS.recordedRoundBytes;
  }

  /** The user to whom a URL's correlation ID belongs. */
  getJar(url: string | undefined): string | undefined {
    return this.visits.findHolder(url)?.options.jar;
  }

  /** Of the visit to which a URL's correlation ID belongs. */
  pageDone(url: string): Promise<void> | undefined {
    return this.visits.findHolder(url)?.pageDone;
  }

  close(): void {
    this.endVisits();
    this.dialler.close();
  }

  handle(incoming: IncomingRequest, response: TabResponse): void {
    const { request, mirror } = incoming;
    const { warn, waves } = this.options;
    const navigation = isNavigation(toHeaderPairs(request.rawHeaders));
    const belonging = this.visits.identify(incoming, navigation);
    if (!this.admits(incoming, belonging, navigation)) return rejectRequest(response, navigation);
    if (request.headers['service-worker'] === 'script') {
      // A worker would answer the race, and the tab page, from its own cache.
      warn('The target has a service worker, which was kept from installing.');
      return sendGatePage(response, 403, 'service workers are off behind the gate.');
    }
    if (mirror && /^(shared)?worker$/.test(String(request.headers['sec-fetch-dest']))) warn(WORKER);
    const { role, visit } = belonging;
    const sending = this.outgoing(incoming, belonging);
    if (this.refuses?.(sending)) return sendGatePage(response, 403, 'this request was held back.');
    const { recording, kept } = this.record(sending, belonging, {
      resourceType: hasBeaconMark(incoming.path) ? 'beacon' : undefined,
      heartbeat: this.heartbeats.hear(incoming.jar, request, sending.origin + sending.path),
      gesture: mirror?.gesture,
    });
    response.once('close', () => {
      // A page may write and then leave at once. With no gate, that write would have gone.
      if (role === 'step' || kept?.gets) kept?.hold?.leave();
      if (kept) visit?.options.network?.drop(kept);
      // Nothing else would end it, and no round wants it as evidence.
      if (!visit) recording.abandon('The tab left.');
    });
    const responseExchange =
      visit && kept
        ? forwardRequest(request, kept, visit, { pool: this.pool, bodies: this.bodies })
        : forwardStreaming(request, recording, this.pool);
    const uncached = (): boolean => Boolean(waves && role !== 'step' && kept?.app && kept.gets);
    const reaches = (origin: string): boolean => this.reaches(incoming, origin);
    const receiver = { response, navigation, mirror, visit, uncached, reaches, warn };
    void sendResponse(responseExchange, recording, receiver);
  }

  upgrade(incoming: IncomingRequest, socket: Duplex): void {
    const {
      jar,
      mirror,
      origin,
      request: { headers },
    } = incoming;
    const visit = this.visits.ofSocket(incoming);
    const belonging: Belonging = { role: 'resource', visit };
    if (!this.admits(incoming, belonging, true)) return refuseTunnel(socket, '403 Forbidden');
    const request = this.outgoing(incoming, belonging, true);
    const read = this.options.waves && this.origins.has(origin) && headers['sec-websocket-key'];
    // A compressed message could not be read, nor sent again in a frame of the gate's own.
    if (read) request.headers = omitHeaders(request.headers, 'sec-websocket-extensions');
    const { recording, kept } = this.record(request, belonging);
    const hold = kept && visit?.admit(kept);
    const messages: MessageHooks = {
      visit: () => (visit?.closed === false ? visit : this.visits.current(jar, visit?.options.tab)),
      refuses: () => this.refuses?.({ ...request, method: MESSAGE_METHOD }) === true,
      admit: (current, message) => {
        const sending = { ...request, method: MESSAGE_METHOD, headers: [] };
        const made = this.record(sending, { role: 'resource', visit: current });
        made.recording.requestBody.add(message);
        made.recording.requestBody.whole = true;
        const { recording, kept } = made;
        if (!kept) return { recording, responseWaitMs: 0 };
        const hold = current.admit(kept, message);
        const responseWaitMs = current.options.network
          ? 0
          : getResponseTimeout(current.progress, kept);
        return { recording, request: kept, hold, responseWaitMs };
      },
    };
    const { dialler } = this;
    const exit = visit?.options.network?.exit;
    if (kept && exit) socket.once('close', () => exit.drop(kept));
    void openTunnel(socket, recording, {
      dialler,
      mirror,
      hold,
      messages: read ? messages : undefined,
      carry: kept && exit && ((send) => exit.carry(kept, send)),
    });
  }

  private admits(incoming: IncomingRequest, { visit }: Belonging, navigation: boolean): boolean {
    const { mirror, jar, origin } = incoming;
    if (!this.reaches(incoming, origin)) return false;
    if (visit || (this.options.browsing && mirror)) return true;
    const ofPage = navigation || this.origins.has(origin) || comesFromPage(incoming);
    return ofPage && this.browsers.has(jar);
  }

  private reaches({ confined, mirror }: IncomingRequest, origin: string): boolean {
    return !confined || (mirror?.view.origins ?? this.origins).has(origin);
  }

  private outgoing(incoming: IncomingRequest, belonging: Belonging, upgrade = false): Outgoing {
    const ownHeaders = stepHeaders(incoming, belonging);
    const extra = withHeaders(this.credentials(incoming), ownHeaders);
    const request = buildOutgoingRequest(incoming, extra, upgrade);
    const defaults = this.getDefaultHeaders(incoming, belonging);
    if (defaults.length > 0) {
      const stepNames = ownHeaders.map(([name]) => name.toLowerCase());
      const filled = fillHeaderCookies(omitHeaders(defaults, ...stepNames), request.headers);
      request.headers = withHeaders(request.headers, filled);
    }
    if (belonging.visit?.options.fresh) request.headers = omitHeaders(request.headers, 'cookie');
    return request;
  }

  private record(request: Outgoing, { role, visit }: Belonging, arrival: Arrival = {}): Recorded {
    const budget = visit ? this.budget : { bytes: 0 };
    // What a page asks for may stream for as long as the page is open.
    const timeoutMs = role === 'resource' ? undefined : this.options.timeoutMs;
    const recording = new Recording(role, request, budget, timeoutMs);
    if (!visit) return { recording };
    const firstWave = visit.isAction && visit.requests.every(({ hold }) => !hold?.wave);
    const redirect = role === 'redirect';
    const admission =
      role === 'step' ? { app: true } : this.admissions.of(request, { redirect, firstWave });
    const kept = visit.add(recording, admission, arrival);
    if (!kept) {
      const max = `${getMaxRecorded(admission)} requests${admission.app ? '' : ' for files'}`;
      this.options.warn(`A page made more than ${max}; the rest were not checked.`);
    }
    return { recording, kept };
  }

  private getDefaultHeaders({ origin, jar }: IncomingRequest, { visit }: Belonging): Header[] {
    if (origin !== this.options.origin) return [];
    return visit?.options.defaultHeaders ?? this.defaultHeaders.get(jar) ?? [];
  }

  private credentials({ origin, request }: IncomingRequest): Header[] {
    const { authorization } = this.options;
    const lacksCredentials = origin === this.options.origin && !request.headers.authorization;
    return authorization && lacksCredentials ? [['Authorization', authorization]] : [];
  }
}

/** As in fetch, a step's headers follow its redirects, but not to another origin. */
function stepHeaders({ origin, request }: IncomingRequest, { role, visit }: Belonging): Header[] {
  if (!visit || role === 'resource') return [];
  const { headers } = visit.options;
  if (role === 'step') return headers;
  if (visit.chain[0]?.recording.request.origin !== origin) return [];
  // A 307 or 308 repeats the method and the body, and so needs the body's type.
  return request.method === visit.options.method ? headers : omitHeaders(headers, 'content-type');
}
