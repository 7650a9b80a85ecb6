import { unescape } from 'node:querystring';
import { COOKIE_MARK, parseCookies } from '../../../protocol/cookie-mark.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { mapHeaders } from './headers.ts';

/**
 * Fills a text's marks from the cookies among `headers`. A value is percent-decoded, as the scripts
 * that echo one do. The text's characters stand for bytes, as in Node's headers.
 */
export function fillCookies(text: string, headers: readonly Header[]): string {
  return text.replace(COOKIE_MARK, (_mark, location: string, name: string) => {
    const cookies = parseCookies(getHeaderValue(headers, 'cookie'));
    const sent = cookies.get(Buffer.from(name, 'hex').toString('latin1')) ?? '';
    const decoded = unescape(Buffer.from(sent, 'latin1').toString());
    if (location === 'url') return encodeURIComponent(decoded);
    // A line break would end a header.
    if (location === 'text' && /\p{Cc}/u.test(decoded)) return sent;
    const value = location === 'json' ? JSON.stringify(decoded).slice(1, -1) : decoded;
    return Buffer.from(value).toString('latin1');
  });
}

/** Fills the marks in `headers` from `requestHeaders`. Omits a header whose cookie is absent. */
export function fillHeaderCookies(
  headers: readonly Header[],
  requestHeaders: readonly Header[],
): Header[] {
  return mapHeaders(headers, (_name, value) => {
    const marks = value.match(COOKIE_MARK) ?? [];
    const hasCookies = marks.every((mark) => fillCookies(mark, requestHeaders) !== '');
    return hasCookies ? fillCookies(value, requestHeaders) : undefined;
  });
}

/** Gives the body with its marks filled in, and corrects the request's `Content-Length`. */
export function fillCookiesInBody(request: { headers: Header[] }, body: Buffer): Buffer {
  if (!body.includes('__sgc_')) return body;
  const filled = Buffer.from(fillCookies(body.toString('latin1'), request.headers), 'latin1');
  request.headers = mapHeaders(request.headers, (name, value) =>
    name === 'content-length' ? String(filled.length) : value,
  );
  return filled;
}
