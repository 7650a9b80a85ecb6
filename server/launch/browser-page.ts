import type { PageSurvey } from '../../protocol/page-script.ts';
import { LISTENER_PATH, UNSEEN } from '../../protocol/listener.ts';
import type { PageActivity, PageState } from '../../protocol/hurry.ts';
import type { PageLoad, StorageItem } from '../../protocol/launched-user.ts';
import type { PageAction, Performed } from '../../protocol/page-action.ts';
import { joinScreenshot } from '../../protocol/screenshot.ts';
import { withTabMark } from '../gate/http/correlation-id.ts';
import { settlesWithin } from '../support/waiting.ts';
import type { Controls } from './actions/controls.ts';
import { PageActions } from './actions/page-actions.ts';
import { PageWatcher } from './actions/page-watcher.ts';
import type { EngineOptions, Identity, Page } from './profile.ts';

/** What differs between Playwright's pages and Puppeteer's. */
export interface Driver {
  goto(url: string): Promise<unknown>;
  closePopups(): Promise<unknown>;
  /** A busy Chromium lets a page's dedicated workers run on after the page is gone. */
  closeWorkers?: () => Promise<unknown>;
  /** Loads `url` while answering the proxy's challenge. The browser then keeps the password. */
  gotoWithPassword?: (url: string) => Promise<unknown>;
  /** Tells of each load, and of each navigation that ends without one. */
  onLanding(landed: (error?: string) => void): void;
  /** Changes the URL of each navigation and fetch on its way out, unseen by the page. */
  rewriteUrls(change: (url: string) => string): Promise<void>;
  evaluate(source: string): Promise<unknown>;
  /** Gives a JPEG. */
  screenshot(): Promise<Uint8Array>;
  close(): Promise<void>;
  paints: boolean;
  controls: Controls;
}

export const VIEWPORT = { width: 1024, height: 640 };
export const GOTO_MS = 30_000;
const EVALUATE_MS = 2000;
const SCREENSHOT_TIMEOUT_MS = 8000;
const IDLE_MS = 10_000;
// After a click that paints nothing, Chromium has no idle period until it has drawn a frame. A
// hidden tab draws no frames, so this requests a frame but does not wait for it.
const IDLE = `new Promise((resolve) => {
  requestAnimationFrame(() => {});
  requestIdleCallback(() => resolve());
})`;

// A `javascript:` URL replaces the document and its global, and so ends its timers, frames, workers
// and sockets, at a third of a navigation's cost. A page with a Content Security Policy is not
// emptied, since the policy would survive.
const EMPTY = `window.__startgateStale = true;
  if (!document.querySelector('meta[http-equiv="content-security-policy" i]'))
    location.replace('javascript:""')`;
const IS_EMPTY = '!window.__startgateStale && !document.body.hasChildNodes()';

// An empty page never paints, so the wait for the first paint is bounded.
const PAINTS = `new Promise((resolve) => {
  const from = performance.getEntriesByType('navigation')[0]?.responseStart;
  const since = (entry) => entry && entry.startTime - from;
  const done = (largest) => resolve({
    fcpMs: since(performance.getEntriesByName('first-contentful-paint')[0]),
    lcpMs: since(largest),
  });
  new PerformanceObserver((list) => done(list.getEntries().at(-1)))
    .observe({ type: 'largest-contentful-paint', buffered: true });
  setTimeout(done, document.body?.innerText || document.images.length ? 1000 : 0);
})`;

/**
 * A tab in a real browser. The tab joins the hub as an ordinary client, and this class navigates it
 * back to the tab page.
 */
export class BrowserPage implements Page {
  private readonly driver: Driver;
  private readonly home: string;
  private readonly headed: boolean;
  private readonly actions: PageActions;
  private landing = Promise.withResolvers<string | undefined>();
  private loads = 0;
  private watcher: Promise<PageWatcher> | undefined;
  private marking: Promise<void> | undefined;

  private constructor(driver: Driver, home: string, headed: boolean) {
    this.driver = driver;
    this.home = home;
    this.headed = headed;
    this.actions = new PageActions(driver.controls);
    driver.onLanding((error) => this.landing.resolve(error));
  }

  static async open(driver: Driver, options: EngineOptions, identity: Identity): Promise<Page> {
    const { home, headed = false } = options;
    // Behind the proxy listener, the listener itself serves the tab page, and needs no join code.
    const proxied = driver.gotoWithPassword !== undefined;
    const code: Record<string, string> = home.code && !proxied ? { code: home.code } : {};
    const fragment = new URLSearchParams({ ...identity, ...code }).toString();
    const page = new BrowserPage(
      driver,
      `${home.origin}${proxied ? LISTENER_PATH : '/'}#${fragment}`,
      headed,
    );
    const url = page.fresh(page.home);
    await (driver.gotoWithPassword?.(url) ?? driver.goto(url));
    page.landing = Promise.withResolvers();
    return page;
  }

