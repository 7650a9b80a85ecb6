import { LISTENER_PATH } from '../../../protocol/listener.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { mapHeaders } from './headers.ts';
import type { MirrorMap } from './mirror-map.ts';
import { allowConnections, allowScript, formatScriptTag } from './mirror-script.ts';

const ADDRESS = /(\s(?:href|src|action|formaction|poster)\s*=\s*["']?)([^"'\s>]+)/gi;
const FRAME = /(<i?frame\s(?:[^<>]*\s)?src\s*=\s*["']?)([^"'\s>]+)/gi;
const META = /(<meta\s[^<>]*?content\s*=\s*")([^"]*)("[^<>]*>)/gi;
/** What must stay before the first element. The text is bytes, so the first is a byte order mark. */
const PROLOGUE = /^(?:\xef\xbb\xbf)?(?:\s|<!--.*?-->|<\?[^>]*>)*(?:<!doctype[^>]*>)?/is;
/** A page that has neither a script nor a whole URL cannot lead out of the mirror. */
const MAY_LEAVE = /<script|\son\w+\s*=|(?:https?:|["'=])\/\//i;

/** Points a page's whole URLs at the mirror. */
export function mapHtml(html: string, map: MirrorMap): string {
  return html
    .replace(FRAME, (_, start: string, url: string) => start + map.url(withoutHash(url)))
    .replace(ADDRESS, (_, start: string, url: string) => {
      const mapped = map.file(withoutHash(url));
      return start + (mapped.startsWith(map.view.mirror) ? mapped : url);
    })
    .replace(META, (tag, start: string, content: string, end: string) => {
      if (/content-security-policy/i.test(start + end)) {
        return start + allowConnections(map.policy(content), map.view.mirror) + end;
      }
      if (!/refresh/i.test(start + end)) return tag;
      return start + content.replace(/(?:https?:)?\/\/[^\s']+/i, (url) => map.url(url)) + end;
    });
}

/** The `#` of a numbered ampersand would pass for the start of a fragment. */
const withoutHash = (url: string): string => url.replace(/&#(0*38|x0*26);/gi, '&amp;');

/** Puts first in a page the script that maps its URLs as it runs, and keeps its tester in touch. */
export function withMirrorScript(
  html: string,
  headers: Header[],
  { view, origin }: MirrorMap,
): [string, Header[]] {
  const { home, mirror, byHand } = view;
  const comesBack = getHeaderValue(headers, 'refresh')?.includes(mirror + LISTENER_PATH);
  const window = comesBack ? 'in a run' : byHand ? 'by hand' : undefined;
  const needed = window ?? (origin !== home || MAY_LEAVE.test(html.replaceAll(mirror, '')));
  // UTF-16 has a zero in every ASCII character, and would be garbled.
  if (!needed || html.slice(0, 16).includes('\0')) return [html, headers];
  const { tag, nonce } = formatScriptTag(view, origin, window);
  const allowed = mapHeaders(headers, (name, value) => {
    if (!name.startsWith('content-security-policy')) return value;
    return allowScript(window ? allowConnections(value, mirror) : value, mirror, nonce);
  });
  return [html.replace(PROLOGUE, (prologue) => prologue + tag), allowed];
}
