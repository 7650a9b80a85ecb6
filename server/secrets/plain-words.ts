// A password such as "wrong" is also a word. Hiding it in "wrong password" would reveal it.
import { unescapeText } from './decodings.ts';
import { classifyName } from './secret-names.ts';

const CONTEXT_CHARS = 160;
/** Matches a name followed by `:` or `=`, or the headers of a multipart part. */
const NAME_BEFORE = /([\p{L}\d$.[\]_-]{1,64})(?:["'`]?\s?[:=]\s?\[?["'`]?|"\r\n(?:.+\r\n)*\r\n)$/u;
const VALUE_END = /^(?:$|["'`](?!\s?:)|[&<@,;})\]\r\n#]|\.(?!\w)| +(?:$|[^\p{L}\d ]))/u;
/** Attributes that hold the page's own words. */
const MARKUP = /^(?:type|name|id|for|class|autocomplete|placeholder|role|rel|title|alt|aria-.*)$/i;

function readable(escaped: string): string {
  const once = (text: string): string =>
    unescapeText(unescapeText(unescapeText(text, 'script'), 'html'), 'url');
  return /[%\\&]/.test(escaped) ? once(once(escaped)) : escaped;
}

/**
 * Whether the word appears as a whole value, and not in a sentence, a path or a name. A word that
 * is also a user's name, or a word like "password", counts only as the value of a secret field.
 */
export function isStandaloneSecret(
  text: string,
  start: number,
  end: number,
  isUser: boolean,
): boolean {
  const before = readable(text.slice(Math.max(0, start - CONTEXT_CHARS), start));
  const after = readable(text.slice(end, end + CONTEXT_CHARS));
  if (/^[\p{L}\d]/u.test(after)) return false;
  const name = NAME_BEFORE.exec(before)?.[1];
  if (name !== undefined && classifyName(name) && !/^ \p{L}/u.test(after)) return true;
  if (!VALUE_END.test(after)) return false;
  if (/:\/\/[^\s/]*:$/.test(before) && after.startsWith('@')) return true;
  if (name === 'value' && /<input[^<>]*pass[^<>]*$/i.test(before)) return true;
  if (isUser || classifyName(text.slice(start, end))) return false;
  return name === undefined ? /(?:^|>|[[,]\s?["'])$/.test(before) : !MARKUP.test(name);
}
