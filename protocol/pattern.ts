import { InputError } from './errors.ts';

/** An optional method and a path in which `*` stands for anything, such as `POST /api/cart/*`. */
export interface Pattern {
  method: string | undefined;
  /** The text between the stars. */
  parts: string[];
  /** Whether it names an origin, or a query, and so is compared with that too. */
  origin: boolean;
  query: boolean;
}

const SHAPE = /^(?:([a-z]+)\s+)?((?:[/*]|https?:\/\/)\S*)$/i;

export function isPattern(text: string): boolean {
  return SHAPE.test(text.trim());
}

export function parsePattern(text: string): Pattern {
  const [, method, path] = SHAPE.exec(text.trim()) ?? [];
  if (path === undefined) {
    throw new InputError(
      `"${text}" is no pattern. Use an optional method and a path, such as "POST /api/cart/*".`,
    );
  }
  return {
    method: method?.toUpperCase(),
    parts: decoded(path).split('*'),
    origin: /^http/i.test(path),
    query: path.includes('?'),
  };
}

/** `url` is absolute. */
export function matchesPattern(pattern: Pattern, method: string, url: string): boolean {
  if (pattern.method !== undefined && pattern.method !== method) return false;
  const whole = pattern.origin ? url : url.replace(/^\w+:\/\/[^/]*/, '');
  const text = decoded(pattern.query ? whole : whole.replace(/\?.*/s, ''));
  const [first = '', ...middle] = pattern.parts;
  const last = middle.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;
  let from = first.length;
  for (const part of middle) {
    const at = text.indexOf(part, from);
    if (at < 0) return false;
    from = at + part.length;
  }
  return text.length - from >= last.length && text.endsWith(last);
}

function decoded(text: string): string {
  try {
    return decodeURI(text);
  } catch {
    return text;
  }
}
