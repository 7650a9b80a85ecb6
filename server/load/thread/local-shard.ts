import { eventLoopUtilization } from 'node:perf_hooks';
import { deserialize } from 'node:v8';
import { getErrorMessage } from '../../../protocol/errors.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type { TextOwnership } from '../../findings/text/leak.ts';
import { getRequestBody } from '../../scenario/fill-step.ts';
import { settlesWithin } from '../../support/waiting.ts';
import type {
  InFlight,
  Program,
  SequentialOrder,
  Shard,
  ShardSettings,
  Tick,
  TrafficOrder,
} from '../shard.ts';
import { createClosedModel } from './closed-model.ts';
import { ConnectionPool } from './connection-pool.ts';
import { toExchanges } from './hop.ts';
import type { LoadModel } from './load-model.ts';
import { createOpenModel } from './open-model.ts';
import { RequestLog } from './request-log.ts';
import { ResponseScreen } from './response-screen.ts';
import type { TrafficContext } from './step-runner.ts';
import { Traffic } from './traffic.ts';
import { UserSession } from './user-session.ts';
import { VirtualUser } from './virtual-user.ts';

/** Traffic stops if no tick is collected for this long, since its coordinator must have been lost. */
const ORPHAN_MS = 30_000;
/** For the latest response to each step of each user, which is evidence if another is shown its text. */
const LATEST_BYTES = 32 * 2 ** 20;

interface Running {
  traffic: Traffic;
  model: LoadModel;
  done: Promise<void>;
  orphanTimer: NodeJS.Timeout;
}

/** The shard of the thread that this runs in. */
export class LocalShard implements Shard {
  private readonly users = new Map<number, VirtualUser>();
  private readonly screen = new ResponseScreen();
  private readonly log = new RequestLog();
  private opened: { settings: ShardSettings; pool: ConnectionPool } | undefined;
  private captureValue: TrafficContext['captureValue'] = () => undefined;
  private running: Running | undefined;
  private result: Pick<Tick, 'endedMs' | 'fault'> = {};
  private epoch = performance.now();
  private visitCount = 0;
  private utilization = eventLoopUtilization();

  async open(settings: ShardSettings): Promise<void> {
    const pool = new ConnectionPool(settings.network);
    this.opened = { settings, pool };
    const { session, socket } = await pool.dialler.dial(new URL(settings.target).origin, 'pass');
    session?.destroy();
    socket.destroy();
    // In `start`, the time of this import would delay the first iterations.
    if (settings.hasCaptures) this.captureValue = await loadCapture();
  }

  addCookies({ user, cookies }: Parameters<Shard['addCookies']>[0]): Promise<void> {
    return this.getUser(user).session.addCookies(cookies);
  }

  async sendAlone(order: SequentialOrder): Promise<Exchange[]> {
    const { user, phase, step, request, defaultHeaders, isNavigation, isFresh } = order;
    const filled = {
      request: { method: request.method, url: request.url, ...getRequestBody(request) },
      ...{ isNavigation, defaultHeaders, stepHeaders: request.headers },
    };
    const hops = await this.getUser(user).sendStep(
      filled,
      isFresh ? this.createSession() : undefined,
    );
    const identity = { visit: this.createVisitId(), phase, step, user: user.name };
    return toExchanges(hops, { ...identity, expect: request.expect }, this.epoch);
  }

  setOwnedTexts(texts: TextOwnership[]): Promise<void> {
    return Promise.resolve(this.screen.setOwnedTexts(texts));
  }

  start({ startAt, profile, program, users, hasSignIn }: TrafficOrder): Promise<void> {
    const { settings } = this.getOpened();
    const { steps, headers } = deserialize(Buffer.from(program, 'base64')) as Program;
    const epoch = (this.epoch = startAt - performance.timeOrigin);
    const traffic = new Traffic(steps, {
      ...{ target: settings.target, headers, hasSignIn, epoch, screen: this.screen, log: this.log },
      maxLatestBytes: LATEST_BYTES / (users.length * steps.length),
      createVisitId: () => this.createVisitId(),
      captureValue: this.captureValue,
    });
    const createModel = profile.ratePerSecond === undefined ? createClosedModel : createOpenModel;
    const model = createModel({
      ...{ settings, profile, epoch, traffic },
      users: users.map(({ values, ...user }) => ({
        user: this.getUser(user),
        values,
        iterationCount: Number(values.round),
      })),
    });
    const stop = (fault: string): void => {
      traffic.isStopped = true;
      this.result.fault ??= fault;
    };
    const done = model
      .run()
      .catch((error: unknown) => stop(getErrorMessage(error)))
      .then(() => void (this.result.endedMs = performance.now() - epoch));
    const orphanTimer = setTimeout(
      stop,
      ORPHAN_MS,
      `No statistics were collected for ${ORPHAN_MS / 1000} s, so the load was stopped.`,
    );
    this.running = { traffic, model, done, orphanTimer };
    this.utilization = eventLoopUtilization();
    return Promise.resolve();
  }

  async collectTick({ waitMs }: { waitMs: number }): Promise<Tick> {
    if (!this.running) throw new Error('collectTick was called before start.');
    const { traffic, model, done, orphanTimer } = this.running;
    orphanTimer.refresh();
    await settlesWithin(waitMs, done);
    const { utilization } = eventLoopUtilization(this.utilization);
    this.utilization = eventLoopUtilization();
    return {
      ...traffic.drain(),
      ...model.drain(),
      ...this.screen.drain(),
      ...this.result,
      utilization: utilization || 0,
    };
  }

  getLatest({ userIndex, step }: Parameters<Shard['getLatest']>[0]): Promise<Exchange[]> {
    return Promise.resolve(this.running?.traffic.getLatest(userIndex, step) ?? []);
  }

  listInFlight({ fromMs, toMs }: Parameters<Shard['listInFlight']>[0]): Promise<InFlight> {
    return Promise.resolve(this.log.listInFlight(fromMs, toMs));
  }

  private getOpened(): NonNullable<LocalShard['opened']> {
    if (!this.opened) throw new Error('The shard is not open.');
    return this.opened;
  }

  private createSession(): UserSession {
    const { target, authorization } = this.getOpened().settings;
    return new UserSession(new URL(target).origin, authorization);
  }

  private getUser(user: SequentialOrder['user']): VirtualUser {
    const createUser = (): VirtualUser =>
      new VirtualUser(user, this.createSession(), this.getOpened().pool);
    return this.users.getOrInsertComputed(user.index, createUser);
  }

  /** A visit's id starts with its round's number, and load has none. */
  private createVisitId(): string {
    return `0.load${this.getOpened().settings.shardIndex}.${++this.visitCount}`;
  }
}

/** Imported on demand, since its HTML parser takes long to load. */
async function loadCapture(): Promise<TrafficContext['captureValue']> {
  const { captureFromVisit, captureValue } = await import('../../scenario/capture.ts');
  const patterns = new Map<string, RegExp>();
  // A timeout for each match would cost more than the request. A thread that hangs is reported as lost.
  const match = (text: string, source: string): string[] | null =>
    patterns.getOrInsertComputed(source, () => new RegExp(source)).exec(text);
  return (capture, text, getExchanges) =>
    text === undefined || 'cookie' in capture || 'header' in capture
      ? captureFromVisit(capture, getExchanges(), { match })
      : captureValue(capture, text, match);
}
