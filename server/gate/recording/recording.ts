import type { Exchange, Failure } from '../../../protocol/records.ts';
import { BodyRecorder, type Budget } from './body-recorder.ts';
import type { Dialler, Connection } from '../upstream/dialler.ts';
import { toGateError, GateError } from '../upstream/failure.ts';
import type { Outgoing, UpstreamResponse } from '../upstream/send.ts';

export const OUTLASTED_ROUND: Failure = {
  kind: 'abandoned',
  message: 'It was still under way when the round ended.',
  outlastedRound: true,
};

/** An exchange while it is under way. It ends once: whole, failed or cut off. */
export class Recording {
  readonly role: Exchange['role'];
  readonly request: Outgoing;
  readonly requestBody: BodyRecorder;
  readonly arrivedAt = performance.now();
  protocol: Exchange['protocol'] = 'http/1.1';
  sentAt: number | undefined;
  endedAt: number | undefined;
  response: (Pick<UpstreamResponse, 'status' | 'headers' | 'at'> & { body: BodyRecorder }) | null =
    null;
  failure: Failure | null = null;
  /** Closes its stream to the target. */
  cancel: (() => void) | undefined;
  /** Told when it has been sent, and when its response has begun. */
  onProgress: (() => void) | undefined;
  private readonly budget: Budget;
  private readonly timeoutMs: number | undefined;
  private readonly end = Promise.withResolvers<void>();
  private timer: NodeJS.Timeout | undefined;

  /** It is cut off unless it has ended `timeoutMs` after it was sent. */
  constructor(role: Exchange['role'], request: Outgoing, budget: Budget, timeoutMs?: number) {
    this.timeoutMs = timeoutMs;
    this.role = role;
    this.request = request;
    this.budget = budget;
    this.requestBody = new BodyRecorder(request.headers, budget);
  }

  get url(): string {
    return this.request.origin + this.request.path;
  }

  get ended(): Promise<void> {
    return this.end.promise;
  }

  /** A new connection for it. One that is cut off meanwhile must not be sent in a later round. */
  async connect(dialler: Dialler, use: 'pass' | 'upgrade'): Promise<Connection> {
    const connection = await dialler.dial(this.request.origin, use);
    if (!this.failure) return connection;
    connection.socket.destroy();
    throw new GateError(this.failure.kind, this.failure.message);
  }

  sent(at: number): void {
    const { timeoutMs: ms } = this;
    this.sentAt = at;
    this.onProgress?.();
    if (ms === undefined || this.endedAt !== undefined) return;
    this.timer = setTimeout(() => {
      const what = this.response ? 'the response had not ended' : 'there was no answer';
      this.fail(new GateError('timeout', `${what} after ${ms / 1000} s`));
    }, ms);
  }

  answer({
    protocol,
    status,
    headers,
    at,
  }: Omit<UpstreamResponse, 'body' | 'complete'>): BodyRecorder {
    const body = new BodyRecorder(headers, this.budget);
    this.protocol = protocol;
    this.response = { status, headers, at, body };
    this.onProgress?.();
    return body;
  }

  /** Ends a socket message, and gives the body to which the target's messages are added. */
  answerMessage(at: number): BodyRecorder {
    const body = this.answer({
      protocol: 'http/1.1',
      status: 101,
      statusText: '',
      headers: [],
      at,
    });
    this.finish();
    return body;
  }

  /** Records a response's body as others read it. Once it is `unwanted`, only as much as is kept. */
  follow(response: UpstreamResponse, unwanted: () => boolean): void {
    const body = this.answer(response);
    response.body.pause().on('data', (chunk: Buffer) => {
      body.add(chunk);
      if (body.full && unwanted()) this.abandon('The tab stopped reading.');
    });
    const end = (): void => {
      if (response.complete()) this.finish();
      else this.fail(new Error('the target broke off in the middle of its response'));
    };
    response.body.once('end', end).once('close', end);
    if (response.body.destroyed) end();
  }

  abandon(why: string): void {
    if (this.endedAt === undefined) this.fail(new GateError('abandoned', why));
  }

  /** Ends it because its round has ended. */
  cutOff(): void {
    this.endWith(OUTLASTED_ROUND);
  }

  finish(): void {
    if (this.endedAt !== undefined) return;
    if (this.response) this.response.body.whole = !this.failure;
    this.endedAt = performance.now();
    clearTimeout(this.timer);
    this.end.resolve();
  }

  fail(error: unknown): void {
    const { kind, message } = toGateError(error, 'dropped');
    this.endWith({ kind, message });
  }

  private endWith(failure: Failure): void {
    if (this.endedAt !== undefined) return;
    this.failure = failure;
    this.finish();
    this.cancel?.();
  }

  /** Its record, with times counted from `epoch`. */
  async read(
    epoch: number,
  ): Promise<Omit<Exchange, 'id' | 'visit' | 'phase' | 'step' | 'user' | 'tab'>> {
    const { request, response, role, protocol, failure } = this;
    const { method, headers } = request;
    return {
      role,
      protocol,
      request: { method, url: this.url, headers, body: await this.requestBody.read() },
      response: response && {
        status: response.status,
        headers: response.headers,
        body: await response.body.read(),
      },
      failure,
      arrivedMs: getElapsedTime(epoch, this.arrivedAt) ?? 0,
      sentMs: getElapsedTime(epoch, this.sentAt),
      firstByteMs: getElapsedTime(epoch, response?.at),
      endedMs: getElapsedTime(epoch, this.endedAt) ?? 0,
    };
  }
}

/** Milliseconds, to a tenth of a microsecond. */
export function getElapsedTime(epoch: number, at: number | undefined): number | null {
  return at === undefined ? null : Math.round((at - epoch) * 1e4) / 1e4;
}
