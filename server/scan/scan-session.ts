import type { TabInfo } from '../../protocol/admin.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { PageSurvey } from '../../protocol/page-script.ts';
import type { StorageState } from '../../protocol/launched-user.ts';
import { type Exchange, isAppRequest, type RoundRecord } from '../../protocol/records.ts';
import { getRequestKind } from '../../protocol/request-kind.ts';
import { getResponse } from '../support/exchange.ts';
import type { Hub } from '../hub/hub.ts';
import { formatExpiredSessionAdvice, getStorageStateWarnings } from '../plan/storage-states.ts';
import { explainFailure } from '../results/explain-failure.ts';
import type { RunListener } from '../run/keep-run.ts';
import type { Round } from '../run/round.ts';
import { RunUsers } from '../run/run-users.ts';
import type { Run } from '../run/session.ts';
import { loadCredentials, signIn } from '../run/sign-in.ts';
import { TabSession } from '../run/tab-session.ts';
import type { Method, Step } from '../scenario/index.ts';
import { getSite } from '../support/site.ts';
import type { Browsing, Read, Seen } from './browsing.ts';
import { getSkipReason } from './harmful-links.ts';
import type { Pace } from './pace.ts';
import { addCacheBuster, type PageLocation } from './routes.ts';
import type { ScanPlan } from './scan-plan.ts';
import type { ScanResults } from './scan-results.ts';

export interface SessionContext {
  hub: Hub;
  scan: ScanPlan;
  results: ScanResults;
  listener: RunListener;
  signal: AbortSignal;
  pace: Pace;
  /** The instant after which no check is begun. */
  checksEndAt: number;
}

const TRIES = 3;

/** A scan's browsers while they are visitors, or while they are signed in. */
export class ScanSession implements Browsing {
  readonly signedIn: boolean;
  readonly crowd: number;
  users: RunUsers;
  account: Browsing['account'];
  /** The latest login, from which each route's judge learns whose names and cookies are whose. */
  login: RoundRecord | undefined;
  /** Each route has its own redactor, which must know these too. */
  storageStates: StorageState[] = [];
  private readonly context: SessionContext;
  private readonly run: Run;
  /**
   * Gives each page visit its own step number, or the gate would expect the last page's requests.
   */
  private looks = 0;

  constructor(context: SessionContext, signedIn: boolean) {
    const { hub, scan, results, listener, signal } = context;
    const quiet = { ...listener, progress: () => undefined };
    this.context = context;
    this.signedIn = signedIn;
    this.crowd = scan.crowd;
    this.run = { plan: scan.exploring(signedIn), results: results.own, listener: quiet, signal };
    this.users = new RunUsers(hub, this.run);
  }

  async begin(tabs: TabInfo[]): Promise<void> {
    const { hub, scan } = this.context;
    const { plan, results } = this.run;
    const credentials = await loadCredentials(plan.scenario);
    for (const warning of getStorageStateWarnings(credentials.states, scan.url)) {
      this.context.results.warn(warning);
    }
    this.storageStates = [...credentials.states.values()];
    this.users = new RunUsers(hub, this.run);
    await this.users.open(tabs);
    const session = new TabSession(this.run, this.users);
    this.context.results.users ??= results.users;
    if (!this.context.results.answered) await this.awaitTarget();
    this.keepLogin(await session.setUp(credentials));
    if (!this.signedIn) return;
    const saved = this.users.all[0]?.storageState;
    const url = (!saved && (await this.survey(0))?.url) || scan.url;
    const landing = await this.open(0, { url, clicks: [] });
    if (!landing) throw new InconclusiveError('The browser showed no page after the login.');
    if (saved && asksToSignIn(landing, scan.url)) {
      throw new InconclusiveError(
        `The target asks for a sign-in. ${formatExpiredSessionAdvice(plan.scenario)}`,
      );
    }
    const [name = ''] = this.users.all.map((user) => user.name);
    const signInAgain = async (): Promise<void> => {
      const round = await this.aside(true);
      await signIn(round, hub, credentials);
      this.keepLogin(round.record('setup'));
    };
    this.account = { name, landing, signInAgain };
  }

  async close(): Promise<void> {
    await this.users.workers.close();
  }

  async open(user: number, { url, clicks }: PageLocation): Promise<Seen | undefined> {
    const { scan, pace } = this.context;
    for (let tries = 1; ; tries++) {
      const round = await this.nextRound();
      const seen = await this.look(round, user, scan.openStep(url));
      if (pace.heard(round.exchanges) && tries < TRIES) continue;
      return seen && clicks[0] ? this.press(round, user, seen, clicks) : seen;
    }
  }

