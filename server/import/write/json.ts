import { LIMITS } from '../../../protocol/limits.ts';
import { escapeBraces } from '../../scenario/placeholders.ts';
import type { StepInput } from '../../scenario/schema.ts';
import { formatTypedPlaceholder } from '../../scenario/typed-placeholder.ts';
import { findEmbeddedSecrets, isPasswordName } from '../secret-values.ts';
import { hasVariable } from '../shell/variables.ts';
import type { RequestValue, WriteContext } from './context.ts';
import { writeValue } from './templates.ts';

/** A string and the colon that makes it a key, a number, or a bracket. */
const JSON_TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|-?\d[\d.e+-]*|[[\]{}]/gi;

/** Whether `text` is a JSON object or array. */
export function isJson(text: string): boolean {
  try {
    return /^\s*[[{]/.test(text) && Boolean(JSON.parse(text));
  } catch {
    return false;
  }
}

/** Writes a JSON body as `json` if that sends the same bytes, and otherwise as `body`. */
export function writeJson(text: string, context: WriteContext): Pick<StepInput, 'json' | 'body'> {
  if (!isSentUnchanged(text)) return { body: writeRawJson(text, context) };
  let isTyped = true;
  const template = replaceLeaves(text, (requestValue, isString, token) => {
    if (isString) return JSON.stringify(writeValue(requestValue, context));
    const placeholder = context.fill(requestValue);
    if (placeholder === undefined) return token;
    // The gate fills in a cookie after the body is serialized, so it cannot be typed.
    const name = /^\{\{(?!cookies\.)([\w.]+)\}\}$/.exec(placeholder)?.[1];
    isTyped &&= name !== undefined;
    return JSON.stringify(formatTypedPlaceholder({ name: name ?? '', type: 'number' }));
  });
  return isTyped
    ? { json: JSON.parse(template) as unknown }
    : { body: writeRawJson(text, context) };
}

export function writeRawJson(text: string, context: WriteContext): string {
  return replaceLeaves(text, (requestValue, isString, token) => {
    if (!isString) return writeValue(requestValue, context);
    const encoded = { text: token.slice(1, -1), syntax: 'json' } as const;
    return `"${writeValue({ ...requestValue, encoded }, context)}"`;
  });
}

function isSentUnchanged(text: string): boolean {
  let depth = 0;
  for (const [token] of text.matchAll(JSON_TOKEN)) {
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    const isUnsafeInteger = /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
    if (depth > LIMITS.scenarioDepth / 2 || isUnsafeInteger) return false;
  }
  // `JSON.stringify` escapes only a lone surrogate this way, and no text file can hold one.
  if (text.includes('\\ud')) return false;
  return JSON.stringify(JSON.parse(text)) === text && !hasVariable(text);
}

/** Replaces each string and number that is not a key. Its name is the nearest key above it. */
function replaceLeaves(
  text: string,
  replace: (requestValue: RequestValue, isString: boolean, token: string) => string,
): string {
  // Such as `{ "name": "password", "value": … }` and `{ "password": { "new": … } }`.
  const passwords = new Set(
    findEmbeddedSecrets(text).flatMap(({ name, value }) => (isPasswordName(name) ? value : [])),
  );
  const outerNames: string[] = [];
  let name = '';
  return text.replace(JSON_TOKEN, (token, string: string | undefined, colon?: string) => {
    const value = string === undefined ? token : (JSON.parse(string) as string);
    if (colon) name = value;
    else if (token === '[' || token === '{') outerNames.push(name);
    else if (token === ']' || token === '}') name = outerNames.pop() ?? '';
    else {
      const isPassword = !isPasswordName(name) && passwords.has(string?.slice(1, -1) ?? token);
      const location = isPassword ? 'password' : 'field';
      return replace({ name, value, location }, string !== undefined, token);
    }
    return escapeBraces(token);
  });
}
