import { hash } from 'node:crypto';
import { COOKIE_MARK } from '../../protocol/cookie-mark.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import { toPrintable } from './quote.ts';

/** How a value is written into a raw body or a URL, and where that puts a cookie's marker. */
const FILTERS = {
  url: { encode: encodeForUrl, cookieLocation: 'url' },
  escape: { encode: (value: string) => JSON.stringify(value).slice(1, -1), cookieLocation: 'json' },
  raw: { encode: (value: string) => value, cookieLocation: 'text' },
};
type Filter = keyof typeof FILTERS;

/** Literal text, or a placeholder. */
export type Part = string | { name: string; filter?: Filter };

/** `{{uuid.KEY}}`: equal for one user's tabs in a round, and new for each round, user and KEY. */
export const UUID_PLACEHOLDER = /^uuid\.[\w-]+$/;

const LITERAL_BRACES = "{{'{{'}}";
const PLACEHOLDER = /\{\{(?: *(?:'\{\{'|"\{\{") *|([^{}]*))\}\}/g;

/** A text's literals and placeholders, in turn. The first and the last are literals. */
export function splitParts(text: string): Part[] {
  if (!text.includes('{{')) return [text];
  const parts: Part[] = [];
  let literal = '';
  let end = 0;
  for (const match of text.matchAll(PLACEHOLDER)) {
    literal += text.slice(end, match.index);
    end = match.index + match[0].length;
    if (match[1] === undefined) {
      literal += '{{';
    } else {
      const [, name, filter] = /^(.*)\| *(url|escape|raw) *$/s.exec(match[1]) ?? [];
      parts.push(literal, {
        name: (name ?? match[1]).trim(),
        ...(filter && { filter: filter as Filter }),
      });
      literal = '';
    }
  }
  return [...parts, literal + text.slice(end)];
}

/** The inverse of `splitParts`. No literal, alone or with its neighbours, becomes a placeholder. */
export function joinParts(parts: readonly Part[]): string {
  let text = '';
  let literal = '';
  for (const part of parts) {
    if (typeof part === 'string') {
      literal += part;
    } else {
      text += `${escapeBraces(literal)}{{${part.name}${part.filter ? ` | ${part.filter}` : ''}}}`;
      literal = '';
    }
  }
  return text + escapeBraces(literal);
}

export function escapeBraces(literal: string): string {
  return literal.replaceAll('{{', LITERAL_BRACES);
}

export function getPlaceholderNames(text: string): string[] {
  return splitParts(text).flatMap((part) => (typeof part === 'string' ? [] : part.name));
}

/** Fills in a text's placeholders, each through `encode`. Values are never read as placeholders. */
export function fillText(
  text: string,
  values: Record<string, string>,
  encode: (value: string, name: string) => string = (value) => value,
): string {
  const fill = ({ name, filter }: Exclude<Part, string>): string => {
    const value = Object.hasOwn(values, name) ? values[name] : deriveUuid(name, values);
    // In a URL, a filter replaces the default encoding.
    if (value !== undefined && filter && encode === encodeForUrl) return applyFilter(value, filter);
    if (value !== undefined) return encode(applyFilter(value, filter), name);
    throw new InconclusiveError(
      `{{${toPrintable(name)}}} has no value. Check that the step that captures it found a match.`,
    );
  };
  return splitParts(text)
    .map((part) => (typeof part === 'string' ? part : fill(part)))
    .join('');
}

/** Fills in each of `texts`, and leaves out those that name a capture which has yet to be made. */
export function fillKnownTexts(texts: string[], values: Record<string, string>): string[] {
  return texts.flatMap((text) => {
    try {
      return fillText(text, values);
    } catch {
      return [];
    }
  });
}

export function applyFilter(value: string, filter: Filter | undefined): string {
  if (!filter) return value;
  const { encode, cookieLocation } = FILTERS[filter];
  return encode(value).replace(COOKIE_MARK, (mark, location: string) =>
    mark.replace(location, cookieLocation),
  );
}

function deriveUuid(name: string, values: Record<string, string>): string | undefined {
  if (!UUID_PLACEHOLDER.test(name)) return undefined;
  const hex = hash('sha256', JSON.stringify([name, values.run, values.round, values.name]));
  // The version and variant digits are those of a random UUID, which apps validate.
  return hex.replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}

/** Like `encodeURIComponent`, but does not throw on a lone surrogate. */
export function encodeForUrl(value: string): string {
  return encodeURIComponent(Buffer.from(value).toString());
}