  async goto(url = this.home): Promise<void> {
    this.actions.cancel();
    await this.closeChildren();
    await this.driver.goto(this.fresh(url));
    this.landing = Promise.withResolvers();
  }

  async empty(): Promise<boolean> {
    const { driver } = this;
    let emptied = false;
    const work = async (): Promise<void> => {
      await this.closeChildren();
      await driver.evaluate(EMPTY);
      emptied = (await driver.evaluate(IS_EMPTY)) === true;
    };
    await settlesWithin(EVALUATE_MS, work());
    return emptied;
  }

  async depart(url: string): Promise<void> {
    this.landing = Promise.withResolvers();
    // Imitate the tab page: empty, in case the next page never loads, with its referrer policy.
    await this.driver.evaluate(`document.documentElement.replaceChildren(
      Object.assign(document.createElement('meta'), { name: 'referrer', content: 'origin' }));
      location.replace(${JSON.stringify(url)})`);
  }

  async look(waitMs: number): Promise<PageLoad> {
    if (!(await settlesWithin(waitMs, this.landing.promise))) return {};
    const error = await this.landing.promise;
    if (error !== undefined) return error ? { error } : {};
    let pageLoad: PageLoad = {};
    if (!this.driver.paints) return pageLoad;
    const paints = this.driver.evaluate(PAINTS).then((value) => (pageLoad = value as PageLoad));
    await settlesWithin(EVALUATE_MS, paints);
    return pageLoad;
  }

  async perform(actions: PageAction[], waitMs: number): Promise<Performed> {
    const { fault, typedTexts } = await this.actions.perform(actions, waitMs);
    if (!fault || waitMs === 0) return { fault, typedTexts };
    return { fault: { ...fault, screenshot: (await this.photograph()) ?? undefined }, typedTexts };
  }

  survey(): Promise<PageSurvey | null> {
    return this.actions.survey();
  }

  readText(): Promise<string | null> {
    return this.actions.readText();
  }

  async idle(): Promise<void> {
    await settlesWithin(IDLE_MS, this.driver.evaluate(IDLE));
  }

  async watch(): Promise<void> {
    (await (this.watcher ??= PageWatcher.start(this.driver.controls))).forgetRequests();
  }

  async activity(maxMs: number): Promise<PageActivity | null> {
    await this.idle();
    return (await this.watcher)?.activity(maxMs) ?? null;
  }

  async readState(): Promise<PageState | null> {
    const lines = await (await this.watcher)?.lines();
    return lines ? { lines, screenshot: (await this.photograph()) ?? undefined } : null;
  }

  mark(tab: string): Promise<void> {
    return (this.marking ??= this.driver.rewriteUrls((url) =>
      /^https?:/.test(url) && !url.includes(LISTENER_PATH) ? withTabMark(url, tab) : url,
    ));
  }

  /** Null if the page's text cannot be read, since the image could not be checked for secrets. */
  async photograph(): Promise<string | null> {
    let screenshot: string | null = null;
    const capture = async (): Promise<void> => {
      // The page may change meanwhile, so its text is read on both sides of the image.
      const textBefore = await this.actions.readVisibleText();
      const jpeg = Buffer.from(await this.driver.screenshot());
      const textAfter = await this.actions.readVisibleText();
      if (textBefore === null || textAfter === null) return;
      const pageText = textBefore === textAfter ? textAfter : `${textBefore}\n${textAfter}`;
      screenshot = joinScreenshot(`data:image/jpeg;base64,${jpeg.toString('base64')}`, pageText);
    };
    await settlesWithin(SCREENSHOT_TIMEOUT_MS, capture());
    return screenshot;
  }

  async store(origin: string, items: StorageItem[]): Promise<void> {
    await this.driver.evaluate(`if (location.origin === ${JSON.stringify(origin)})
      for (const item of ${JSON.stringify(items)}) localStorage.setItem(item.name, item.value);`);
  }

  async stored(origin: string, keys: string[]): Promise<StorageItem[]> {
    let items: StorageItem[] = [];
    const reading = this.driver.evaluate(`JSON.stringify(
      (location.origin === ${JSON.stringify(origin)} ? ${JSON.stringify(keys)} : [])
        .map((name) => ({ name, value: localStorage.getItem(name) }))
        .filter(({ value }) => value !== null))`);
    await settlesWithin(
      EVALUATE_MS,
      reading.then((json) => (items = JSON.parse(String(json)) as StorageItem[])),
    );
    return items;
  }

  close(): Promise<void> {
    return this.driver.close();
  }

  private async closeChildren(): Promise<void> {
    await Promise.all([this.driver.closePopups(), this.driver.closeWorkers?.()]);
  }

  /** Adds a new query to force a reload. A tab still on the tab page would only change fragment. */
  private fresh(tabPage: string): string {
    const url = new URL(tabPage);
    url.searchParams.set('load', String(++this.loads));
    if (!this.headed) url.searchParams.set(UNSEEN, '');
    return url.href;
  }
}
