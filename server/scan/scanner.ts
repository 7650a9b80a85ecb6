import type { TabInfo } from '../../protocol/admin.ts';
import { removeTabs } from '../hub/tab-commands.ts';
import { Explorer, type Route } from './explorer.ts';
import { getRaceName, type Race, findRaces } from './races.ts';
import type { Queued } from './route-queue.ts';
import { RouteRacer } from './route-racer.ts';
import { RouteNames } from './routes.ts';
import type { PendingRoute, Who } from './scan-results.ts';
import { ScanSession, type SessionContext } from './scan-session.ts';

interface Scanning extends SessionContext {
  /** The instant after which no route is begun. */
  endsAt: number;
  /** Gives a new browser's tab for each user. */
  recruit(): Promise<TabInfo[]>;
  /** Tells what the scan is doing now. */
  doing(detail: string): void;
}

/** The scan of an app as one kind of user. */
interface Pass {
  as: Who;
  session: ScanSession;
  explorer: Explorer;
  routes: Route[];
  /** Unlike `routes`, it keeps the routes that were not clean. */
  openedNames: string[];
  /** The races that have not begun. */
  races: Race[];
  opening?: Queued;
}

/** The share of the budget reserved for visitors, in case signed-in routes would use all of it. */
const VISITORS_SHARE = 0.1;
/** The share of the budget that pairs of routes may use while single routes are waiting. */
const PAIRS_SHARE = 0.05;
/** What a race or a visit is taken to last, until some have been timed. */
const GUESS_MS = 1000;

/** Shares a scan's budget between exploring and racing, as users and then as visitors. */
export class Scanner {
  private readonly scanning: Scanning;
  private readonly names: RouteNames;
  private readonly racer: RouteRacer;
  private readonly passes: Pass[] = [];
  private session: ScanSession | undefined;
  private tabs: TabInfo[] = [];
  private raceMs = GUESS_MS;
  private visitMs = GUESS_MS;
  private pairsMs = 0;
  private hasEnded = false;

  constructor(scanning: Scanning) {
    this.scanning = scanning;
    this.names = new RouteNames(new URL(scanning.scan.url).origin);
    this.racer = new RouteRacer(scanning);
    scanning.results.listPendingRoutes = () => this.listPendingRoutes();
  }

  async run(): Promise<void> {
    const { scan, results, endsAt } = this.scanning;
    const beganAt = performance.now();
    const users = scan.signsIn ? await this.begin('user') : undefined;
    // The visitors need as long to start as the users did, before their share begins.
    const reservedMs = performance.now() - beganAt + VISITORS_SHARE * scan.budgetMs;
    const maxReservedMs = (endsAt - performance.now()) / 2;
    if (users) await this.work(users, endsAt - Math.min(reservedMs, maxReservedMs));
    await this.work(await this.begin('visitor'), endsAt);
    if (users && getRemaining(users).length > 0 && performance.now() < endsAt) {
      await this.enter(users.session);
      await this.work(users, endsAt);
    }
    for (const [text, pattern] of scan.include) {
      if (!this.passes.some(({ explorer }) => explorer.queue.matched.has(pattern)))
        results.warn(`No route that the scan found matches --include ${text}.`);
    }
  }

  /** Lists whatever the scan did not get to. */
  end(reason: string): void {
    this.racer.cutShort(reason);
    for (const { name, as } of this.listPendingRoutes())
      this.scanning.results.miss(name, as, `Not reached. ${reason}`);
    this.hasEnded = true;
  }

  async close(): Promise<void> {
    await this.session?.close();
  }

  private listPendingRoutes(): PendingRoute[] {
    if (this.hasEnded) return [];
    const { scan } = this.scanning;
    const current = this.racer.currentRoute;
    const pending = this.passes.flatMap((pass) =>
      getRemaining(pass).map(({ name }) => ({ name, as: pass.as })),
    );
    // A pass that has not begun is assumed to have the routes of the one before, or the first route.
    const knownNames = new Set([
      this.names.of(new URL(scan.url)),
      ...this.passes.flatMap(({ openedNames }) => openedNames),
      ...pending.map(({ name }) => name),
    ]);
    const kinds: Who[] = scan.signsIn ? ['user', 'visitor'] : ['visitor'];
    const unbegun = kinds
      .filter((as) => !this.passes.some((pass) => pass.as === as))
      .flatMap((as) => [...knownNames].map((name) => ({ name, as })));
    return [...(current ? [current] : []), ...pending, ...unbegun];
  }

