import { setTimeout as sleep } from 'node:timers/promises';
import { getErrorMessage } from '../../../protocol/errors.ts';
import { PageActivity, PageState } from '../../../protocol/hurry.ts';
import { PageLoad } from '../../../protocol/launched-user.ts';
import { type PageAction, Performed } from '../../../protocol/page-action.ts';
import { Screenshot } from '../../../protocol/screenshot.ts';
import type { FetchRequest, Navigation } from '../../../protocol/tab.ts';
import { WAITS } from '../../gate/holding/waits.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { isInert, mayStayAfter } from './may-stay.ts';
import {
  COMMIT_MS,
  hasDeparted,
  type DirectDeparture,
  type Completion,
  ENTER_MS,
  RunTab,
} from './run-tab.ts';

/**
 * A tab of a Chromium or Firefox that this hub, or an agent, launched. Answers from agents are
 * validated like any input.
 */
export class BrowserTab extends RunTab {
  readonly isBrowser = true;
  /**
   * The visit whose page the tab shows, if the tab may stay on it. Cleared once the page is acted
   * on, read or photographed: Chromium counts each as a user gesture, and would report it in the
   * next request's `Sec-Fetch-User`.
   */
  private painted: Visit | undefined;
  /**
   * Whether the tab is waiting on an inert or emptied page of the target. This saves returning to
   * the tab page, which costs as much as the round's own navigation.
   */
  private parked = false;

  override get present(): boolean {
    if (this.parked) return this.hub.tabs.get(this.tab.id) === this.tab;
    return !this.travelling && super.present;
  }

  navigate(navigation: Navigation, visit: Visit, dwellMs: number): Completion {
    const mayStay = !this.confinedTo && !navigation.form;
    this.painted = undefined;
    this.depart(navigation).catch(() => visit.hold.miss());
    const loaded = visit.answered.then(async (): Promise<PageLoad> => {
      if (!hasDeparted(visit)) return { error: (await this.look(0)).error };
      const pageLoad = await (visit.shown ? this.awaitLoad(visit) : this.look(COMMIT_MS));
      visit.loadedAt = performance.now();
      // Only a page that has been painted is surely the one that the tab is on.
      if (mayStay && pageLoad.fcpMs !== undefined) this.painted = visit;
      return pageLoad;
    });
    visit.waitForTab(loaded);
    return async () => {
      if (hasDeparted(visit) && dwellMs > 0) await sleep(dwellMs, undefined, { ref: false });
      return loaded;
    };
  }

  override async perform(actions: PageAction[], waitMs: number): Promise<Performed> {
    if (this.parked) await this.enter();
    this.painted = undefined;
    this.travelling = true;
    try {
      const { fault, typedTexts = [] } = Performed.parse(
        await this.launched?.perform({ tab: this.tab.id, actions, waitMs }),
      );
      this.typedTexts.push(...typedTexts);
      return { fault };
    } catch (error) {
      const [cause] = getErrorMessage(error).split('\n');
      return { fault: { action: 0, message: `The browser did not carry it out: ${cause}` } };
    }
  }

  override async readText(): Promise<string | undefined> {
    this.painted = undefined;
    const text = await this.launched?.readText({ tab: this.tab.id }).catch(() => null);
    return typeof text === 'string' ? text : undefined;
  }

  override async idle(): Promise<void> {
    await this.launched?.idle({ tab: this.tab.id }).catch(() => undefined);
  }

  override async watch(): Promise<void> {
    await this.launched?.watch({ tab: this.tab.id }).catch(() => undefined);
  }

  override async activity(maxMs: number): Promise<PageActivity | undefined> {
    const activity = await this.launched?.activity({ tab: this.tab.id, maxMs }).catch(() => null);
    return PageActivity.safeParse(activity).data;
  }

  override async readState(): Promise<PageState | undefined> {
    const state = await this.launched?.readState({ tab: this.tab.id }).catch(() => null);
    return PageState.safeParse(state).data;
  }

  override async photograph(): Promise<string | undefined> {
    this.painted = undefined;
    const image = await this.launched?.photograph({ tab: this.tab.id }).catch(() => null);
    return Screenshot.safeParse(image).data;
  }

  override async fetch(requests: FetchRequest[], ms: number): Promise<unknown> {
    if (this.parked) await this.enter();
    return super.fetch(requests, ms);
  }

  override async recall(): Promise<void> {
    const { painted } = this;
    this.painted = undefined;
    this.parked = painted !== undefined && (await this.stayOn(painted));
    if (!this.parked) await this.enter();
  }

  async afterDirectFire({ dwellMs, timeoutMs }: DirectDeparture): Promise<PageLoad> {
    const pageLoad = await this.look(timeoutMs);
    await sleep(this.dwell(dwellMs), undefined, { ref: false });
    await this.enter();
    return pageLoad;
  }

  protected goTo(url: string | undefined): Promise<boolean> {
    this.parked = false;
    return this.recallTo(url);
  }

  protected goHome(): Promise<unknown> | undefined {
    const { tab } = this;
    if (!this.confinedTo && !this.travelling && tab.socket) return undefined;
    const before = tab.page;
    const recall = this.launched?.recall({ tab: tab.id });
    return recall?.then(() => tab.until(ENTER_MS, ({ page }) => page !== before));
  }

  private async stayOn(visit: Visit): Promise<boolean> {
    if (!mayStayAfter(visit, this.origin)) return false;
    if (await isInert(visit)) return true;
    return (await this.launched?.empty({ tab: this.tab.id }).catch(() => false)) ?? false;
  }

  private async depart(navigation: Navigation): Promise<void> {
    if (this.parked && navigation.form) await this.enter();
    const { parked } = this;
    this.parked = false;
    this.travelling = true;
    if (parked) await this.launched?.depart({ tab: this.tab.id, url: navigation.url });
    else this.tab.socket?.emit('navigate browser', navigation);
  }

  /** Waits for the page to load, extending the wait while it keeps requesting scripts. */
  private async awaitLoad({ progress }: Visit): Promise<PageLoad> {
    for (;;) {
      const from = performance.now();
      const pageLoad = await this.look(WAITS.load);
      // A timer may fire a little early.
      const gaveUp = performance.now() - from > 0.99 * WAITS.load;
      if (!gaveUp || progress.scriptAt < from) return pageLoad;
    }
  }

  private async look(waitMs: number): Promise<PageLoad> {
    const pageLoad = await this.launched?.look({ tab: this.tab.id, waitMs }).catch(() => ({}));
    return PageLoad.safeParse(pageLoad).data ?? {};
  }
}
