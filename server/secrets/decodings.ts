import { decodeHTMLStrict } from 'entities';

/** A text with one kind of escape undone. */
export interface Decoding {
  text: string;
  /** Where in `text` each undone escape ends. */
  ends: number[];
  /** The offset in the escaped text that an offset in `text` came from. */
  source: (offset: number) => number;
}

const JSON_LETTERS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

function unescapeScript(escape: string): string {
  if (escape.length > 2) return String.fromCharCode(parseInt(escape.slice(2), 16));
  return JSON_LETTERS[escape.charAt(1)] ?? escape.charAt(1);
}

/** Leaves text that is not well-formed percent-encoding as it is. */
export function decodePercent(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** A lone high byte is Latin-1, as a form on a page in that charset sends it. */
function unescapePercent(escape: string): string {
  if (escape.length > 3) return decodePercent(escape);
  return String.fromCharCode(parseInt(escape.slice(1), 16));
}

const MORE = '%[89ab][\\da-f]';
const ONE_CHARACTER = `%(?:[cd][\\da-f]${MORE}|e[\\da-f](?:${MORE}){2}|f[0-4](?:${MORE}){3}|[\\da-f]{2})`;

type Escape = [pattern: RegExp, undo: (escape: string) => string];

const ESCAPES = {
  url: [new RegExp(ONE_CHARACTER, 'gi'), unescapePercent],
  script: [/\\(?:u[\da-fA-F]{4}|x[\da-fA-F]{2}|["'\\/bfnrt])/g, unescapeScript],
  html: [/&(?:#\d{1,7}|#x[\da-f]{1,6}|[a-z][a-z\d]{1,30});/gi, (name) => decodeHTMLStrict(name)],
} satisfies Record<string, Escape>;

export function unescapeText(text: string, kind: keyof typeof ESCAPES): string {
  const [pattern, undo] = ESCAPES[kind];
  return text.replace(pattern, undo);
}

function decode(escaped: string, pattern: RegExp, undo: (escape: string) => string): Decoding {
  // After each escape: the offset reached in the result, and how much shorter the result is.
  const ends: number[] = [];
  const savings: number[] = [];
  let saved = 0;
  const text = escaped.replace(pattern, (escape: string, at: number) => {
    const character = undo(escape);
    saved += escape.length - character.length;
    ends.push(at + escape.length - saved);
    savings.push(saved);
    return character;
  });
  const source = (offset: number): number => {
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((ends[middle] ?? 0) <= offset) low = middle + 1;
      else high = middle;
    }
    return offset + (savings[low - 1] ?? 0);
  };
  return { text, ends, source };
}

/**
 * The text with its URL, JSON or HTML escapes undone, for each kind that it holds. Encoders differ
 * in what they escape and how, so searching these finds what a list of encodings would miss.
 */
export function getDecodings(escaped: string): Decoding[] {
  if (!/[%\\&]/.test(escaped)) return [];
  return Object.values(ESCAPES)
    .map(([pattern, undo]) => decode(escaped, pattern, undo))
    .filter(({ text }) => text.length < escaped.length);
}
