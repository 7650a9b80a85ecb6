import { type PageControl, type PageLink, showsText } from '../../protocol/page-script.ts';
import { matchesPattern, type Pattern } from '../../protocol/pattern.ts';
import { TargetOrigins } from '../gate/http/target-origins.ts';
import { getAddresses, getNoClickReason, getSkipReason } from './harmful-links.ts';
import { hashRoute, type PageLocation, type RouteNames } from './routes.ts';

export interface QueueRules {
  url: string;
  /** Further origins to follow links to. */
  origins: readonly string[];
  names: RouteNames;
  include: readonly Pattern[];
  exclude: readonly Pattern[];
  /** The name of the user who explores, if one is signed in. */
  user?: string;
  passOver(route: string, reason: string): void;
  warn(message: string): void;
}

export interface Queued extends PageLocation {
  name: string;
  depth: number;
  /** Lowest first. */
  order: number;
}

/** After each this many routes under one parent path, further siblings rank one level deeper. */
const SIBLINGS_A_LEVEL = 12;
/** A list has endless sort orders and filters. Variants beyond this many are raced last. */
const VARIANTS = 3;
const MAX_LEVELS = 10;
const ORDER = { included: -2000, personal: -1000, last: 1000 };
/** Words that suggest a personal page. They affect only the order in which routes are opened. */
const PERSONAL = /\b(my|me|accounts?|profiles?|settings|preferences|inbox)\b/i;
/** A menu, its submenu and an item. */
const MAX_CLICKS = 3;
const MAX_ROUTES = 5000;

/** The routes that a scan has yet to open, nearest first. */
export class RouteQueue {
  readonly waiting: Queued[] = [];
  /**
   * The origins to explore. They are fewer than the gate races, since a link from staging to
   * production must not be followed.
   */
  readonly origins: Set<string>;
  /** The `include` patterns that some route has matched. */
  readonly matched = new Set<Pattern>();
  private readonly site: TargetOrigins;
  private readonly rules: QueueRules;
  private readonly known = new Set<string>();
  private readonly counts = new Map<string, number>();
  /** The controls that have been queued, and those that need be tried on no further page. */
  private readonly pressed = new Set<string>();
  private readonly retired = new Set<string>();

  constructor(rules: QueueRules, landing = rules.url) {
    this.rules = rules;
    const { origin } = new URL(rules.url);
    this.origins = new Set([origin, ...rules.origins.map((origin) => new URL(origin).origin)]);
    this.site = new TargetOrigins(origin);
    this.adopt(landing);
    for (const url of [rules.url, landing]) this.addAddress(url, 0);
    // A pattern with no star is an address, whether or not a link leads to it.
    for (const {
      parts: [path, ...rest],
    } of rules.include) {
      const url = path && rest.length === 0 && URL.parse(path, origin);
      if (url) this.addAddress(url.href, 1);
    }
  }

  /** Whether any route is waiting other than the extra sort and filter variants of lists. */
  get hasMain(): boolean {
    return this.waiting.some(({ order }) => order < ORDER.last);
  }

  take(): Queued | undefined {
    return this.waiting.sort((a, b) => a.order - b.order).shift();
  }

  /** Adds the origin to which the start URL or the login redirects, as from http to https. */
  adopt(url: string): void {
    const { origin } = new URL(url);
    if (this.site.has(origin)) this.origins.add(origin);
  }

  isIncluded(url: string): boolean {
    const matching = this.rules.include.filter((pattern) =>
      getAddresses(url).some((address) => matchesPattern(pattern, 'GET', address)),
    );
    for (const pattern of matching) this.matched.add(pattern);
    return matching.length > 0;
  }

  /** Takes note that a control led to a route, and tells whether that route is new. */
  claim(control: string, name: string): boolean {
    this.retire(control);
    const isNew = !this.known.has(name);
    this.known.add(name);
    return isNew;
  }

