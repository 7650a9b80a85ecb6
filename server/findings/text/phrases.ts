// Scripts without spaces have no word boundaries to respect, so each character stands alone.
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}`;
const TOKEN = new RegExp(String.raw`(?:(?![${UNSPACED}])[\p{L}\p{N}\p{M}])+|\S`, 'gu');
const REACH = 24;
/** Up to this many substring searches cost less than splitting a text into tokens. */
const MAX_PREFIXES = 16;

interface Node<T> {
  next: Map<string, Node<T>>;
  values: T[];
}

export interface Match<T> {
  values: T[];
  start: number;
  end: number;
}

/** Whether a short match is only a piece of a number, a date or a random token. */
function isAccident(text: string, start: number, end: number): boolean {
  const found = text.slice(start, end);
  const before = text.slice(Math.max(0, start - REACH), start);
  const after = text.slice(end, end + REACH);
  if (/^[\d.,]+$/.test(found) && (/\d[-.:,/]$/.test(before) || /^[-.:,/]\d/.test(after)))
    return true;
  const around = `${/[\w+/-]*$/.exec(before)?.[0]}/${/^[\w+/-]*/.exec(after)?.[0]}`;
  const random = /\d[a-z]+\d|\d[A-Z]|[a-z][A-Z].*[a-z][A-Z]/.test(around);
  return found.length < 6 && around.length >= 12 && random;
}

/**
 * Finds any of many phrases in one pass, as whole words and whatever their case or spacing.
 * The longest wins, so "ann" is found in neither "joanna" nor a listed "ann marie".
 */
export class Phrases<T> {
  private readonly root: Node<T> = { next: new Map(), values: [] };
  /** A text that has a phrase has one of these in its lower case. Undefined if they are too many. */
  private readonly prefixes: string[] | undefined;

  constructor(phrases: Iterable<[phrase: string, value: T]>) {
    for (const [phrase, value] of phrases) {
      let node = this.root;
      for (const token of phrase.normalize().match(TOKEN) ?? []) {
        node = node.next.getOrInsertComputed(token.toLowerCase(), () => ({
          next: new Map(),
          values: [],
        }));
      }
      node.values.push(value);
    }
    // The lower case of a sigma depends on what follows it.
    if (this.root.next.size <= MAX_PREFIXES)
      this.prefixes = [...this.root.next.keys()].map((token) => token.replace(/[σς].*/u, ''));
  }

  get isEmpty(): boolean {
    return this.root.next.size === 0;
  }

  findMatches(text: string): Match<T>[] {
    const matches: Match<T>[] = [];
    if (this.isEmpty || !this.mayMatch(text)) return matches;
    const tokens = new RegExp(TOKEN);
    for (let first = tokens.exec(text); first; first = tokens.exec(text)) {
      let resume = tokens.lastIndex;
      let values: T[] | undefined;
      let node = this.root.next.get(first[0].toLowerCase());
      while (node) {
        if (node.values.length > 0) [values, resume] = [node.values, tokens.lastIndex];
        node = node.next.get(tokens.exec(text)?.[0].toLowerCase() ?? '');
      }
      tokens.lastIndex = resume;
      if (values && !isAccident(text, first.index, resume)) {
        matches.push({ values, start: first.index, end: resume });
      }
    }
    return matches;
  }

  private mayMatch(text: string): boolean {
    if (!this.prefixes) return true;
    const lowerCase = text.toLowerCase();
    return this.prefixes.some((prefix) => lowerCase.includes(prefix));
  }
}
