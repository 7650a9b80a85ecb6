// Reads names and their values out of any text: JSON, scripts, markup, forms and URLs.
import { decodePercent, unescapeText } from './decodings.ts';
import { NAME_HINT } from './secret-names.ts';

export interface NamedValue {
  name: string;
  value: string;
  /** The value as it stands in the text, with its escapes. */
  written: string;
  /**
   * `quoted`: a string, a number, an attribute or a part of a form. `query`: in a URL or a form.
   * `bare`: unquoted, so it may be code or prose. `listed`: in an array under the name.
   * `member`: in an object under it. `nested`: deeper. `hidden`: a hidden input.
   */
  location: 'quoted' | 'query' | 'bare' | 'listed' | 'member' | 'nested' | 'hidden';
}

/** How far from its name a value in an array or an object can begin. */
export const NAME_REACH = 2048;

const STRING = ['"', "'", '`'].map((q) => `${q}(?:[^${q}\\\\\\n]|\\\\.){0,8192}${q}`).join('|');
const NAME_END = new RegExp(
  `((?:${NAME_HINT})(?:[\\w$[\\]-]|%5[BD]){0,40})(?:["'\`]\\s?,|["'\`]?\\]?\\s{0,20}(=>|[:=>]))\\s{0,20}`,
  'gi',
);
const NAME_CHARACTER = /[\w$.%[\]-]/;
const QUOTED = new RegExp(`${STRING}|\\d{1,40}(?=\\s*[,}])`, 'y');
const QUERY_VALUE = /[^&#\s"<>]{1,8192}/y;
const BARE_VALUE = /[\w.~%+/=:|-]{1,8192}/y;
const STRING_OR_BRACKET = new RegExp(`(${STRING})(\\s*:)?|[[\\]{}]`, 'g');
const TAG = /<(?:input|meta)\s(?:[^<>"']|"[^"]{0,16384}"|'[^']{0,16384}'){1,2000}/gi;
const ATTRIBUTE = /(?<![\w-])([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/g;
const PART = /; name="([^"\r\n]{1,64})"\r\n(?:[^\r\n]{1,200}\r\n){0,3}\r\n([^\r\n]{1,8192})/g;
/** A field as a pair of its own, the way that HAR, Cypress and storage states list them. */
const NAME_AND_VALUE = new RegExp(
  `\\b(?:name|key)"?\\s?:\\s?["']([\\w.[\\]-]{1,64})["']\\s{0,20},\\s{0,40}"?value"?\\s?:\\s?(${STRING})`,
  'g',
);

function getMatch(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

function literal(name: string, source: string, location: NamedValue['location']): NamedValue {
  const written = /^\d/.test(source) ? source : source.slice(1, -1);
  return { name, written, value: unescapeText(written, 'script'), location };
}

function* contents(name: string, text: string): Generator<NamedValue> {
  const open: string[] = [];
  for (const { 0: token, 1: string, 2: colon, index } of text.matchAll(STRING_OR_BRACKET)) {
    if (index > NAME_REACH) return;
    if (token === '[' || token === '{') open.push(token);
    else if (string === undefined) open.pop();
    else if (!colon) {
      const objects = open.filter((bracket) => bracket === '{').length;
      yield literal(name, string, objects === 0 ? 'listed' : objects === 1 ? 'member' : 'nested');
    }
    if (open.length === 0) return;
  }
}

function* assignments(
  text: string,
  isSecretName: (name: string) => boolean,
): Generator<NamedValue> {
  for (const { 0: whole, 1: ending = '', 2: sign, index } of text.matchAll(NAME_END)) {
    let start = index;
    while (start > index - 64 && NAME_CHARACTER.test(text.charAt(start - 1))) start--;
    const name = decodePercent(text.slice(start, index) + ending);
    if (!isSecretName(name)) continue;
    const at = index + whole.length;
    const inQuery = whole === `${ending}=` && /^[?&;#]?$/.test(text.charAt(start - 1));
    const quoted = getMatch(QUOTED, text, at);
    if (quoted && sign !== '>') {
      yield literal(name, quoted, sign ? 'quoted' : 'listed');
    } else if (inQuery) {
      const written = getMatch(QUERY_VALUE, text, at) ?? '';
      yield {
        name,
        written,
        value: decodePercent(written.replaceAll('+', ' ')),
        location: 'query',
      };
    } else if (/[[{]/.test(text.charAt(at))) {
      yield* contents(name, text.slice(at, at + NAME_REACH + 8192));
    } else {
      const written = getMatch(BARE_VALUE, text, at) ?? '';
      const element = sign === '>' && text.startsWith('</', at + written.length);
      const value = decodePercent(written);
      yield {
        name,
        written,
        value,
        location: element && text[start - 1] === '<' ? 'quoted' : 'bare',
      };
    }
  }
}

function* tags(text: string): Generator<NamedValue> {
  for (const [tag] of text.matchAll(TAG)) {
    const attributes = new Map<string, string>();
    for (const [, name = '', double, single, bare] of tag.matchAll(ATTRIBUTE)) {
      attributes.set(name.toLowerCase(), double ?? single ?? bare ?? '');
    }
    const written = attributes.get('value') ?? attributes.get('content');
    if (!written) continue;
    const type = attributes.get('type')?.toLowerCase();
    const value = unescapeText(written, 'html');
    const names = ['name', 'id', 'property', 'http-equiv', 'type'].map((key) =>
      attributes.get(key),
    );
    for (const name of names) {
      if (name) yield { name, written, value, location: type === 'hidden' ? 'hidden' : 'quoted' };
    }
  }
}

/** Names that are not `wanted` may be left out. */
export function* findNamedValues(
  text: string,
  isSecretName: (name: string) => boolean,
): Generator<NamedValue> {
  yield* assignments(text, isSecretName);
  if (text.includes('<')) yield* tags(text);
  if (!text.includes('name') && !text.includes('value')) return;
  for (const [, name = '', value = ''] of text.matchAll(PART)) {
    yield { name, value, written: value, location: 'quoted' };
  }
  for (const [, name = '', source = ''] of text.matchAll(NAME_AND_VALUE)) {
    yield literal(name, source, 'quoted');
  }
}
