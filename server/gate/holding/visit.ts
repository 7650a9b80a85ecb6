import type { Expect } from '../../../protocol/expect.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header, Phase } from '../../../protocol/records.ts';
import { createDeferred } from '../../support/deferred.ts';
import { generateToken } from '../../support/tokens.ts';
import { CORRELATION_ID_BYTES } from '../http/correlation-id.ts';
import type { Recording } from '../recording/recording.ts';
import { GateError } from '../upstream/failure.ts';
import { getChainOfAction } from './action-chain.ts';
import { type Admission, getMaxRecorded } from './admission.ts';
import { Hold, type HoldOptions } from './hold.ts';
import { isMeant, type OutsideOptions, getExclusionReason } from './outside-visit.ts';
import { isSilenceAmbiguous } from './page-done.ts';
import type { PageMemory } from './page-memory.ts';
import {
  advanceProgress,
  createPageProgress,
  type PageEvent,
  type PageProgress,
  type UserActivity,
} from './page-progress.ts';
import { isScripted, isShown } from './page-response.ts';
import { RANK } from './rank.ts';
import type { SlowNetwork } from './slow-network.ts';
import { type Arrival, VisitRequest } from './visit-request.ts';
import { WAITS } from './waits.ts';

export interface VisitOptions extends HoldOptions {
  id: string;
  user: string;
  tab: string;
  /** What its requests carry to tell them from those of its user's other tabs. */
  tabMark?: string;
  phase: Phase;
  step: number;
  /**
   * The method of the step's own request, which carries the correlation ID. An action on a page has no such
   * request.
   */
  method?: string;
  /** The step's headers. The gate adds them, because a navigation cannot set any. */
  headers: Header[];
  /** For every request at the target's origin, unless the step has a header of that name. */
  defaultHeaders?: Header[];
  expect?: Expect;
  /** Its requests go without the user's cookies, and its responses set none. */
  fresh?: boolean;
  /** A pattern. The page is not done before it has made such a request. */
  until?: string;
  /** Whether its app requests wait for a release. */
  held: boolean;
  /** In a hurry: carries its app requests, in place of waves. */
  network?: SlowNetwork;
  /** Whether a browser shows the response, and what the page then asks for is to be waited for. */
  showsPage?: boolean;
  /** For a user whom the gate does not drive, and who has yet to act. */
  outside?: OutsideOptions;
  /** Resolves once the page's scripts have nothing to do. Only a launched browser can tell. */
  idle?: () => Promise<void>;
  /** Gives the `Refresh` header that brings a joined tab back. */
  refresh?: (visit: Visit) => string;
}

/** What a visit shares with the others of its run. */
export interface VisitContext {
  /** The target's origin. */
  origin: string;
  timeoutMs: number;
  memory: PageMemory;
  user: UserActivity;
}

/** What one tab is told to do in one step, and every request that follows from it. */
export class Visit {
  readonly options: VisitOptions;
  readonly context: VisitContext;
  readonly correlationId = generateToken(CORRELATION_ID_BYTES);
  readonly openedAt = performance.now();
  /** The hold of the step's own request. It is unused for an action on a page. */
  readonly hold: Hold;
  readonly requests: VisitRequest[] = [];
  readonly progress: PageProgress<VisitRequest>;
  /** Where its latest redirect points, until the browser follows. */
  nextUrl: string | undefined;
  /** The gate showed a page of its own in place of the target's. */
  substituted = false;
  /** The tab goes on showing the page after the visit, so nothing of it is cut off. */
  private pageStays: boolean;
  /** Whether the page may go on to make requests of its own, which the visit then waits for. */
  followsPage: boolean;
  loadedAt: number | undefined;
  stepEnded = false;
  closed = false;
  private onChange: (() => void) | undefined;
  private claimed = false;
  private tasks = 0;
  private holding: boolean;
  private readonly pageEnd = createDeferred();
  /** Requests past the recording limit, which are passed on but not kept. */
  private readonly surplus = new Set<Recording>();
  private readonly answer = createDeferred();
  private timer: NodeJS.Timeout | undefined;

