import type { Lane } from '../../../protocol/records.ts';
import { createDeferred } from '../../support/deferred.ts';
import type { Connection } from '../upstream/dialler.ts';
import { toGateError, GateError } from '../upstream/failure.ts';
import type { Outgoing, UpstreamResponse } from '../upstream/send.ts';

type LaneOutcome = Lane['outcome'];
type State = 'expected' | 'gathered' | 'priming' | LaneOutcome;

const NEXT: Partial<Record<State, State[]>> = {
  expected: ['gathered', 'missing', 'left'],
  gathered: ['priming', 'left', 'failed'],
  // Once priming has begun, the request is sent even if its tab leaves: it may share one write with
  // other tabs' requests.
  priming: ['sent', 'failed', 'early'],
};

/** A body of this size still leaves with the head's last byte in TCP's first window. */
const SMALL_BODY = 8 * 1024;

export interface HoldOptions {
  /** Its user: `--connections each` gives each their own connection. */
  jar: string;
  delayMs: number;
  end?: 'head' | 'body';
}

export type WholeRequest = Outgoing & { body: Buffer };

/** A hold whose request has come. */
export type Held = Hold & { request: WholeRequest };

/** One request on its way through the gate. It settles exactly once. */
export class Hold {
  readonly options: HoldOptions;
  state: State = 'expected';
  request: WholeRequest | undefined;
  protocol: UpstreamResponse['protocol'] = 'http/1.1';
  /** First of those that leave together, so it carries their lead-in. */
  leads = false;
  /** The wave that it leaves in, from 1. */
  wave: number | undefined;
  /** How long after its wave's release a schedule has it leave. */
  offsetMs: number | undefined;
  /**
   * The connection to the target. A request gets it when primed. A socket message has it from the
   * start, and its `body` is its frame.
   */
  connection: Connection | undefined;
  arrivedAt: number | undefined;
  primedAt: number | undefined;
  sentAt: number | undefined;
  /** Closes its stream to the target, once it has one. */
  cancel: (() => void) | undefined;
  private onSent: ((at: number) => void) | undefined;
  private readonly arrival = createDeferred();
  private readonly answer = createDeferred<UpstreamResponse>();

  constructor(options: HoldOptions) {
    this.options = options;
  }

  /** Resolves when there is no more to wait for: it is here, or never will be. */
  get decided(): Promise<void> {
    return this.arrival.promise;
  }

  /** Rejects with a GateError if it is never sent. */
  get reply(): Promise<UpstreamResponse> {
    return this.answer.promise;
  }

  /** How long after its wave's release it leaves. */
  get delayMs(): number {
    return this.offsetMs ?? this.options.delayMs;
  }

  get outcome(): LaneOutcome {
    const { state } = this;
    return state === 'expected' || state === 'gathered' || state === 'priming' ? 'missing' : state;
  }

  /** Servers run a handler once the head is in, so a small body waits behind the head's last byte. */
  get waitsAtBody(): boolean {
    const size = this.request?.body.length ?? 0;
    return size > 0 && (this.options.end ? this.options.end === 'body' : size > SMALL_BODY);
  }

  /** `onSent` is called when the request is whole at the target, or has been answered as if so. */
  arrive(request: WholeRequest, onSent: (at: number) => void): void {
    if (!this.move('gathered')) return;
    this.request = request;
    this.arrivedAt = performance.now();
    this.onSent = onSent;
  }

  miss(): void {
    if (this.move('missing')) this.answer.reject(new GateError('abandoned', 'It came too late.'));
  }

  leave(): void {
    if (this.move('left')) this.answer.reject(new GateError('abandoned', 'The tab left.'));
  }

  join(wave: number, offsetMs?: number): void {
    this.wave = wave;
    this.offsetMs = offsetMs;
  }

  prime(): boolean {
    return this.move('priming');
  }

  /** Follows the request that is being primed, which the target may answer or drop too soon. */
  watch(response: Promise<UpstreamResponse>): void {
    response.then(
      (early) => {
        if (this.move('early')) this.onSent?.(early.at);
        this.answer.resolve(early);
      },
      (error: Error) => {
        this.fail(toGateError(error, 'unsent'));
        this.answer.reject(error);
      },
    );
  }

  fail(error: GateError): void {
    if (!this.move('failed')) return;
    this.answer.reject(error);
    this.cancel?.();
  }

  send(at: number): void {
    if (!this.move('sent')) return;
    this.sentAt = at;
    this.onSent?.(at);
  }

  /** Ends it, wherever it is, because the round or the run has ended. */
  abandon(): void {
    this.miss();
    if (!NEXT[this.state]) return;
    this.fail(
      new GateError(
        'abandoned',
        'The round ended before its release, so this request was not sent.',
      ),
    );
  }

  private move(to: State): boolean {
    if (!NEXT[this.state]?.includes(to)) return false;
    this.state = to;
    this.arrival.resolve();
    return true;
  }
}
