// Leaves a page, as the target sees it, at an exact point of one of the page's own requests.
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { generalizeRequestName } from '../../../protocol/hurry.ts';
import { GateError } from '../upstream/failure.ts';
import type { VisitRequest } from './visit-request.ts';

export interface ExitPoint {
  /** The generalized name of the request, handshake or socket message. */
  requestName: string;
  /** Before it is sent, once it is answered, or this many milliseconds after it was sent. */
  timing: 'unsent' | 'answered' | number;
  /** How long the target takes to answer it. */
  durationMs: number;
}

/** A request or message that has reached the gate and has not been sent. */
export interface PendingSend {
  /** Sends it, and gives the page its response. */
  send(): void;
  /** Sends it, and closes its connection after `offsetMs`. The page gets no response or error. */
  sendAndDisconnect(offsetMs: number): Promise<void>;
  /** Closes a socket towards the target only. */
  disconnect?(): void;
}

/** The minimum wait for the target to finish with a request whose connection was closed. */
const MIN_CLEANUP_MS = 250;
const LEFT = 'The page was left on purpose.';

/**
 * Withholds the chosen request until `leave`, while the page's other requests finish. That request
 * is then the only one in flight, so a correct target ends as if it was either unsent or answered.
 */
export class PageExit {
  readonly #point: ExitPoint;
  /** The HTTP requests that the page still waits for, each with the function that fails it. */
  readonly #withheldRequests = new Map<VisitRequest, () => void>();
  readonly #withheldMessages = new Set<VisitRequest>();
  #chosen: { request: VisitRequest; pending: PendingSend } | undefined;
  #state: 'waiting' | 'leaving' | 'ended' = 'waiting';

  constructor(point: ExitPoint) {
    this.#point = point;
  }

  /** The requests whose responses nothing should wait for. */
  get withheld(): VisitRequest[] {
    return [...this.#withheldRequests.keys(), ...this.#withheldMessages];
  }

  /** Sends an HTTP request or a handshake, unless it is the chosen one or follows the exit. */
  carry<Response>(
    request: VisitRequest,
    send: (onSent?: () => void) => Promise<Response>,
  ): Promise<Response> {
    if (!this.#intercepts(request)) return send();
    const { promise, resolve, reject } = Promise.withResolvers<Response>();
    this.#withheldRequests.set(request, () => reject(new GateError('abandoned', LEFT)));
    this.#choose(request, {
      send: () => {
        this.#withheldRequests.delete(request);
        resolve(send());
      },
      async sendAndDisconnect(offsetMs) {
        const sent = Promise.withResolvers<void>();
        const response = send(sent.resolve).catch(() => undefined);
        await Promise.race([response, sent.promise.then(() => sleep(offsetMs))]);
        request.recording.cancel?.();
      },
    });
    return promise;
  }

  /** Returns true if it takes over the message, which the caller must then not send. */
  interceptMessage(request: VisitRequest, pending: PendingSend): boolean {
    if (!this.#intercepts(request)) return false;
    this.#withheldMessages.add(request);
    if (!this.#choose(request, pending)) request.recording.abandon(LEFT);
    return true;
  }

  /**
   * Acts on the chosen request, and sends none of the page's later ones. Returns false if the page
   * never made it. `waitUntilQuiet` must resolve once the page has handled a response.
   */
  async leave(waitUntilQuiet: () => Promise<void>): Promise<boolean> {
    if (!this.#chosen) return false;
    const { request, pending } = this.#chosen;
    const { timing, durationMs } = this.#point;
    this.#state = 'leaving';
    this.#withheldMessages.delete(request);
    if (timing === 'answered') {
      pending.send();
      await waitUntilQuiet();
    } else {
      if (timing !== 'unsent') await pending.sendAndDisconnect(timing);
      // An HTTP request stays open, since ending it would give the page an error to react to.
      if (request.message) request.recording.abandon(LEFT);
    }
    pending.disconnect?.();
    await sleep(Math.max(MIN_CLEANUP_MS, 2 * durationMs));
    return true;
  }

  /** Stops intercepting. The next step's requests, and those sent on unload, pass. */
  end(): void {
    this.#state = 'ended';
  }

  /** The tab has closed the request's connection. */
  drop(request: VisitRequest): void {
    this.#withheldRequests.get(request)?.();
    this.#withheldRequests.delete(request);
    if (this.#state === 'waiting' && this.#chosen?.request === request) this.#chosen = undefined;
  }

  close(): void {
    this.end();
    for (const request of this.#withheldRequests.keys()) this.drop(request);
  }

  #intercepts({ app, polls, kind, name, recording }: VisitRequest): boolean {
    const isDocument = getHeaderValue(recording.request.headers, 'upgrade-insecure-requests');
    // A browser sends a beacon even if its page is left.
    if (!app || kind === 'beacon' || kind === 'navigation' || isDocument) return false;
    if (this.#state !== 'waiting') return this.#state === 'leaving';
    return !this.#chosen && !polls && generalizeRequestName(name) === this.#point.requestName;
  }

  #choose(request: VisitRequest, pending: PendingSend): boolean {
    if (this.#state !== 'waiting') return false;
    this.#chosen = { request, pending };
    return true;
  }
}