  async fetch(
    index: number,
    { method, url, headers, body }: Read,
    fresh = false,
  ): Promise<Exchange | undefined> {
    const user = this.users.all[index];
    if (!user) return undefined;
    const round = await this.nextRound();
    const request = { method: method as Method, url, headers, ...(body && { json: body }) };
    await round.reread(user, { request, navigate: false, fresh }, 0);
    this.context.pace.heard(round.exchanges);
    return getResponse(round.exchanges);
  }

  /**
   * Stores the login round without its HTML bodies, which every route's judge would parse again.
   */
  private keepLogin(record: RoundRecord | undefined): void {
    const body = { text: '', bytes: 0, partial: null };
    const exchanges = (record?.exchanges ?? []).filter(isAppRequest).map((exchange) => {
      const { response } = exchange;
      const isPage = /html/.test(getHeaderValue(response?.headers ?? [], 'content-type') ?? '');
      return response && isPage ? { ...exchange, response: { ...response, body } } : exchange;
    });
    this.login = record && { ...record, exchanges };
  }

  /** A browser would take long to give up on a target that never answers, and not say why. */
  private async awaitTarget(): Promise<void> {
    const { scan, results } = this.context;
    results.askedAt = performance.now();
    // Use a unique URL, so that no cache stores a visitor's copy at the real one.
    const url = addCacheBuster(scan.url.replace(/#.*/s, ''));
    const response = await this.fetch(0, { method: 'GET', url, headers: [], body: '' }, true);
    if (response?.failure && !response.response) {
      throw new InconclusiveError(
        explainFailure(response.failure, new URL(response.request.url).origin),
      );
    }
    results.answered = true;
  }

  /** Presses each control in turn, while the gate holds back whatever may be a change. */
  private async press(
    round: Round,
    user: number,
    page: Seen,
    clicks: string[],
  ): Promise<Seen | undefined> {
    const { hub, scan, pace } = this.context;
    const { traffic } = hub.gate;
    if (!traffic) return undefined;
    let refused = false;
    traffic.refuses = (request) => {
      const url = request.origin + request.path;
      const kind = getRequestKind({ ...request, url });
      if (kind === 'file' || kind === 'preflight') return false;
      const link = { url, text: '', sends: request.method !== 'GET', downloads: false };
      if (!getSkipReason(link, scan.exclude)) return false;
      refused ||= kind !== 'beacon' && traffic.origins.has(request.origin);
      return true;
    };
    try {
      let seen: Seen | undefined = page;
      for (let left = clicks; seen && left.length > 0;) {
        // A page may remember that a menu is open.
        const shown = new Set(seen.controls.map(({ name }) => name));
        const at = left.findLastIndex((name) => shown.has(name));
        if (at < 0) return undefined;
        seen = await this.look(round, user, scan.clickStep(left[at] ?? ''));
        left = left.slice(at + 1);
      }
      pace.heard(seen?.exchanges ?? []);
      return seen && { ...seen, refused };
    } finally {
      // Leave the page before unblocking writes, since it may send its change late.
      await this.aside(false).finally(() => (traffic.refuses = undefined));
    }
  }

  private async look(round: Round, index: number, step?: Step): Promise<Seen | undefined> {
    const user = this.users.all[index];
    if (!user || !step) return undefined;
    const { length } = round.exchanges;
    const done = await round.send('before', user, step, this.looks++).catch((error: unknown) => {
      if (!(error instanceof InconclusiveError) || this.context.signal.aborted) throw error;
    });
    const survey = done && (await this.survey(index));
    return survey
      ? { ...survey, exchanges: round.exchanges.slice(length), refused: false }
      : undefined;
  }

  /** Starts a round. Visitors' cookies are cleared, to reveal each page that starts a session. */
  private async nextRound(): Promise<Round> {
    const { pace, signal } = this.context;
    await pace.wait(signal);
    signal.throwIfAborted();
    return this.aside(!this.signedIn);
  }

  /** A round of which no record is kept, for pages that have not been opened before. */
  private aside(forgetCookies: boolean): Promise<Round> {
    this.context.hub.gate.traffic?.forgetPages();
    return this.users.begin(this.run, { number: 0, crowd: Infinity }, forgetCookies);
  }

  private async survey(index: number): Promise<PageSurvey | undefined> {
    const { hub } = this.context;
    const [tab] = hub.tabs.list([this.users.all[index]?.pageTabs[0]?.id ?? '']);
    return (tab && (await hub.launchedUser(tab)?.survey({ tab: tab.id }))) ?? undefined;
  }
}

/** Whether the target answered 401 or 403, or redirected to a sign-in form or to another site. */
function asksToSignIn({ exchanges, url, asksPassword }: Seen, start: string): boolean {
  const status = getResponse(exchanges)?.response?.status;
  if (status === 401 || status === 403) return true;
  if (getSite(new URL(url).hostname) !== getSite(new URL(start).hostname)) return true;
  return url !== start && asksPassword;
}
