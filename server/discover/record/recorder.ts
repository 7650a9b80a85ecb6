// Lets the app's requests through one at a time, and records what each does in the database.
import { InconclusiveError } from '../../../protocol/errors.ts';
import type { Checkpoint } from '../../database/undo/database.ts';
import type { Interceptor } from '../../gate/forwarding/pool.ts';
import type { TargetOrigins } from '../../gate/http/target-origins.ts';
import type { Outgoing, Sending } from '../../gate/upstream/send.ts';
import type { RecordedRequest } from '../../import/recorded.ts';
import { isForApp, isWriteOrBeacon } from '../../import/request-roles.ts';
import type { DatabaseSession } from '../../run/database/database-session.ts';
import { settlesWithin } from '../../support/waiting.ts';
import type { ActivityReader } from './activity.ts';
import type { RecordedWrite, SessionRequest } from './recorded-write.ts';
import { tapExchange, toRecordedRequest } from './tap.ts';
import { UserTracker } from './user-tracker.ts';

interface RecorderOptions {
  session: DatabaseSession;
  activity: ActivityReader;
  origins: TargetOrigins;
  onWrite: (write: RecordedWrite) => void;
  warn: (message: string) => void;
}

/** How long an open request keeps others waiting. After that it may be a long poll. */
const TURN_TIMEOUT_MS = { read: 2000, write: 10_000 };
/** A body that lasts longer than this after its headers is passed on as it arrives. */
const STREAM_TIMEOUT_MS = 1000;
const MAX_REQUESTS = 20_000;

export class Recorder {
  private readonly options: RecorderOptions;
  private writeCount = 0;
  private readonly tracker = new UserTracker();
  private readonly userNames = new Map<number, string>();
  /** Each request's user, in the recorded order. */
  private readonly users = new Map<SessionRequest, number>();
  private readonly failure = Promise.withResolvers<never>();
  private queue: Promise<unknown> = Promise.resolve();
  /** Resolves when another request joins the queue, or the recording ends. */
  private contention = Promise.withResolvers<void>();
  private isFinished = false;

  constructor(options: RecorderOptions) {
    this.options = options;
    this.failure.promise.catch(() => undefined);
  }

  get requests(): SessionRequest[] {
    return [...this.users.keys()];
  }

  /** Rejects if the database can no longer be read. It never resolves. */
  get failed(): Promise<never> {
    return this.failure.promise;
  }

  readonly intercept: Interceptor = (outgoing, send) => {
    if (this.isFinished || !this.options.origins.has(outgoing.origin)) return send();
    const request = toRecordedRequest(outgoing);
    if (!isForApp(request) && !isWriteOrBeacon(request)) return send();
    const sending = Promise.withResolvers<Sending>();
    this.contention.resolve();
    const contention = (this.contention = Promise.withResolvers()).promise;
    this.queue = this.queue
      .then(() => this.record(outgoing, send, sending, contention))
      .catch((error: unknown) => {
        sending.reject(error);
        this.failure.reject(error);
      });
    return sending.promise;
  };

  /** Waits for the requests in the queue. Later ones pass unrecorded. */
  async finish(): Promise<void> {
    this.isFinished = true;
    this.contention.resolve();
    await this.queue;
    await Promise.race([this.failed, Promise.resolve()]);
    for (const [request, user] of this.users) request.user = this.getUserName(user);
  }

  private async record(
    outgoing: Outgoing,
    send: () => Promise<Sending>,
    sending: PromiseWithResolvers<Sending>,
    contention: Promise<void>,
  ): Promise<void> {
    const { session, activity, warn } = this.options;
    if (this.users.size >= MAX_REQUESTS)
      throw new InconclusiveError(`The session has over ${MAX_REQUESTS} requests. Record fewer.`);
    const database = await session.connect();
    const stateBefore = await database.keepChanges();
    activity.begin();
    const original = await send().catch(sending.reject);
    if (!original) return;
    const tap = tapExchange(outgoing, original);
    const finished = Promise.withResolvers<void>();
    // A client that has its response may change rows itself, as a test's fixture does, and those
    // would be taken for this request's.
    const reply = tap.sending.reply.then(async (response) => {
      if (await settlesWithin(STREAM_TIMEOUT_MS, tap.recorded)) await finished.promise;
      return response;
    });
    sending.resolve({ ...tap.sending, reply });
    const timeoutMs = TURN_TIMEOUT_MS[outgoing.method === 'GET' ? 'read' : 'write'];
    try {
      await Promise.race([tap.recorded, contention]);
      if (await settlesWithin(timeoutMs, tap.recorded))
        return await this.add(await tap.recorded, stateBefore);
    } finally {
      finished.resolve();
    }
    if (outgoing.method !== 'GET') {
      const { pathname } = toRecordedRequest(outgoing).url;
      warn(`${outgoing.method} ${pathname} took over ${timeoutMs / 1000} s, and was not recorded.`);
    }
  }

  private async add(recorded: RecordedRequest, stateBefore: Checkpoint): Promise<void> {
    const { session, activity, onWrite } = this.options;
    const { statements, changes } = await activity.read(stateBefore);
    const user = this.tracker.identify(recorded);
    const request = { ...recorded, user: '' };
    this.users.set(request, user);
    if (changes.length === 0 && !isWriteOrBeacon(request)) return;
    request.user = this.getUserName(user);
    const stateAfter = await (await session.connect()).keepChanges();
    onWrite({ index: this.writeCount++, request, statements, changes, stateBefore, stateAfter });
  }

  /** Those who write are numbered first, so that a health check takes no number from them. */
  private getUserName(user: number): string {
    return this.userNames.getOrInsert(user, `user${this.userNames.size + 1}`);
  }
}
