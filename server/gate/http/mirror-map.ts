import { getHeaderValue } from '../../../protocol/headers.ts';
import { type MirrorLocations, toMirror, stripOriginMark } from '../../../protocol/mirror-url.ts';
import { GESTURE_HEADER } from '../../../protocol/mirror-window.ts';
import type { Header } from '../../../protocol/records.ts';
import { isNavigation, mapHeaders, withHeaders } from './headers.ts';
import type { MirrorCookies } from './mirror-cookies.ts';
import { formatScriptTag } from './mirror-script.ts';
import { sendNoticePage } from './notice-page.ts';
import { sendGatePage, type PageResponse } from './own-page.ts';
import type { TargetOrigins } from './target-origins.ts';

/** How one user sees the target. */
export interface MirrorView extends MirrorLocations {
  origins: TargetOrigins;
  cookies: MirrorCookies;
  /** The tester browses the target by hand, outside any run of Startgate's steps. */
  byHand: boolean;
}

/** Going back keeps what was typed into the form, where following the link would not. */
const GO_BACK = `document.links[0].onclick = () => history.length < 2 || (history.back(), false);`;

/** Translates one exchange between an origin of the target's and the one at which a browser sees it. */
export class MirrorMap {
  readonly view: MirrorView;
  /** Where the request really goes. */
  readonly origin: string;
  /** Whether the request follows the tester's own click or key. Undefined where nothing can tell. */
  readonly gesture: boolean | undefined;
  /** Where the page that sent it really is. */
  private readonly from: string;

  constructor(view: MirrorView, origin: string, from: string, gesture?: boolean) {
    this.gesture = gesture;
    this.view = view;
    this.origin = origin;
    this.from = from;
  }

  request(headers: readonly Header[]): Header[] {
    const { view, origin, from } = this;
    const mapped = mapHeaders(headers, (name, value) => {
      if (name === 'cookie') return view.cookies.toTarget(value, new URL(origin).hostname);
      if (name === GESTURE_HEADER) return undefined;
      if (name !== 'origin' && name !== 'referer') return value;
      const isMirrorUrl = value === view.mirror || value.startsWith(`${view.mirror}/`);
      return isMirrorUrl ? from + stripOriginMark(value.slice(view.mirror.length)) : value;
    });
    // The browser took the call for one to the page's own origin, and so may have named none.
    const crosses = from !== origin && !isNavigation(headers);
    return crosses ? withHeaders(mapped, [['Origin', from]]) : mapped;
  }

  response(headers: readonly Header[], path: string): Header[] {
    const { view, origin } = this;
    // Clear-Site-Data would take the mirror's own cookie, and the tab's name, with the target's.
    const clears = /"(cookies|\*)"/.test(getHeaderValue(headers, 'clear-site-data') ?? '');
    const added = clears ? view.cookies.forget() : [];
    const mapped = mapHeaders(headers, (name, value) => {
      switch (name) {
        case 'set-cookie': {
          const [line, ...notes] = view.cookies.toBrowser(value, new URL(origin + path));
          added.push(...notes);
          return line;
        }
        case 'location':
        case 'content-location':
          return this.location(value, path);
        case 'access-control-allow-origin':
          return value === view.home ? view.mirror : value;
        case 'refresh':
          return value.replace(/(?:https?:)?\/\/[^\s'"]+/i, (url) => this.url(url));
        case 'link':
          return value.replace(/(?<=<)[^>]+/g, (url) => this.file(url));
        case 'content-security-policy':
          return this.policy(value);
        case 'strict-transport-security':
        case 'alt-svc':
        case 'clear-site-data':
          return undefined;
        default:
          return value;
      }
    });
    // Only its Referer tells where a relative URL of such a page leads.
    const referrers: Header[] = origin === view.home ? [] : [['Referrer-Policy', 'same-origin']];
    return [
      ...withHeaders(mapped, referrers),
      ...added.map((line): Header => ['Set-Cookie', line]),
    ];
  }

  /** Answers a navigation in place of the target. No header brings back a tester who browses by hand. */
  ownPage(response: PageResponse, status: number, text: string, headers: Header[]): void {
    const { view, origin } = this;
    if (!view.byHand) return sendGatePage(response, status, text, headers);
    const link = { href: `${view.mirror}/`, text: 'Back to the page' };
    const head = formatScriptTag(view, origin, 'by hand').tag;
    const notice = { heading: 'No page from the target', text, link, head, script: GO_BACK };
    sendNoticePage(response, status, notice, headers);
  }

  /** Maps a URL with a host, if that is one of the target's. */
  url(url: string): string {
    const whole = this.whole(url);
    return whole && this.view.origins.has(new URL(whole).origin)
      ? toMirror(whole, this.view, this.origin)
      : url;
  }

  /** Another origin's scripts and styles stay where they are, since they find each other by their URLs. */
  file(url: string): string {
    const whole = this.whole(url);
    return whole && new URL(whole).origin === this.origin ? this.url(url) : url;
  }

  /** Lets a page reach at the mirror whatever its policy lets it reach at the target's origins. */
  policy(policy: string): string {
    return policy
      .split(';')
      .filter((directive) => !/upgrade-insecure-requests/i.test(directive))
      .map((directive) => {
        const [name = '', ...sources] = directive.trim().split(/\s+/);
        const moved =
          !/^report-/i.test(name) && sources.some((source) => this.coversTarget(source));
        return moved && !sources.includes("'self'") ? `${directive} 'self'` : directive;
      })
      .join(';');
  }

  private coversTarget(source: string): boolean {
    if (/^(http|ws)s:$/i.test(source)) return true;
    const [, scheme = 'https', host] =
      /^(?:(\w+):\/\/)?(?:\*\.)?([\w.-]+(?::\d+)?)/.exec(source) ?? [];
    const url = URL.parse(`${scheme.replace(/^ws/, 'http')}://${host ?? ''}`);
    return url !== null && this.view.origins.has(url.origin);
  }

  /** A redirect keeps the Referer of the page that asked, so from another origin's page even home is marked. */
  private location(url: string, path: string): string {
    const { view, origin, from } = this;
    const base = origin + path;
    if (origin === view.home && from === view.home) return this.url(url);
    const next = URL.parse(url, base);
    return next && view.origins.has(next.origin) ? toMirror(next.href, view, from) : url;
  }

  private whole(url: string): string | undefined {
    const whole = url.startsWith('//') ? new URL(this.origin).protocol + url : url;
    return /^https?:\/\/[^/?#]/i.test(whole) && URL.canParse(whole) ? whole : undefined;
  }
}
