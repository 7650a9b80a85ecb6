import { InconclusiveError } from '../../protocol/errors.ts';
import type { PageLoad } from '../../protocol/launched-user.ts';
import type { PageAction, Performed } from '../../protocol/page-action.ts';
import type { Lane } from '../../protocol/records.ts';
import type { FetchRequest } from '../../protocol/tab.ts';
import type { Traffic } from '../gate/forwarding/traffic.ts';
import { WAITS } from '../gate/holding/waits.ts';
import { computeTiming } from '../gate/holding/visit-record.ts';
import type { Visit, VisitOptions } from '../gate/holding/visit.ts';
import { addCorrelationId } from '../gate/http/correlation-id.ts';
import { getRequestBody } from '../scenario/index.ts';
import { settlesWithin } from '../support/waiting.ts';
import type { Order, PageOrder, PageResult, RequestOrder } from './worker.ts';
import { ACK_MS, type Completion, type RunTab } from './tabs/run-tab.ts';

interface ActionOptions {
  held: boolean;
  dwellMs: number;
}

/** What one tab does at one go: a navigation, some fetches, or some actions on its page. */
export class TabAction {
  readonly runTab: RunTab;
  readonly visits: Visit[] = [];
  private readonly traffic: Traffic;
  private readonly options: ActionOptions;
  private readonly readsText: boolean;
  private readonly wasPresent: boolean;
  private readonly completion: Completion | undefined;
  private navigated = false;
  private pageLoad: PageLoad = {};
  private performed: Performed = {};

  constructor(traffic: Traffic, runTab: RunTab, orders: Order[], options: ActionOptions) {
    this.traffic = traffic;
    this.runTab = runTab;
    this.options = options;
    this.wasPresent = runTab.present;
    this.readsText = orders.some(({ readText }) => readText);
    const page = orders.find((order) => 'actions' in order);
    const requests = orders.filter((order) => 'request' in order);
    const [first, second] = requests;
    if (page) this.perform(page);
    else if (first?.navigate && !second) this.completion = this.navigate(first);
    else this.completion = this.fetch(requests);
  }

  /** Whether the tab has a page of the target's open. */
  get showsPage(): boolean {
    return this.navigated || this.visits.some(({ isAction }) => isAction);
  }

  /** Leaves its page running if that has a socket open, and the tab can be fetched back later. */
  keepIfListening(): boolean {
    const [visit] = this.visits;
    if (!visit?.progress.openSockets || !this.navigated || !this.runTab.recall) return false;
    this.keepPage(visit);
    return true;
  }

  /** Once the waves are over, waits until the tab has done with the target. */
  async end(): Promise<PageResult[]> {
    this.pageLoad = (await this.completion?.()) ?? {};
    const [visit] = this.visits;
    if (!visit || !(visit.isAction || this.readsText)) return [];
    const text = this.readsText && this.showsPage ? await this.runTab.readText?.() : undefined;
    const { id, phase, expect } = visit.options;
    return [{ visit: id, phase, expect, ...this.performed, text }];
  }

  async recall(): Promise<void> {
    if (this.navigated) await this.runTab.recall?.();
  }

  lanes(epoch: number): Lane[] {
    return this.visits.map((visit) => {
      const { id, step } = visit.options;
      const timing = computeTiming(visit, epoch, this.pageLoad);
      const absent = timing.outcome === 'missing' || timing.outcome === 'left';
      const absence = absent ? this.whyAbsent(timing.outcome === 'left') : undefined;
      return { visit: id, step, ...this.runTab.identity, ...timing, absence };
    });
  }

  private whyAbsent(left: boolean): string {
    const { error } = this.pageLoad;
    if (error) return `it could not reach the gate (${error})`;
    if (left) return 'it dropped its request before the release';
    if (!this.wasPresent) return 'it was disconnected, or away from its tab page';
    if (this.runTab.tab.hidden) return 'it is in the background, where browsers pause pages';
    return this.visits.some(({ isAction }) => isAction)
      ? 'its page sent no request to the target'
      : 'it was told to go, and its request did not come in time';
  }

  private perform(order: PageOrder): void {
    const { runTab, traffic } = this;
    const work = runTab.perform?.(
      resolveActionUrls(order.actions, runTab),
      traffic.options.timeoutMs,
    );
    if (!work) {
      throw new InconclusiveError(
        `${runTab.identity.tab} cannot carry out page steps. Use launched Chromium or Firefox.`,
      );
    }
    const visit = this.expect(order, { headers: [], expect: order.expect, until: order.until });
    this.keepPage(visit);
    visit.waitForTab(work.then((performed) => (this.performed = performed)));
  }

  private navigate(order: RequestOrder): Completion | undefined {
    const { runTab, traffic } = this;
    const { dwellMs } = this.options;
    const { phase, readText, until } = order;
    const races = phase === 'race' && Boolean(traffic.options.waves);
    const showsPage = runTab.isBrowser && (races || readText === true || until !== undefined);
    const { visit, url } = this.expectRequest(order, {
      showsPage,
      until,
      refresh: runTab.refresh?.(dwellMs),
    });
    if (!runTab.present) return void visit.hold.miss();
    this.navigated = true;
    return runTab.navigate({ url, form: order.request.form, gated: true }, visit, dwellMs);
  }

  private fetch(orders: RequestOrder[]): Completion | undefined {
    const requests = orders.map((order): FetchRequest => {
      const { url } = this.expectRequest(order, { until: order.until });
      return { method: order.request.method, url, ...getRequestBody(order.request) };
    });
    const noMore = (): void => this.visits.forEach((visit) => visit.expectNoMore());
    if (!this.runTab.present) return void noMore();
    const done = this.runTab.fetch(requests, ACK_MS).then(noMore, noMore);
    return () => settlesWithin(WAITS.load, done).then(() => ({}));
  }

  private expectRequest(
    order: RequestOrder,
    more: Partial<VisitOptions>,
  ): { visit: Visit; url: string } {
    const { method, headers, expect, url } = order.request;
    const address = getAddress(url, this.runTab);
    const visit = this.expect(order, {
      method,
      headers,
      expect,
      end: order.hold,
      fresh: order.fresh,
      ...more,
    });
    return { visit, url: addCorrelationId(address, visit.correlationId) };
  }

  private expect(
    { visit: id, phase, step, delayMs, defaultHeaders }: Order,
    more: Partial<VisitOptions> & Pick<VisitOptions, 'headers'>,
  ): Visit {
    const { jar, mark: tabMark, identity } = this.runTab;
    const who = { jar, tabMark, defaultHeaders, user: identity.user, tab: identity.tab };
    const { held } = this.options;
    const idle = this.runTab.idle?.bind(this.runTab);
    const visit = this.traffic.expect({ id, phase, step, delayMs, held, idle, ...who, ...more });
    this.visits.push(visit);
    return visit;
  }

  private keepPage(visit: Visit): void {
    visit.keepPage();
    this.traffic.letBrowse(this.runTab.jar);
  }
}

/** With each URL as the tab must ask for it. */
export function resolveActionUrls(actions: PageAction[], runTab: RunTab): PageAction[] {
  return actions.map((action) =>
    action.kind === 'open' ? { ...action, url: getAddress(action.url, runTab) } : action,
  );
}

function getAddress(url: string, runTab: RunTab): string {
  const address = runTab.address(url);
  if (address) return address;
  throw new InconclusiveError(
    `A step goes to ${new URL(url).origin}, but ${runTab.identity.tab} reaches only ` +
      "the target's origins. Add that one with --origin.",
  );
}
