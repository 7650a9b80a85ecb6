// A browser sends a cookie only to its own path, so the mirror cannot see it to delete it. A second
// cookie, for the mirror's own pages, notes its name and path.
import { LISTENER_PATH } from './listener.ts';
import { OWN_COOKIE } from './mirror-window.ts';

const NOTE = `${OWN_COOKIE}note_`;
const NOTED = /^([ -<>-~]+)=(\/[ -~]*)$/;
const LIFETIME = /^\s*(max-age|expires)\s*=/i;

/** The path of the cookie that a `Set-Cookie` line sets, at a URL with this `pathname`. */
export function getCookiePath(line: string, pathname: string): string {
  const pathAttribute = [...line.matchAll(/;\s*path\s*=\s*(\/[^;]*)/gi)].at(-1)?.[1]?.trim();
  // RFC 6265, 5.1.4: without a Path, a cookie belongs to the request's directory.
  return pathAttribute ?? (pathname.replace(/\/[^/]*$/, '') || '/');
}

/**
 * The `Set-Cookie` line for the note that records `line`. A cookie with the path `/` needs none.
 */
export function buildCookieNote(line: string, pathname: string): string | undefined {
  const path = getCookiePath(line, pathname);
  if (path === '/') return undefined;
  const [pair = '', ...attributes] = line.split(';');
  const noted = encodeURIComponent(`${pair.split('=')[0]?.trim()}=${path}`);
  const lifetime = attributes.filter((attribute) => LIFETIME.test(attribute));
  return [`${NOTE}${noted}=1`, ` Path=${LISTENER_PATH}`, ...lifetime].join(';');
}

/** The name and path that a note cookie records. Undefined for any other cookie. */
export function readNote(cookie: string): { name: string; path: string } | undefined {
  if (!cookie.startsWith(NOTE)) return undefined;
  try {
    const [, name, path] = NOTED.exec(decodeURIComponent(cookie.slice(NOTE.length))) ?? [];
    return name && path ? { name, path } : undefined;
  } catch {
    return undefined;
  }
}
