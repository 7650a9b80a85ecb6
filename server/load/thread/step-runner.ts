import type { Expect } from '../../../protocol/expect.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { getStatusKey, isErrorStatus } from '../../../protocol/request-counts.ts';
import { matchExchange } from '../../findings/unmet.ts';
import { isRateLimited } from '../../findings/visits.ts';
import { fillDefaultHeaders } from '../../scenario/default-headers.ts';
import { fillStep, getRequestBody } from '../../scenario/fill-step.ts';
import { getPlaceholderNames, UUID_PLACEHOLDER } from '../../scenario/placeholders.ts';
import { isNavigation } from '../../scenario/sequences.ts';
import type { Capture, RequestStep } from '../../scenario/types.ts';
import { isSignInPage } from '../../support/auth-requests.ts';
import type { Program } from '../shard.ts';
import { getContent, type Hop, toExchanges } from './hop.ts';
import type { RequestLog } from './request-log.ts';
import type { ResponseScreen, ScreenedVisit, ScreenState } from './response-screen.ts';
import { StepCounter } from './step-counter.ts';
import { replaceBody } from './user-session.ts';
import type { FilledStep, VirtualUser } from './virtual-user.ts';

type Values = Record<string, string>;

/** What the steps of one thread share. */
export interface TrafficContext {
  target: string;
  headers: Program['headers'];
  hasSignIn: boolean;
  /** The `performance.now()` at which traffic starts. */
  epoch: number;
  /** A larger response is not kept as its user's latest, so that memory has a bound. */
  maxLatestBytes: number;
  screen: ResponseScreen;
  log: RequestLog;
  createVisitId(): string;
  /** `text` is the last response's, if that is plain text. */
  captureValue(
    capture: Capture,
    text: string | undefined,
    getExchanges: () => Exchange[],
  ): string | undefined;
}

interface UserState extends ScreenState {
  filled?: FilledStep & { expect?: Expect };
  /** The values of `variableNames` with which `filled` was made. */
  variables?: string;
  latest?: Visit;
  latestAt?: number;
}

/** A response that is kept outlives a quick garbage collection, so not every one is. */
const LATEST_INTERVAL_MS = 1000;

class Visit implements ScreenedVisit {
  readonly user: string;
  readonly step: number;
  readonly hops: Hop[];
  readonly expect: Expect | undefined;
  private readonly context: TrafficContext;
  private id: string | undefined;

  constructor(
    user: string,
    step: number,
    hops: Hop[],
    expect: Expect | undefined,
    context: TrafficContext,
  ) {
    this.user = user;
    this.step = step;
    this.hops = hops;
    this.expect = expect;
    this.context = context;
  }

  toExchanges(withBodies = true): Exchange[] {
    const { user, step, expect, context } = this;
    const visit = (this.id ??= context.createVisitId());
    return toExchanges(
      this.hops,
      { visit, phase: 'load', step, user, expect },
      context.epoch,
      withBodies,
    );
  }
}

/** `abandon`: later steps lack a capture. `unreachable`: no connection could be made. */
export type StepResult = 'continue' | 'abandon' | 'unreachable';

/** Sends one step of the load for any of a thread's users, and checks and counts its responses. */
export class StepRunner {
  readonly counter = new StepCounter();
  redirectCount = 0;
  private readonly step: RequestStep;
  private readonly index: number;
  private readonly context: TrafficContext;
  /** The placeholders in this step whose values change between iterations. */
  private readonly variableNames: string[];
  /** Whether those are all in a text body, so that the request's head can be used again. */
  private readonly variesOnlyInBody: boolean;
  private readonly states = new Map<number, UserState>();

  /** `capturedNames` are those of all the load's steps. */
  constructor(
    step: RequestStep,
    index: number,
    capturedNames: Set<string>,
    context: TrafficContext,
  ) {
    this.step = step;
    this.index = index;
    this.context = context;
    const listVariables = (templates: unknown): string[] =>
      listStrings(templates)
        .flatMap(getPlaceholderNames)
        // `{{uuid.KEY}}` follows `{{round}}`, and `{{id | number}}` has a type after its name.
        .map((name) => (UUID_PLACEHOLDER.test(name) ? 'round' : name.replace(/ *\|.*/s, '')))
        .filter((name) => name === 'round' || capturedNames.has(name));
    this.variableNames = [...new Set(listVariables([step, context.headers]))];
    this.variesOnlyInBody =
      (step.form ?? step.json) !== undefined &&
      !step.cookies &&
      listVariables([step.url, step.headers, context.headers]).length === 0;
  }

