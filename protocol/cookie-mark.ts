// `{{cookies.NAME}}` is sent through the tab as a marker, which the gate replaces with the value in
// the request's `Cookie` header. That header is the only reliable source of the value, whoever set
// the cookie and whatever the kind of tab.

/** Where the marker appears, which decides how the cookie's value is escaped. */
export type CookieLocation = 'url' | 'json' | 'text';

/** A marker uses only characters that no encoding changes. */
export const COOKIE_MARK = /__sgc_(url|json|text)_([0-9a-f]*)_/g;

export function formatCookieMark(name: string, location: CookieLocation): string {
  const bytes = [...new TextEncoder().encode(name)];
  return `__sgc_${location}_${bytes.map((byte) => byte.toString(16).padStart(2, '0')).join('')}_`;
}

/** The cookies in a `Cookie` header. Of two with one name, the first has the longer path. */
export function parseCookies(header = ''): Map<string, string> {
  const pairs = header.split(';').map((pair) => pair.split(/=(.*)/s));
  return new Map(pairs.reverse().map(([name = '', value = '']) => [name.trim(), value.trim()]));
}