  constructor(options: VisitOptions, context: VisitContext) {
    this.options = options;
    this.context = context;
    this.hold = new Hold(options);
    const { held, until, outside } = options;
    const awaitsUser = outside !== undefined;
    this.progress = createPageProgress({ held, until, awaitsUser, ...context }, this.openedAt);
    this.holding = options.held;
    this.pageStays = awaitsUser;
    this.followsPage = this.isAction || Boolean(options.showsPage && options.until);
    if (this.isAction) this.endStep();
    else void this.hold.decided.then(() => (this.hold.request ? this.changed() : this.endStep()));
  }

  /** An action on a page, such as a click, which causes whatever requests the page makes. */
  get isAction(): boolean {
    return this.options.method === undefined;
  }

  /** Resolves when the step and its redirects have ended, or it is clear that they never will. */
  get answered(): Promise<void> {
    return this.answer.promise;
  }

  /** Resolves when the waves have no more to wait for from its page. */
  get pageDone(): Promise<void> {
    return this.pageEnd.promise;
  }

  /** The tab is still loading the page, or acting on it. */
  get tabIsBusy(): boolean {
    return this.tasks > 0;
  }

  /** Whether it has reached the target, so that a page of it may be loading things. */
  get begun(): boolean {
    const { outcome } = this.hold;
    return this.isAction || outcome === 'sent' || outcome === 'early';
  }

  /** The step's request and its redirects. */
  get chain(): VisitRequest[] {
    if (this.isAction) return getChainOfAction(this.requests);
    return this.requests.filter(({ recording }) => recording.role !== 'resource');
  }

  /**
   * The request that its step is about, once that has come. For an action it is the first write,
   * unless earlier visits have shown that the step only navigates, or only reads.
   */
  get decisive(): VisitRequest | undefined {
    if (!this.isAction) return this.requests.find(({ hold }) => hold === this.hold);
    const least = this.context.memory.rank ?? RANK.write;
    return this.progress.requests.find(
      (request) =>
        request.app && !request.polls && request.rank >= least && request.kind !== 'beacon',
    );
  }

  /** The requests that are at the gate, for a wave. */
  get waiting(): VisitRequest[] {
    return this.requests.filter(({ hold }) => hold?.state === 'gathered');
  }

  /** Whether a navigation surely left the tab page. */
  get shown(): boolean {
    const response = this.chain.at(-1)?.recording.response;
    if (this.substituted || this.nextUrl) return true;
    return response ? isShown(response) : false;
  }

  /** Its correlation ID admits one request, so that a browser's own retry never reaches the target. */
  claim(method: string | undefined): boolean {
    const due = !this.claimed && this.hold.state === 'expected' && method === this.options.method;
    this.claimed ||= due;
    return due;
  }

  /** Undefined when the visit has as many of its kind as are recorded. */
  add(recording: Recording, admission: Admission, arrival: Arrival): VisitRequest | undefined {
    const like = this.requests.reduce((sum, { app }) => sum + Number(app === admission.app), 0);
    if (like >= getMaxRecorded(admission)) {
      this.surplus.add(recording);
      void recording.ended.then(() => this.surplus.delete(recording));
      return undefined;
    }
    const request = new VisitRequest(recording, admission, arrival);
    this.requests.push(request);
    if (recording.role === 'step') request.hold = this.hold;
    if (recording.role !== 'resource') {
      this.nextUrl = undefined;
      clearTimeout(this.timer);
    }
    recording.onProgress = () => this.changed();
    void recording.ended.then(() => {
      if (!request.polls) this.note({ kind: 'stirred' });
      if (recording.role !== 'resource' && request === this.chain.at(-1)) {
        if (this.nextUrl) this.timer = setTimeout(() => this.endStep(), WAITS.follow).unref();
        else this.endChain(recording);
      }
      this.changed();
    });
    return request;
  }

