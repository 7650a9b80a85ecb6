import { InconclusiveError } from '../../protocol/errors.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import { showsText } from '../../protocol/page-script.ts';
import { isSignInPage } from '../support/auth-requests.ts';
import { getResponse } from '../support/exchange.ts';
import { explainFailure } from '../results/explain-failure.ts';
import type { Browsing, Seen } from './browsing.ts';
import { getSkipReason } from './harmful-links.ts';
import { getExchangeText } from './page-requests.ts';
import { Replays, type Requests } from './replays.ts';
import { type Queued, type QueueRules, RouteQueue } from './route-queue.ts';
import { hashRoute, addCacheBuster, type PageLocation } from './routes.ts';
import { SignInWatch } from './sign-in-watch.ts';

export interface Route extends PageLocation, Requests {
  name: string;
  setsCookie: boolean;
  included: boolean;
  /** Only the tab that signed in can open it: it is a fragment, or needs that tab's storage. */
  inPage: boolean;
  /** It redirects to the sign-in page. */
  needsSignIn: boolean;
}

export interface ExploringRules extends QueueRules {
  /** For a route that the scan would have raced, and could not open. */
  miss(route: string, reason: string): void;
}

/** After this many unanswered routes in a row, the target is taken to be down. */
const MAX_UNANSWERED = 3;

/** Opens routes one at a time, and finds what there is to race on each and where it leads. */
export class Explorer {
  readonly queue: RouteQueue;
  private readonly browsing: Browsing;
  private readonly rules: ExploringRules;
  private readonly replays: Replays;
  private readonly watch: SignInWatch | undefined;
  private readonly opened = new Set<string>();
  private unanswered = 0;
  /** The route after which the user was found signed out, and which has had a second try. */
  private suspect: Queued | undefined;

  constructor(browsing: Browsing, rules: ExploringRules) {
    const { account } = browsing;
    this.browsing = browsing;
    this.rules = rules;
    this.queue = new RouteQueue({ ...rules, user: account?.name }, account?.landing.url);
    this.replays = new Replays(browsing);
    this.watch = account && new SignInWatch(browsing, account, rules.names);
  }

  /** Undefined if there is nothing to race there. */
  async visit(queued: Queued): Promise<Route | undefined> {
    const { browsing, rules, queue } = this;
    const { depth } = queued;
    const seen = await browsing.open(0, queued);
    if (this.isUnanswered(queued, seen)) return undefined;
    if (await this.watch?.isOutAfter(seen)) {
      await browsing.account?.signInAgain();
      // The session may only have expired, or have been ended by the route before.
      if (this.suspect === queued)
        return void rules.passOver(queued.name, 'It signed the user out.');
      this.suspect = queued;
      return this.visit(queued);
    }
    if (!seen || !/^https?:/.test(seen.url)) {
      const what = queued.clicks[0]
        ? 'It could not be pressed.'
        : 'The browser showed no page for it.';
      return void rules.passOver(queued.name, what);
    }
    if (depth === 0) queue.adopt(seen.url);
    const fault = this.findFault(queued, seen);
    if (fault) return void rules.passOver(queued.name, fault);

    const at = queued.clicks.length > 0 ? this.afterClicks(queued, seen) : queued;
    if (!at) return undefined;
    const { name, url, clicks } = at;
    const setsCookie = seen.exchanges.some(({ response }) =>
      getHeaderValue(response?.headers ?? [], 'set-cookie'),
    );
    const landed = rules.names.of(new URL(seen.url));
    if (!clicks[0] && landed !== name && !setsCookie && this.opened.has(landed))
      return void rules.passOver(name, `It leads to ${landed}.`);
    this.opened.add(name);
    for (const link of seen.links) queue.addLink(link, depth + 1);
    const here = { url: clicks[0] ? url : seen.url, clicks };
    for (const control of seen.controls)
      queue.addControl(control, here, clicks[0] ? name : landed, depth + 1);

    const requests = await this.replays.of(at, seen);
    // A control that only opens a menu is no route.
    if (clicks[0] && requests.own.length === 0) return void queue.foundNothing(clicks.at(-1) ?? '');
    const inPage = hashRoute(new URL(url)) !== '' || seen.usesTabStorage || clicks.length > 0;
    const included = queue.isIncluded(url);
    const first = seen.exchanges.find(({ role }) => role !== 'resource');
    const last = getResponse(seen.exchanges);
    const needsSignIn = first !== undefined && last !== undefined && isSignInPage(first, last);
    const route = { name, url, clicks, setsCookie, included, inPage, needsSignIn, ...requests };
    if (!inPage) await this.passCache(route, seen);
    return route;
  }

  async staySignedIn(): Promise<void> {
    for (let user = 0; user < this.browsing.crowd; user++) {
      if (await this.watch?.isOut(user)) return this.browsing.account?.signInAgain();
    }
  }

  private isUnanswered({ name, clicks }: Queued, seen: Seen | undefined): boolean {
    const response = getResponse(seen?.exchanges ?? []);
    if (clicks[0] || !response?.failure || response.response) {
      this.unanswered = 0;
      return false;
    }
    const reason = explainFailure(response.failure, new URL(response.request.url).origin);
    this.rules.miss(name, reason);
    if (++this.unanswered >= MAX_UNANSWERED) throw new InconclusiveError(reason);
    return true;
  }

  private findFault({ clicks }: Queued, seen: Seen): string | undefined {
    const status = getResponse(seen.exchanges)?.response?.status ?? 0;
    if (status >= 400 && !clicks[0]) return `It answers ${status}.`;
    if (this.queue.origins.has(new URL(seen.url).origin)) return undefined;
    return 'It leads away from the target.';
  }

  /** Where the clicks have led: to an address of its own, or to a new state of their page. */
  private afterClicks(queued: Queued, seen: Seen): Queued | undefined {
    const { rules, queue } = this;
    const name = rules.names.of(new URL(seen.url), true);
    if (name === rules.names.of(new URL(queued.url))) {
      if (!seen.refused) return queued;
      return void rules.passOver(
        queued.name,
        'It tries to send a change, which the scan held back.',
      );
    }
    const link = { url: seen.url, text: '', sends: false, downloads: false, inMenu: true };
    if (seen.refused || getSkipReason(link, rules.exclude))
      return void queue.addLink(link, queued.depth);
    if (!queue.claim(queued.clicks.at(-1) ?? '', name)) return undefined;
    return { ...queued, name, url: seen.url, clicks: [] };
  }

  /**
   * If a cache served a visitor's copy of a personal page, switches the route to an uncached URL.
   * The cached copy would hide any bug in that page.
   */
  private async passCache(route: Route, seen: Seen): Promise<void> {
    const { account } = this.browsing;
    const page = route.replays?.find(({ isPage }) => isPage);
    const [read] = page?.reads ?? [];
    if (!account || !page || !read) return;
    if (showsText(seen.text, account.name) || !showsText(account.landing.text, account.name))
      return;
    const url = addCacheBuster(route.url);
    const names = (text: string): boolean => text.includes(account.name);
    if (names(getExchangeText(getResponse(seen.exchanges)))) return;
    if (!names(getExchangeText(await this.browsing.fetch(0, { ...read, url })))) return;
    page.reads = page.reads.map((read) => ({ ...read, url }));
    Object.assign(route, { url, personal: true });
  }
}