  /** Adds the step's captures to `values`. `dueAt` is the `performance.now()` to time it from. */
  async run(user: VirtualUser, values: Values, dueAt: number): Promise<StepResult> {
    const { index, context, counter } = this;
    const { log, epoch } = context;
    const state = this.states.get(user.index) ?? this.states.getOrInsert(user.index, {});
    const filled = this.fill(state, values);
    const requestNumber = log.recordStart(user.index, index, performance.now() - epoch);
    const hops = await user.sendStep(filled);
    const last = hops.at(-1) as Hop;
    const { transfer } = last;
    log.recordEnd(requestNumber, transfer.endedAt - epoch);

    const visit = new Visit(user.name, index, hops, filled.expect, context);
    const statusKey = getStatusKey(transfer.status, transfer.failure !== null);
    counter.record(statusKey, transfer, dueAt);
    this.redirectCount += hops.length - 1;
    context.screen.check(visit, state);
    const result = this.evaluate(visit, statusKey, values);
    if (
      transfer.endedAt > (state.latestAt ?? -Infinity) + LATEST_INTERVAL_MS &&
      transfer.bytes <= context.maxLatestBytes
    ) {
      [state.latest, state.latestAt] = [visit, transfer.endedAt];
    } else transfer.release();
    return result;
  }

  getLatest(userIndex: number): Exchange[] {
    return this.states.get(userIndex)?.latest?.toExchanges() ?? [];
  }

  /** Counts an error or an unaccepted response, and adds the step's captures to `values`. */
  private evaluate(visit: Visit, statusKey: string, values: Values): StepResult {
    const { transfer } = visit.hops.at(-1) as Hop;
    if (isErrorStatus(statusKey)) {
      this.recordError(visit);
      if (transfer.failure?.kind === 'unreachable') return 'unreachable';
      return this.step.capture.length > 0 ? 'abandon' : 'continue';
    }
    const isAccepted = this.checkResponse(visit);
    const missingName = this.capture(visit, values);
    if (missingName === undefined) return 'continue';
    if (isAccepted) this.reject(visit, `nothing to capture as "${missingName}"`);
    return 'abandon';
  }

  private fill(state: UserState, values: Values): NonNullable<UserState['filled']> {
    let variables = '';
    for (const name of this.variableNames) variables += `${values[name]}\0`;
    if (state.filled && state.variables === variables) return state.filled;
    const { step, index } = this;
    const { target, headers } = this.context;
    const request = fillStep(step, target, values);
    const body = getRequestBody(request);
    const source = { headers, shared: [], login: [], reset: [], before: [] };
    const earlier = state.filled;
    state.variables = variables;
    return (state.filled = {
      request: { method: request.method, url: request.url, ...body },
      isNavigation: isNavigation(step),
      stepHeaders: request.headers,
      defaultHeaders:
        headers.length > 0
          ? fillDefaultHeaders(source, { phase: 'load', index, step }, values)
          : [],
      expect: request.expect,
      prepared:
        this.variesOnlyInBody && earlier?.prepared
          ? replaceBody(earlier.prepared, body.body ?? '')
          : undefined,
    });
  }

  private recordError(visit: Visit): void {
    const last = visit.toExchanges(false).at(-1) as Exchange;
    if (isRateLimited(last) && !last.failure) this.counter.counts.declined++;
    else {
      const detail = last.failure?.message ?? String(last.response?.status);
      this.counter.addSample('error', detail, () => visit.toExchanges());
    }
  }

  /** Counts a response that is not what the step wants, and then returns false. */
  private checkResponse(visit: Visit): boolean {
    const { hops, expect } = visit;
    const last = hops.at(-1) as Hop;
    const { status } = last.transfer;
    if (expect && !isPlainlyMet(expect, last)) {
      const exchanges = visit.toExchanges();
      const { why, certain } = matchExchange(expect, exchanges);
      if (why && certain) {
        this.counter.counts.unmet++;
        this.counter.addSample('unmet', why, () => exchanges);
        return false;
      }
    }
    if (expect?.status) return true;
    if (status >= 400) return this.reject(visit, String(status));
    if (hops.length === 1 || !this.context.hasSignIn) return true;
    const exchanges = visit.toExchanges();
    const isSignedOut = isSignInPage(exchanges[0] as Exchange, exchanges.at(-1) as Exchange);
    return !isSignedOut || this.reject(visit, 'the sign-in page');
  }

  private reject(visit: Visit, detail: string): false {
    this.counter.counts.rejected++;
    this.counter.addSample('rejected', detail, () => visit.toExchanges());
    return false;
  }

  /** Returns the name of the first capture that found nothing. */
  private capture(visit: Visit, values: Values): string | undefined {
    if (this.step.capture.length === 0) return undefined;
    const last = visit.hops.at(-1) as Hop;
    const text = last.body ? undefined : getContent(last).toString();
    for (const [name, capture] of this.step.capture) {
      const value = this.context.captureValue(capture, text, () => visit.toExchanges());
      if (value === undefined) return name;
      values[name] = value;
    }
    return undefined;
  }
}

/** The keys and string values in `value`, at any depth. */
function listStrings(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return [];
  return Object.entries(value).flatMap(([key, item]) => [key, ...listStrings(item)]);
}

/** True only if `expect` holds. It needs no decoding, and `matchExchange` decides the rest. */
function isPlainlyMet({ status, contains, absent }: Expect, hop: Hop): boolean {
  if (absent || (status && !status.includes(hop.transfer.status))) return false;
  return contains?.every((text) => getContent(hop).includes(text)) ?? true;
}
