import { domainMatch } from 'tough-cookie';
import { LISTENER_PATH } from '../../../protocol/listener.ts';
import { getCookiePath, buildCookieNote, readNote } from '../../../protocol/mirror-cookie-note.ts';
import { OWN_COOKIE } from '../../../protocol/mirror-window.ts';
import type { Header } from '../../../protocol/records.ts';
import { getTokenId } from '../../support/tokens.ts';
import type { Cookie } from '../../../protocol/launched-user.ts';
import { isAvailableToPage } from '../../support/cookie-partition.ts';

/** Says for which user and target host a browser holds the other cookies of the mirror's host. */
const OWNER_COOKIE = `${OWN_COOKIE}owner`;
const YEAR_S = 365 * 24 * 3600;

/** Browsers store a `__Host-` or `__Secure-` cookie only over HTTPS, so it goes under another name. */
const DISGUISE = 'sg~';
/** So does one that is not for the target's first host, with the host or `.domain` that it is for. */
const ELSEWHERE = /^sg@([^~]+)~/;
const GUARDED = /^\s*__(host|secure|http)-/i;
const BLOCKING = /^\s*(domain\s*=|secure\s*$|partitioned\s*$|samesite\s*=\s*none\s*$)/i;

/** Keeps apart the cookies of the target's hosts, which one user's browser holds for the mirror's. */
export class MirrorCookies {
  private readonly homeHost: string;
  /** The cookies that the browser may hold, each as the `Set-Cookie` line that deletes it. */
  private readonly deletions = new Set<string>();
  /** The `Domain` of those that the first host shares with others, by their name in the browser. */
  private readonly domains = new Map<string, string>();

  constructor(home: string) {
    this.homeHost = new URL(home).hostname;
  }

  /** A `Set-Cookie` line from `url`, as lines for the browser. None if a browser would refuse it. */
  toBrowser(line: string, { hostname, pathname }: URL): string[] {
    const [attributeValue = '', ...attributes] = line.split(';');
    const last = (pattern: RegExp): string | undefined =>
      attributes.flatMap((attribute) => pattern.exec(attribute)?.[1] ?? []).at(-1);
    const domain = last(/^\s*domain\s*=\s*\.?([\w.-]+)\s*$/i)?.toLowerCase();
    const atHome = hostname === this.homeHost;
    if (domain && !atHome && !domainMatch(hostname, domain)) return [];

    const forHome = atHome || (domain && domainMatch(this.homeHost, domain));
    const guard = GUARDED.test(attributeValue) ? DISGUISE : '';
    const prefix = forHome ? guard : `sg@${domain ? `.${domain}` : label(hostname)}~`;
    const pair = prefix ? prefix + attributeValue.trimStart() : attributeValue;
    const name = getName(pair);
    if (forHome && domain) this.domains.set(name, domain);
    else this.domains.delete(name);
    this.deletions.add(deletion(name, getCookiePath(line, pathname)));
    const mapped = [pair, ...attributes.filter((attribute) => !BLOCKING.test(attribute))].join(';');
    const note = buildCookieNote(mapped, pathname);
    return note ? [mapped, note] : [mapped];
  }

  /** Those of a browser's `Cookie` header that are for `host`. */
  toTarget(header: string, host: string): string | undefined {
    const cookies = header.split('; ').flatMap((cookie) => {
      const [prefix, location] = ELSEWHERE.exec(cookie) ?? [];
      if (prefix && location) {
        const isFor = location.startsWith('.')
          ? domainMatch(host, location.slice(1))
          : location === label(host);
        return isFor ? cookie.slice(prefix.length) : [];
      }
      const domain = this.domains.get(getName(cookie));
      const isFor = host === this.homeHost || (domain && domainMatch(host, domain));
      if (!isFor || cookie.startsWith(OWN_COOKIE)) return [];
      return cookie.startsWith(DISGUISE) ? cookie.slice(DISGUISE.length) : cookie;
    });
    return cookies.join('; ') || undefined;
  }

  /**
   * Cookies ignore ports and outlive a hub, so a browser may come with those of another target or
   * another user. Gives the headers that delete them, and make what is set from now on `user`'s.
   */
  takeOver(header: string | undefined, user: string): Header[] {
    const owner = getTokenId(`${user} ${this.homeHost}`);
    const former = getCookieByName(header, OWNER_COOKIE);
    if (former === owner) return [];
    const mark = `${OWNER_COOKIE}=${owner}; Path=${LISTENER_PATH}; HttpOnly; SameSite=Lax; Max-Age=${YEAR_S}`;
    const headers = [mark, ...this.forget(header)].map((line): Header => ['Set-Cookie', line]);
    return former ? [...headers, ['Clear-Site-Data', '"storage"']] : headers;
  }

  /** Lines that delete the cookies that passed the mirror, and those that a `Cookie` header has or notes. */
  forget(header?: string): string[] {
    for (const cookie of header?.split(';') ?? []) {
      const name = getName(cookie);
      if (!name.startsWith(OWN_COOKIE)) this.deletions.add(deletion(name, '/'));
      const noted = readNote(name);
      if (!noted) continue;
      this.deletions.add(deletion(noted.name, noted.path));
      this.deletions.add(deletion(name, LISTENER_PATH));
    }
    const lines = [...this.deletions];
    this.deletions.clear();
    return lines;
  }
}

export function getCookieByName(header: string | undefined, name: string): string | undefined {
  return header
    ?.split(';')
    .find((cookie) => getName(cookie) === name)
    ?.split('=')[1];
}

/** Lines with which a page at the mirror gives its browser the target's cookies. */
export function getCookiesForMirror(cookies: Cookie[], target: string): string[] {
  const mirror = new MirrorCookies(target);
  // The mirror has one site, so it cannot keep partitions apart.
  const availableCookies = cookies.filter((cookie) => isAvailableToPage(cookie, target));
  return availableCookies.flatMap(({ name, value, domain, path }) => {
    const shared = domain.startsWith('.') ? `; Domain=${domain}` : '';
    const from = new URL(`http://${domain.replace(/^\./, '')}/`);
    return mirror.toBrowser(`${name}=${value}; Path=${path}${shared}`, from)[0] ?? [];
  });
}

const getName = (pair: string): string => pair.split('=')[0]?.trim() ?? '';
const deletion = (name: string, path: string): string => `${name}=; Path=${path}; Max-Age=0`;
/** An IPv6 address has characters that a cookie's name may not. */
const label = (host: string): string => host.replace(/[[\]:]/g, '_');
