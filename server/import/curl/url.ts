import { InputError } from '../../../protocol/errors.ts';
import { isWebUrl, parseTypedUrl } from '../../../protocol/url.ts';
import { percentEncodeBytes } from '../shell/escaped-bytes.ts';
import { VARIABLE_MARK } from '../shell/variables.ts';

export type Environment = Record<string, string | undefined>;

const MAX_GLOB_URLS = 1000;
const GLOB =
  /\\([[\]{}])|\{((?:\\.|[^[\]{}\\])+)\}|\[(?:(\d{1,9})-(\d{1,9})|([a-z])-([a-z]))(?::([1-9]\d*))?\]/gi;

/** Expands `{a,b}` and `[1-9]` as cURL does. A bracket that is no valid pattern stays literal. */
export function expandGlobs(pattern: string): string[] {
  let urls = [''];
  let offset = 0;
  for (const match of pattern.matchAll(GLOB)) {
    const literal = pattern.slice(offset, match.index);
    const values = listGlobValues(match);
    if (urls.length * values.length > MAX_GLOB_URLS) refuseLargeGlob();
    urls = urls.flatMap((url) => values.map((value) => url + literal + value));
    offset = match.index + match[0].length;
  }
  return urls.map((url) => url + pattern.slice(offset));
}

function listGlobValues(match: RegExpExecArray): string[] {
  const [text, escaped, set, firstNumber, lastNumber, firstLetter = '', lastLetter = ''] = match;
  if (escaped) return [escaped];
  if (set) return set.split(/(?<!\\),/).map((item) => item.replace(/\\(.)/g, '$1'));
  const step = Number(match[7] ?? 1);
  const first = firstNumber ? Number(firstNumber) : firstLetter.charCodeAt(0);
  const last = lastNumber ? Number(lastNumber) : lastLetter.charCodeAt(0);
  const length = Math.floor((last - first) / step) + 1;
  if (length > MAX_GLOB_URLS) refuseLargeGlob();
  if (length < 1) return [text];
  return Array.from({ length }, (_, index) => first + index * step).map((value) =>
    firstNumber ? String(value).padStart(firstNumber.length, '0') : String.fromCharCode(value),
  );
}

function refuseLargeGlob(): never {
  throw new InputError(
    `the URL's {…} and […] patterns expand to over ${MAX_GLOB_URLS} URLs. Write one URL, or add --globoff.`,
  );
}

/** Undefined for `data:`, `blob:` and the like, which "Copy all as cURL" includes. */
export function parseCurlUrl(
  word: string,
  { env, keepsDotSegments }: { env: Environment; keepsDotSegments: boolean },
): URL | undefined {
  if (/^(data|blob|wss?|[a-z]+-extension):/i.test(word)) return undefined;
  const address = fillHost(percentEncodeBytes(word), env);
  const path = address.replace(/[?#].*/s, '');
  // cURL removes only unencoded dot segments, and the URL standard removes all.
  const dotSegments = path.match(/(?<=\/)(\.|%2e){1,2}(?=\/|$)/gi) ?? [];
  if (dotSegments.some((segment) => keepsDotSegments || segment.includes('%'))) {
    throw new InputError('the URL has a "." or ".." segment, which a tab removes. Remove it.');
  }
  // The URL standard reads a backslash in a path as a slash, and cURL does not.
  const escaped = path.replaceAll('\\', '%5C') + address.slice(path.length);
  // cURL's default scheme is http.
  const url =
    parseTypedUrl(escaped) &&
    parseTypedUrl(/^\w+:\/\//.test(escaped) ? escaped : `http://${escaped}`);
  if (url && isWebUrl(url)) return url;
  throw new InputError(
    'a word that follows no flag is not an http or https URL. Put quotation marks around each value.',
  );
}

function fillHost(address: string, env: Environment): string {
  return address.replace(/^(?:\w+:\/\/)?(?:[^/?#]*@)?([^/?#]*)/, (start, host: string) => {
    const filled = host.replace(VARIABLE_MARK, (_mark, _encoding, name: string) => {
      if (env[name]) return env[name];
      throw new InputError(`the address uses $${name}, which is not set. Write its value in.`);
    });
    return start.slice(0, start.length - host.length) + filled;
  });
}
