import type { DatabaseDialect } from '../../../../protocol/database.ts';

export interface Token {
  /** An `identifier` is quoted, and a `word` is not. */
  type: 'word' | 'identifier' | 'string' | 'number' | 'parameter' | 'symbol';
  /** Without quotes and escapes. A parameter's is its index from 0. */
  value: string;
  /** A word in lower case, or a symbol. Empty for the rest, so that text never passes for syntax. */
  syntax: string;
  start: number;
  end: number;
}

const createQuotedPattern = (quote: string): string =>
  `${quote}[^${quote}]*(?:${quote}${quote}[^${quote}]*)*(?:${quote}|$)`;
const createEscapedPattern = (quote: string): string =>
  String.raw`${quote}[^${quote}\\]*(?:(?:\\[^]?|${quote}${quote})[^${quote}\\]*)*(?:${quote}|$)`;

function createTokenPattern(
  parts: Record<'comment' | 'string' | 'identifier' | 'parameter', string>,
): RegExp {
  const alternatives = {
    ...parts,
    number: String.raw`0x[\da-f]+|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?`,
    word: String.raw`[\p{L}_][\p{L}\p{N}_$]*`,
    symbol: String.raw`::|<=>|<>|[<>!]=|\|\||\S`,
  };
  const groups = Object.entries(alternatives).map(([name, pattern]) => `(?<${name}>${pattern})`);
  return new RegExp(groups.join('|'), 'giu');
}

const BLOCK_COMMENT = String.raw`/\*[^]*?(?:\*/|$)`;
const TOKEN_PATTERNS = {
  postgres: createTokenPattern({
    comment: `${BLOCK_COMMENT}|--.*`,
    string: String.raw`e${createEscapedPattern("'")}|${createQuotedPattern("'")}|(?<tag>\$(?:[a-z_]\w*)?\$)[^]*?(?:\k<tag>|$)`,
    identifier: createQuotedPattern('"'),
    parameter: String.raw`\$\d+`,
  }),
  mysql: createTokenPattern({
    comment: String.raw`${BLOCK_COMMENT}|--\s.*|#.*`,
    string: `${createEscapedPattern("'")}|${createEscapedPattern('"')}`,
    identifier: createQuotedPattern('`'),
    parameter: String.raw`\?`,
  }),
};
const TYPES = ['word', 'symbol', 'identifier', 'string', 'number', 'parameter'] as const;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', 0: '\0', Z: '\x1a' };

/** Leaves out comments. The last token may be unterminated. */
export function tokenize(sql: string, dialect: DatabaseDialect): Token[] {
  const tokens: Token[] = [];
  let parameterCount = 0;
  for (const { 0: text, index: start, groups = {} } of sql.matchAll(TOKEN_PATTERNS[dialect])) {
    const type = TYPES.find((name) => groups[name] !== undefined);
    if (!type) continue;
    let value = text;
    if (type === 'parameter')
      value = String(text === '?' ? parameterCount++ : Number(text.slice(1)) - 1);
    else if (groups.tag) value = text.replaceAll(groups.tag, '');
    else if (type === 'identifier') value = removeQuotes(text, false);
    else if (/^e'/i.test(text)) value = removeQuotes(text.slice(1), true);
    else if (type === 'string') value = removeQuotes(text, dialect === 'mysql');
    const syntax = type === 'word' || type === 'symbol' ? text.toLowerCase() : '';
    tokens.push({ type, value, syntax, start, end: start + text.length });
  }
  return tokens;
}

function removeQuotes(text: string, hasEscapes: boolean): string {
  const quote = text.charAt(0);
  const content = text.slice(1, text.endsWith(quote) ? -1 : undefined);
  if (!hasEscapes) return content.replaceAll(quote + quote, quote);
  return content.replace(
    new RegExp(String.raw`\\([^])|${quote}${quote}`, 'g'),
    (_, escaped?: string) => (escaped === undefined ? quote : (ESCAPES[escaped] ?? escaped)),
  );
}
