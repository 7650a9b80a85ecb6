// The mirror has one origin, and a target may have several. A URL at any but the first keeps its
// path, so that cookies and relative links still apply, and names its origin in its query.

const ORIGIN_MARK = /[?&]__sgo=((?:[0-9a-f]{2})+)/;
/** The marker when URL-encoded, as when a page's script puts its address in another URL's query. */
const ENCODED = /%(?:3F|26)__sgo%3D[0-9a-f]+/gi;

export interface MirrorLocations {
  /** The target's first origin, which an unmarked URL is at. */
  home: string;
  /** The mirror's origin, as one user sees it. */
  mirror: string;
}

/** What the mirror tells its script in a page. */
export interface MirrorPage extends MirrorLocations {
  /** Where the page really is. */
  origin: string;
  /** The target's registrable domain, if all of it is mirrored, and the origins that were named. */
  site?: string;
  named: string[];
  /** Whether a tester opened the window, or a run did and will send it back to the tab page. */
  window?: 'by hand' | 'in a run';
}

/**
 * Converts an absolute target URL to the mirror's URL. `from` is the origin of the requesting page.
 * An unmarked URL resolves to that origin, so from any other origin even `home` needs a marker.
 */
export function toMirror(url: string, { home, mirror }: MirrorLocations, from = home): string {
  const { origin } = new URL(url);
  const rest = url.replace(/^https?:\/\/[^/?#]*/i, '');
  if (origin === home && from === home) return mirror + rest;
  return withOriginMark(mirror + rest, origin);
}

export function withOriginMark(url: string, origin: string): string {
  const hex = origin.replace(/./g, (character) => character.charCodeAt(0).toString(16));
  return stripOriginMark(url).replace(
    /^[^#]*/,
    (bare) => `${bare}${bare.includes('?') ? '&' : '?'}__sgo=${hex}`,
  );
}

export function getMarkedOrigin(url: string | undefined): string | undefined {
  const hex = ORIGIN_MARK.exec(url ?? '')?.[1];
  const origin = hex?.replace(/../g, (byte) => String.fromCharCode(parseInt(byte, 16)));
  try {
    return origin && new URL(origin).origin;
  } catch {
    return 'null';
  }
}

export function stripOriginMark(url: string): string {
  if (!url.includes('__sgo')) return url;
  return url
    .replace(/\?__sgo=[0-9a-f]+&/, '?')
    .replace(new RegExp(ORIGIN_MARK, 'g'), '')
    .replace(ENCODED, '');
}
