// Sends a recorded request once, alone, to learn whether it works from a given state.
import { setTimeout as sleep } from 'node:timers/promises';
import { InconclusiveError, getErrorMessage } from '../../../protocol/errors.ts';
import { getNetwork } from '../../../protocol/network.ts';
import { Pool } from '../../gate/forwarding/pool.ts';
import { omitHeaders } from '../../gate/http/headers.ts';
import { Recording } from '../../gate/recording/recording.ts';
import { Dialler } from '../../gate/upstream/dialler.ts';
import type { RecordedRequest } from '../../import/recorded.ts';
import { getRedirect } from '../../import/request-roles.ts';
import type { Plan } from '../../plan/plan.ts';
import type { DatabaseSession } from '../../run/database/database-session.ts';
import { isLoginUrl } from '../../support/auth-requests.ts';
import type { SessionState, SessionStates } from '../session-states.ts';
import type { ActivityReader } from '../record/activity.ts';
import type { Activity } from '../record/recorded-write.ts';
import { tapExchange } from '../record/tap.ts';

export interface ProbeResult extends Activity {
  /** 0 if there was no response. */
  status: number;
  /** The app asked for a sign-in, or refused a token. */
  isUnauthorized: boolean;
}

/** 419 is Laravel's status for an expired CSRF token. */
const UNAUTHORIZED_STATUSES = [401, 403, 419];

export class Prober implements Disposable {
  private readonly plan: Plan;
  private readonly session: DatabaseSession;
  private readonly activity: ActivityReader;
  private readonly states: SessionStates;
  private readonly dialler: Dialler;
  private readonly pool: Pool;

  constructor(
    plan: Plan,
    session: DatabaseSession,
    activity: ActivityReader,
    states: SessionStates,
  ) {
    this.states = states;
    this.plan = plan;
    this.session = session;
    this.activity = activity;
    this.dialler = new Dialler({ ...getNetwork(plan), http: plan.http, timeoutMs: plan.timeoutMs });
    this.pool = new Pool(this.dialler);
  }

  /** Its changes stay until the next rollback. */
  async send(request: RecordedRequest, state: SessionState): Promise<ProbeResult> {
    const { method, url, body } = request;
    await this.states.enter(state);
    const checkpoint = await (await this.session.connect()).createCheckpoint();
    const bytes = body && ('text' in body ? Buffer.from(body.text) : 'bytes' in body && body.bytes);
    const headers = omitHeaders(request.headers, 'transfer-encoding', 'content-length', 'expect');
    if (method !== 'GET') headers.push(['Content-Length', String(bytes ? bytes.length : 0)]);
    const outgoing = { method, origin: url.origin, path: url.pathname + url.search, headers };
    const recording = new Recording('step', outgoing, { bytes: 0 }, this.plan.timeoutMs);
    this.activity.begin();
    const original = await this.pool
      .send(recording, Boolean(bytes), true)
      .catch((error: unknown) => {
        throw new InconclusiveError(
          `Cannot reach ${url.origin} any more: ${getErrorMessage(error)}.`,
        );
      });
    const { sending, recorded } = tapExchange(outgoing, original);
    sending.reply.catch(() => undefined);
    sending.body.end(bytes || undefined);
    recording.sent(performance.now());
    const replayed = await recorded;
    recording.finish();
    const status = replayed.response?.status ?? 0;
    const isSentToSignIn = (each: RecordedRequest): boolean => {
      const redirect = getRedirect(each);
      return (
        redirect !== undefined &&
        redirect.pathname !== getRedirect(request)?.pathname &&
        isLoginUrl(redirect.pathname)
      );
    };
    const isUnauthorized = UNAUTHORIZED_STATUSES.includes(status) || isSentToSignIn(replayed);
    return { ...(await this.activity.read(checkpoint)), status, isUnauthorized };
  }

  /** Whether the app changes rows within `durationMs`, while no request is open. */
  async detectLateWrites(durationMs: number, signal: AbortSignal): Promise<boolean> {
    const state = await (await this.session.connect()).createCheckpoint();
    this.activity.begin();
    await sleep(durationMs, undefined, { signal });
    return (await this.activity.read(state)).changes.length > 0;
  }

  [Symbol.dispose](): void {
    this.dialler.close();
  }
}
