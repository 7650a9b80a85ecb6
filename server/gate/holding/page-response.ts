// What a browser does with the response to a navigation.
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';

const SHOWN_TYPES = /^(text\/(html|plain|xml)|application\/(json|xhtml\+xml|xml)|image\/)/i;
const ACTIVE_MARKUP =
  /<(script|i?frame|object|embed)\b|http-equiv\s*=\s*["']?refresh|\sonload\s*=/i;

/** Whether it surely replaces the current page. A 204 or a download does not. */
export function isShown({ status, headers }: { status: number; headers: Header[] }): boolean {
  if (status === 204 || status === 205) return false;
  if (/^\s*attachment/i.test(getHeaderValue(headers, 'content-disposition') ?? '')) return false;
  return SHOWN_TYPES.test(getHeaderValue(headers, 'content-type') ?? '');
}

/** Whether an HTML page may make app requests of its own. `text` is null if it could not be read. */
export function isScripted(headers: Header[], text: string | null): boolean {
  return (
    text === null || ACTIVE_MARKUP.test(text) || getHeaderValue(headers, 'refresh') !== undefined
  );
}