  /** Takes a request whose body is known, and gives the hold in which it is to wait, if any. */
  admit(request: VisitRequest, body?: Buffer): Hold | undefined {
    request.identify(this.context.origin, body);
    this.note({ kind: 'asked', request });
    if (request.polls && request.app) request.unheld ??= 'The page sends it over and over.';
    const aside = request.app ? getExclusionReason(this, request) : undefined;
    if (aside) Object.assign(request, { polls: true, unheld: aside });
    if (request.app && request.recording.role === 'resource') {
      this.followsPage ||= this.options.showsPage === true;
    }
    if (request.app && !request.hold && this.options.held && !this.holding) {
      request.unheld ??= 'It came after its page had seemed done. Name it in "until".';
    }
    if (this.holding && request.app && !request.unheld) {
      const { jar, delayMs } = this.options;
      request.meant = isMeant(this, request);
      request.hold ??= new Hold({ jar, delayMs });
      void request.hold.decided.then(() => this.changed());
    }
    this.changed();
    return this.options.held ? request.hold : undefined;
  }

  /** The visit lasts at least until `work` has settled. */
  waitForTab(work: Promise<unknown>): void {
    this.tasks++;
    const done = (): void => {
      this.tasks--;
      this.note({ kind: 'stirred' });
      this.changed();
    };
    work.then(done, done);
  }

  /**
   * Asks the browser whether a silent page's scripts are still busy. False if there is no need to
   * ask.
   */
  askIfBusy(): boolean {
    const { idle } = this.options;
    if (!idle || this.closed || !this.followsPage || !isSilenceAmbiguous(this.progress))
      return false;
    this.note({ kind: 'doubted' });
    const askedAt = performance.now();
    this.tasks++;
    void idle().then(() => {
      this.tasks--;
      this.note({ kind: 'idled', tookMs: performance.now() - askedAt });
      this.changed();
    });
    return true;
  }

  /** The tab will send nothing more for the step: neither its request, nor a redirect. */
  expectNoMore(): void {
    this.hold.miss();
    const last = this.chain.at(-1)?.recording;
    void last?.ended.then(() => this.endStep());
  }

  /** `onChange` is told of whatever may bring it nearer to a wave, or to its end. */
  watch(onChange: () => void): void {
    this.onChange = onChange;
  }

  /** Something has just happened to its page. */
  note(event: PageEvent<VisitRequest>): void {
    advanceProgress(this.progress, event, performance.now());
  }

  changed(): void {
    this.onChange?.();
  }

  /** The tab will go on showing the page after the visit. */
  keepPage(): void {
    this.pageStays = true;
  }

  /** No wave will follow, so whatever still comes passes at once. */
  endPage(): void {
    this.holding = false;
    this.pageEnd.resolve();
  }

  /** Cuts off whatever is still under way, unless its page stays open and has sent it. */
  close(): void {
    const { pageStays } = this;
    this.closed = true;
    this.endPage();
    this.hold.abandon();
    for (const request of this.requests) {
      const { hold, recording, app, message } = request;
      hold?.abandon();
      const { sentAt, response } = recording;
      const { timeoutMs } = this.context;
      if (message && sentAt !== undefined && !request.ended) {
        // Many socket messages never get a response, so the lack of one is no failure.
        recording.answerMessage(sentAt);
      } else if (app && !response && performance.now() - (sentAt ?? Infinity) >= timeoutMs) {
        recording.fail(new GateError('timeout', `there was no answer after ${timeoutMs / 1000} s`));
      } else if (!pageStays) {
        recording.cutOff();
      }
    }
    for (const recording of pageStays ? [] : this.surplus) recording.cutOff();
    this.endStep();
  }

  private endChain({ response }: Recording): void {
    const type = getHeaderValue(response?.headers ?? [], 'content-type') ?? '';
    if (this.options.showsPage && response && !this.followsPage && /html/i.test(type)) {
      const look = response.body.read().then(({ text }) => {
        this.followsPage ||= isScripted(response.headers, text);
        this.context.memory.scripted ||= this.followsPage;
      });
      this.waitForTab(look);
    }
    this.endStep();
  }

  private endStep(): void {
    clearTimeout(this.timer);
    this.stepEnded = true;
    this.answer.resolve();
    this.changed();
  }
}
