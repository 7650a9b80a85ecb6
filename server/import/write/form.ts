import { escapeBraces } from '../../scenario/placeholders.ts';
import type { StepInput } from '../../scenario/schema.ts';
import { hasVariable } from '../shell/variables.ts';
import type { RequestValue, WriteContext } from './context.ts';
import { decodeFormText, groupPairs, isOrderKept, writeValue } from './templates.ts';

/** Whether `text` has the shape of a URL-encoded body. cURL gives any body that type by default. */
export function isForm(text: string): boolean {
  return text.split('&').every((pair) => /^[^=<{\s]*(=|$)/.test(pair)) && text.includes('=');
}

/** Writes a URL-encoded body as `form` if that sends the same bytes, and otherwise as `body`. */
export function writeForm(text: string, context: WriteContext): Pick<StepInput, 'form' | 'body'> {
  const pairs = text.split('&').map((pair) => {
    const key = pair.slice(0, pair.indexOf('=') + 1);
    return { key, name: decodeFormText(key.slice(0, -1)), text: pair.slice(key.length) };
  });
  // Some sign-in forms have only `u` and `p`.
  const hasUser = pairs.some(({ name }) => /^(u|user(name)?|login|email)$/.test(name));
  const createValue = (name: string, encodedText: string): RequestValue => ({
    name,
    value: decodeFormText(encodedText),
    location: name === 'p' && hasUser ? 'password' : 'field',
  });
  if (isSentUnchanged(text)) {
    const fields = pairs.map(({ name, text }): [string, string] => [
      name,
      writeValue(createValue(name, text), context),
    ]);
    return { form: groupPairs(fields) };
  }
  const templates = pairs.map(
    ({ key, name, text }) =>
      escapeBraces(key) +
      writeValue({ ...createValue(name, text), encoded: { text, syntax: 'form' } }, context),
  );
  return { body: templates.join('&') };
}

function isSentUnchanged(text: string): boolean {
  const fields = new URLSearchParams(text);
  const names = fields.keys().toArray();
  // A browser's form drops a nameless field, fills in `_charset_`, and rewrites these characters.
  const isAlteredByForm =
    names.some((name) => /^(_charset_)?$/i.test(name)) || /%00|%0D(?!%0A)|(?<!%0D)%0A/.test(text);
  return fields.toString() === text && isOrderKept(names) && !isAlteredByForm && !hasVariable(text);
}