  private async enter(session: ScanSession): Promise<void> {
    this.scanning.doing(session.signedIn ? 'signing in' : 'starting as visitors');
    await this.close();
    this.session = session;
    // Use new browsers, since a page may have stored a token outside its cookies.
    const { hub } = this.scanning;
    await removeTabs(hub, hub.tabs.list(this.tabs.map(({ id }) => id)));
    this.tabs = await this.scanning.recruit();
    await session.begin(this.tabs);
  }

  private async begin(as: Who): Promise<Pass> {
    const { scan, results } = this.scanning;
    const session = new ScanSession(this.scanning, as === 'user');
    await this.enter(session);
    const explorer = new Explorer(session, {
      url: scan.url,
      include: [...scan.include.values()],
      exclude: scan.exclude,
      origins: scan.plan.origins,
      names: this.names,
      passOver: (route, reason) => results.passOver(route, as, reason),
      miss: (route, reason) => results.miss(route, as, reason),
      warn: (message) => results.warn(message),
    });
    const pass = { as, session, explorer, routes: [], openedNames: [], races: [] };
    this.passes.push(pass);
    return pass;
  }

  private async work(pass: Pass, until: number): Promise<void> {
    const { races, explorer } = pass;
    const first = (when: Race['when']): Race | undefined =>
      races.find((race) => race.when === when);
    for (let now = performance.now(); now < until; now = performance.now()) {
      if (this.pairsMs > PAIRS_SHARE * this.scanning.scan.budgetMs) {
        for (const race of races) if (race.routes.length > 1) race.when = 'last';
      }
      // When time is short, race the routes already opened instead of opening more.
      const isPressed = until - now < 1.5 * this.raceMs * (races.length + 1);
      const race =
        first('now') ??
        (isPressed || !explorer.queue.hasMain ? first('later') : undefined) ??
        (explorer.queue.waiting.length === 0 ? first('last') : undefined);
      if (race) await this.race(pass, race, until);
      else if (!(await this.visit(pass))) return;
    }
  }

  /** False if no route is left to open. */
  private async visit(pass: Pass): Promise<boolean> {
    const { as, explorer, routes, races } = pass;
    const next = (pass.opening = explorer.queue.take());
    if (!next) return false;
    this.scanning.doing(`opening ${next.name} as a ${as}`);
    const waitingCount = explorer.queue.waiting.length;
    const began = performance.now();
    const route = await explorer.visit(next);
    this.visitMs = runningMean(this.visitMs, performance.now() - began);
    pass.opening = undefined;
    if (route) {
      races.push(...findRaces(route, routes));
      routes.push(route);
      pass.openedNames.push(route.name);
    }
    // Stores the routes that the page links to, in case the process is killed.
    if (explorer.queue.waiting.length > waitingCount) this.scanning.listener.usersKnown();
    return true;
  }

  private async race(pass: Pass, race: Race, until: number): Promise<void> {
    const { as, session, explorer, races } = pass;
    const began = performance.now();
    // Rounds beyond the fewest get only the time that the other routes will not need.
    const eachMs = (until - began) / Math.max(1, getRemaining(pass).length);
    const spareMs = eachMs - this.visitMs - this.raceMs;
    const isIncluded = race.routes.every(({ included }) => included);
    races.splice(races.indexOf(race), 1);
    this.scanning.doing(`racing ${getRaceName(race)} as ${as}s`);
    const verdict = await this.racer.race(session, race, isIncluded ? until : began + spareMs);
    this.raceMs = runningMean(this.raceMs, performance.now() - began);
    if (race.routes.length > 1) this.pairsMs += performance.now() - began;
    if (verdict === 'inconclusive') await explorer.staySignedIn();
    const [route, second] = race.routes;
    if (verdict === 'clean' || !route || second) return;
    // This route was not clean, so pairs that include it would only repeat that result.
    pass.routes = pass.routes.filter((otherRoute) => otherRoute !== route);
    races.splice(0, Infinity, ...races.filter(({ routes }) => !routes.includes(route)));
  }
}

const runningMean = (mean: number, latest: number): number => mean + (latest - mean) / 5;

function getRemaining({ races, opening, explorer }: Pass): { name: string }[] {
  const opened = races.flatMap(({ routes }) => (routes.length === 1 ? routes : []));
  return [...opened, ...(opening ? [opening] : []), ...explorer.queue.waiting];
}