  /** Records that a control made no new request. After the second time, it is not tried again. */
  foundNothing(control: string): void {
    if (this.count(`nothing from ${control}`) > 0) this.retire(control);
  }

  addAddress(url: string, depth: number): void {
    this.addLink({ url, text: '', sends: false, downloads: false, inMenu: true }, depth);
  }

  addLink(link: PageLink, depth: number): void {
    const { rules } = this;
    const url = new URL(link.url);
    if (!/^https?:$/.test(url.protocol)) return;
    if (!this.origins.has(url.origin)) {
      if (this.site.has(url.origin))
        rules.passOver(url.origin, 'It is another origin. Name it with --origin to scan it.');
      return;
    }
    url.hash = hashRoute(url);
    const name = rules.names.of(url, link.inMenu);
    // The start URL and the page after the login (depth 0) are never skipped.
    const reason = depth > 0 ? getSkipReason(link, rules.exclude) : undefined;
    if (reason) {
      // Also remove any queued link to the same URL, which may have looked harmless.
      const waited = this.remove(
        (queued) => queued.url === url.href && queued.depth > 0 && !queued.clicks[0],
      );
      if (waited || !this.known.has(name)) rules.passOver(name, reason);
    } else if (!this.known.has(name)) {
      const isVariant = this.count(`like ${name.replace(/[?&][^&]*=:id/g, '')}`) >= VARIANTS;
      const location = { name, url: url.href, clicks: [], depth };
      this.push(location, `${url.pathname}${url.hash} ${link.text}`, isVariant);
    }
    this.known.add(name);
  }

  /** `from` is the place that shows the control, and `route` its name. */
  addControl(
    { name: control, tab }: PageControl,
    from: PageLocation,
    route: string,
    depth: number,
  ): void {
    // A menu is the same on every page, but each part of an app has tabs of its own.
    const key = tab ? `${route.replace(/(?:\?| > ).*/, '')} ${control}` : control;
    if (this.pressed.has(key) || this.retired.has(control)) return;
    if (from.clicks.length >= MAX_CLICKS) return;
    this.pressed.add(key);
    const name = `${route} > ${control}`;
    const reason = getNoClickReason(control);
    if (reason) return this.rules.passOver(name, reason);
    const isVariant = this.count(`control ${control}`) >= VARIANTS;
    this.push(
      { name, url: from.url, clicks: [...from.clicks, control], depth },
      control,
      isVariant,
    );
  }

  private push(location: Omit<Queued, 'order'>, words: string, isVariant: boolean): void {
    const { user } = this.rules;
    if (this.waiting.length >= MAX_ROUTES)
      return this.rules.warn(`More than ${MAX_ROUTES} routes waited. The rest are not counted.`);
    const path = location.name.replace(/\?.*/, '');
    // A new path is likelier to be new code than a further query of a known one.
    const queries = Math.min(this.count(`at ${path}`), MAX_LEVELS);
    const siblings = queries > 0 ? 0 : this.count(`under ${path.replace(/[^/]*\/?$/, '')}`);
    let order = location.depth + queries + Math.floor(siblings / SIBLINGS_A_LEVEL);
    if (location.depth === 0) order = -Infinity;
    else if (this.isIncluded(location.url)) order += ORDER.included;
    else if (isVariant) order += ORDER.last;
    else if (user && (PERSONAL.test(words) || showsText(words, user))) order += ORDER.personal;
    this.waiting.push({ ...location, order });
  }

  private retire(control: string): void {
    this.retired.add(control);
    this.remove(({ clicks }) => clicks.at(-1) === control);
  }

  private remove(isUnwanted: (queued: Queued) => boolean): boolean {
    const kept = this.waiting.filter((queued) => !isUnwanted(queued));
    return this.waiting.splice(0, Infinity, ...kept).length > kept.length;
  }

  /** How many were counted under that key before. */
  private count(key: string): number {
    const before = this.counts.get(key) ?? 0;
    this.counts.set(key, before + 1);
    return before;
  }
}
