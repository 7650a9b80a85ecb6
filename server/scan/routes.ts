// Which addresses are one route.
import { generateToken } from '../support/tokens.ts';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** A number or a date, alone or before a slug or a file type; or a word and then a number. */
const NUMBERED = /^(-?\d[\d.-]*(\.\w+|[-_].*)?|\p{L}+[-_]\d+(\.\w+)?)$/u;
const SLUG = /^[^.]+[-_][^.]+(\.html?)?$/;
/** This many slugs under one parent count as separate routes. Later ones are grouped as `:slug`. */
const SLUGS_TRIED = 4;

/** Long, with letters and digits mixed. */
export function looksRandom(text: string): boolean {
  if (/^[\da-f]{8,}$/i.test(text)) return /\d/.test(text) && /[a-f]/i.test(text);
  return /^[\w+/=.-]{16,}$/.test(text) && (text.match(/\d+/g)?.length ?? 0) >= 3;
}

export function isUuid(text: string): boolean {
  return UUID.test(text);
}

function isId(text: string): boolean {
  return NUMBERED.test(text) || looksRandom(text) || isUuid(text);
}

/** A fragment that is a client-side route, and not a place in the page. */
export function hashRoute({ hash }: URL): string {
  return /^#!?\//.test(hash) && !/^#!?\/$/.test(hash) ? hash : '';
}

/** The same page, at an address that no cache has seen. */
export function addCacheBuster(url: string): string {
  return `${url}${url.includes('?') ? '&' : '?'}startgate=${generateToken(6)}`;
}

/** An address, and the controls to press there. */
export interface PageLocation {
  url: string;
  clicks: string[];
}

/** Names routes, as `/articles/:id?tab=comments`. */
export class RouteNames {
  private readonly home: string;
  private readonly slugs = new Map<string, Set<string>>();

  /** `home` is the origin that is left out of names. */
  constructor(home: string) {
    this.home = home;
  }

  /** The slugs of a link `inMenu` are routes, however many there are. */
  of(url: URL, inMenu = false): string {
    const [, mark = '', path = '', query = ''] = /^(#!?)([^?]*)\??(.*)$/.exec(hashRoute(url)) ?? [];
    const origin = url.origin === this.home ? '' : url.origin;
    const page = this.name(origin, url.pathname, url.search, inMenu);
    return mark ? this.name(page + mark, path, query, inMenu) : page;
  }

  private name(start: string, path: string, query: string, inMenu: boolean): string {
    let name = start;
    for (const [depth, segment] of path.split('/').slice(1).entries()) {
      name += `/${isId(segment) ? ':id' : depth > 0 ? this.word(name, segment, inMenu) : segment}`;
    }
    const fields = [...new URLSearchParams(query)].map(([key, value]) => {
      // A return URL, a filter or a search phrase does not make a separate route.
      const free = isId(value) || /^\/|^$|:\/\/|[\s=]/.test(value);
      return `${key}=${free ? ':id' : this.word(`${name}?${key}`, value, inMenu)}`;
    });
    return fields.length > 0 ? `${name}?${[...new Set(fields)].sort().join('&')}` : name;
  }

  private word(parent: string, text: string, inMenu: boolean): string {
    if (!SLUG.test(text)) return text;
    const known = this.slugs.getOrInsertComputed(parent, () => new Set());
    if (inMenu || known.size < SLUGS_TRIED) known.add(text);
    return known.has(text) ? text : ':slug';
  }
}
