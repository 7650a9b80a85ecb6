// The network between one tab and the target, which keeps back requests or their responses.
import { setTimeout as sleep } from 'node:timers/promises';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { GateError } from '../upstream/failure.ts';
import type { UpstreamResponse } from '../upstream/send.ts';
import type { ExitPoint, PageExit } from './page-exit.ts';
import type { VisitRequest } from './visit-request.ts';

export interface Slowness {
  /** `replies` leaves out those that a tab or a frame is to show, and `pages` does not. */
  keeps?: 'replies' | 'pages' | 'writes';
  /** Cuts each request off so long after it was sent, unless the target has answered. */
  cutAfterMs?: number;
  /** Where the step's page is left. */
  exitPoint?: ExitPoint;
}

type Send = (onSent?: () => void) => Promise<UpstreamResponse>;

/** For the target to finish what it does about a cut request, before the next page is opened. */
const AFTER_CUT_MS = 250;
const CUT = 'It was cut off on purpose, as when its user leaves the page.';

export class SlowNetwork {
  /** Applies to the requests that come from now on. */
  slowness: Slowness = {};
  /** Set from the step that has an `exitPoint`. No other slowness applies in that round. */
  exit: PageExit | undefined;
  readonly counts = { reordered: 0, dropped: 0, cut: 0 };
  /** Each is settled once: with true to let it go, or with false if its tab no longer wants it. */
  private readonly kept = new Map<VisitRequest, (isNeeded: boolean) => void>();
  private readonly unwanted = new WeakSet<VisitRequest>();
  private readonly onChange: () => void;

  constructor(onChange: () => void) {
    this.onChange = onChange;
  }

  /** What it keeps back, in the order in which the page asked. */
  get waiting(): VisitRequest[] {
    return [...this.kept.keys()].sort((a, b) => a.arrivedAt - b.arrivedAt);
  }

  /** The requests whose responses will not come by themselves. */
  get withheld(): VisitRequest[] {
    return [...this.waiting, ...(this.exit?.withheld ?? [])];
  }

  /** Sends a request and gives its response, each when it is let go. */
  async carry(request: VisitRequest, send: Send): Promise<UpstreamResponse> {
    if (this.exit) return this.exit.carry(request, send);
    const { keeps, cutAfterMs } = this.appliesTo(request) ? this.slowness : {};
    // A read stays behind the writes, so that only writes change places.
    const waits = keeps === 'writes' && (request.writes || this.kept.size > 0);
    if (waits && !(await this.keep(request))) throw new GateError('abandoned', 'The tab left.');
    const response = await (cutAfterMs === undefined
      ? send()
      : this.cut(request, send, cutAfterMs));
    if (getHeaderValue(response.headers, 'content-type')?.startsWith('text/event-stream'))
      return response;
    if (keeps && keeps !== 'writes' && (await this.keep(request)))
      request.deliveredAt = performance.now();
    if (!this.unwanted.has(request)) return response;
    // What the target said is evidence, though no page will read it.
    request.recording.follow(response, () => true);
    response.body.resume();
    await request.recording.ended;
    throw new GateError('abandoned', 'The tab left.');
  }

  release(request: VisitRequest): void {
    if (this.waiting.indexOf(request) > 0) this.counts.reordered++;
    this.settle(request, true);
  }

  /** The tab has closed the request's connection. */
  drop(request: VisitRequest): void {
    this.exit?.drop(request);
    this.unwanted.add(request);
    if (this.kept.has(request)) this.counts.dropped++;
    this.settle(request, false);
  }

  /** Lets go of everything, for good. */
  close(): void {
    this.slowness = {};
    this.exit?.close();
    for (const request of this.waiting) this.settle(request, true);
  }

  private appliesTo({ polls, kind, recording }: VisitRequest): boolean {
    const framed = getHeaderValue(recording.request.headers, 'upgrade-insecure-requests');
    const isPage = kind === 'navigation' || framed !== undefined;
    return !polls && kind !== 'beacon' && (!isPage || this.slowness.keeps === 'pages');
  }

  private async cut(request: VisitRequest, send: Send, afterMs: number): Promise<UpstreamResponse> {
    let timer: NodeJS.Timeout | undefined;
    let isCut = false;
    const cutOff = (): void => {
      isCut = true;
      request.recording.cancel?.();
    };
    try {
      return await send(() => (timer = setTimeout(cutOff, afterMs))).finally(() =>
        clearTimeout(timer),
      );
    } catch (error) {
      if (!isCut) throw error;
      this.counts.cut++;
      await sleep(AFTER_CUT_MS);
      // The page is to see no error, since it is the one that leaves.
      await this.keep(request);
      throw new GateError('abandoned', CUT);
    }
  }

  private keep(request: VisitRequest): Promise<boolean> {
    const { promise, resolve } = Promise.withResolvers<boolean>();
    this.kept.set(request, resolve);
    if (this.unwanted.has(request)) this.drop(request);
    this.onChange();
    return promise;
  }

  private settle(request: VisitRequest, isNeeded: boolean): void {
    this.kept.get(request)?.(isNeeded);
    if (this.kept.delete(request)) this.onChange();
  }
}
