import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';

const FINGERPRINT = /‹[\da-f]{8}›/;
/** Scripts, styles, comments, and tags other than an input whose value can be seen. */
const UNSEEN =
  /<(script|style)\b[^]*?(?:<\/\1|$)|<!--[^]*?(?:-->|$)|<input\b[^<>]*type=["']?(?:hidden|password)[^<>]*|<(?!input\b)[a-z][^<>]*/gi;

/** Whether a redacted text contained a secret. */
export const holdsSecret = (text: string): boolean => FINGERPRINT.test(text);

/**
 * Whether a tab may have displayed a secret from this redacted exchange. Hidden inputs are safe.
 */
export function mayShowSecret({ role, request, response, ...rest }: Exchange): boolean {
  const type = getHeaderValue(response?.headers ?? [], 'content-type') ?? '';
  const text = response?.body.text ?? '';
  if (FINGERPRINT.test(JSON.stringify({ ...rest, expect: null, failure: null }))) return true;
  if (!FINGERPRINT.test(text) || (role === 'resource' && /script|css/i.test(type))) return false;
  return !/html/i.test(type) || FINGERPRINT.test(text.replace(UNSEEN, ''));
}
