// A body as a person reads it: formatted JSON, or a page's text without its markup.
import { Parser } from 'htmlparser2';

export interface Readable {
  /** `plain` is the body as it was sent. */
  form: 'json' | 'page' | 'plain';
  text: string;
}

const JSON_TOKEN = /"(?:[^"\\]+|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s"{}[\],:]+/g;
const DEEPEST_INDENT = 20;
/** Pages nested deeper than this are left as sent, since parse time is quadratic in the depth. */
const DEEPEST_ELEMENT = 512;
const HTML = /<(?:!doctype html|html|body|div|p|span|form|main|h[1-6]|li|tr|turbo-\w+)[\s>]/i;
const UNSEEN = new Set(['script', 'style', 'svg', 'noscript']);
const INLINE = new Set(
  'a abbr b bdi cite code em font i img input kbd label mark q s small span strong sub sup time u'.split(
    ' ',
  ),
);
const CELLS = new Set(['td', 'th', 'dd', 'button', 'option']);

export function makeReadable(body: string): Readable {
  if (isJson(body)) return { form: 'json', text: formatJson(body) };
  const text = /^\s*</.test(body) && HTML.test(body) && pageText(body);
  return text ? { form: 'page', text } : { form: 'plain', text: body };
}

/** How a piece of a body reads once that body has been made readable. */
export function makeReadableExcerpt(piece: string, form: Readable['form']): string {
  if (form === 'page') return pageText(piece);
  return form === 'json' ? piece.replace(/":\s*/g, '": ') : piece;
}

function isJson(body: string): boolean {
  if (!/^\s*[{[]/.test(body)) return false;
  try {
    JSON.parse(body);
    return true;
  } catch {
    return false;
  }
}

/** Only the spaces change. Parsing would round long numbers, and drop a repeated key. */
function formatJson(body: string): string {
  let depth = 0;
  const newline = (): string => `\n${'  '.repeat(Math.min(depth, DEEPEST_INDENT))}`;
  let text = '';
  for (const [token] of body.matchAll(JSON_TOKEN)) {
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') {
      depth--;
      text += newline();
    }
    text += token;
    if (token === ':') text += ' ';
    if (token === '{' || token === '[' || token === ',') text += newline();
  }
  return text;
}

/** A line for each block, with the values of the fields that a person sees. */
function pageText(html: string): string {
  let text = '';
  let unseen = 0;
  const edge = (name: string): string => (INLINE.has(name) ? '' : CELLS.has(name) ? ' ' : '\n');
  let depth = 0;
  const parser: Parser = new Parser({
    onopentag(name, { type, value }) {
      if (++depth > DEEPEST_ELEMENT) parser.pause();
      if (UNSEEN.has(name)) unseen++;
      const typed = name === 'input' && value && type !== 'hidden';
      text += typed ? ` [${value}] ` : edge(name);
    },
    onclosetag(name) {
      depth--;
      if (UNSEEN.has(name)) unseen--;
      text += edge(name);
    },
    ontext(words) {
      if (unseen === 0) text += words.replace(/\s+/g, ' ');
    },
  });
  parser.end(html);
  if (depth > DEEPEST_ELEMENT) return '';
  const lines = text.split('\n').map((line) => line.replace(/ +/g, ' ').trim());
  return lines.filter(Boolean).join('\n');
}
