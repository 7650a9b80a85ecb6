// `{{id | number}}` and `{{tags | json}}`: a value in a step's `json` that is not sent as a string.
import { InconclusiveError } from '../../protocol/errors.ts';
import { JSON_NUMBER, parseExactJson } from '../support/exact-json.ts';
import { fillText } from './placeholders.ts';
import { toPrintable } from './quote.ts';

export interface TypedPlaceholder {
  /** A placeholder's name, or a literal: a JSON number, `true` or `false`. */
  name: string;
  type: 'number' | 'json';
}

const TYPED_PLACEHOLDER = /^\{\{([^{}|]+)\| *(number|json) *\}\}$/;

/** Returns undefined unless the whole of `template` is one typed placeholder. */
export function parseTypedPlaceholder(template: string): TypedPlaceholder | undefined {
  const [, name, type] = TYPED_PLACEHOLDER.exec(template) ?? [];
  return name ? { name: name.trim(), type: type as TypedPlaceholder['type'] } : undefined;
}

export function formatTypedPlaceholder({ name, type }: TypedPlaceholder): string {
  return `{{${name} | ${type}}}`;
}

export function hasLiteralValue({ name, type }: TypedPlaceholder): boolean {
  return JSON_NUMBER.test(name) || (type === 'json' && /^(true|false)$/.test(name));
}

/** Returns the value for `JSON.stringify`. The error omits the value, which may be a secret. */
export function fillTypedPlaceholder(
  placeholder: TypedPlaceholder,
  values: Record<string, string>,
): unknown {
  const { name, type } = placeholder;
  const text = hasLiteralValue(placeholder) ? name : fillText(`{{${name}}}`, values).trim();
  if (JSON_NUMBER.test(text)) return JSON.rawJSON(text);
  try {
    if (type === 'json') return parseExactJson(text);
  } catch {
    // Reported below.
  }
  throw new InconclusiveError(
    `Cannot send ${toPrintable(formatTypedPlaceholder(placeholder))}: its value is not ` +
      `${type === 'json' ? 'JSON' : 'a JSON number'}. Check the field or capture that gives it, ` +
      `or remove "| ${type}" to send a string.`,
  );
}
