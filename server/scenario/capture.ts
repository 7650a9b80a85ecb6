import { unescape } from 'node:querystring';
import { createContext, Script } from 'node:vm';
import { parseCookies } from '../../protocol/cookie-mark.ts';
import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';
import { getHeaderValue, getHeaderValues } from '../../protocol/headers.ts';
import { type Exchange, isAppRequest } from '../../protocol/records.ts';
import { load } from '../bundled/cheerio.ts';
import { parseExactJson } from '../support/exact-json.ts';
import { getResponse } from '../support/exchange.ts';
import { toPrintable, quoteText } from './quote.ts';
import type { Capture } from './types.ts';

const REGEX_TIMEOUT_MS = 2000;
const JSON_PATH = /^(\$|(\$\.)?[^.[\]]+|(?=\[))(\.[^.[\]]+|\[\d+\])*$/;

type BodyCapture = Exclude<Capture, { cookie: string } | { header: string }>;

/** Gives the match of the regular expression `source` in `text`. */
type Matcher = (text: string, source: string) => readonly string[] | null;

/** The value that a capture takes from a step's exchanges: from the first of them that has it. */
export function captureFrom(
  capture: Capture,
  exchanges: readonly Exchange[],
  match: Matcher = matchWithTimeout,
): string | undefined {
  for (const { request, response } of exchanges) {
    let value: string | undefined;
    if ('header' in capture) {
      value = getHeaderValue(response?.headers ?? [], capture.header.trim().toLowerCase());
      if (value !== undefined && capture.regex) value = getGroup(match(value, capture.regex));
    } else if ('cookie' in capture) {
      const set = getHeaderValues(response?.headers ?? [], 'set-cookie').map(
        (line) => line.split(';')[0],
      );
      const sent = getHeaderValue(request.headers, 'cookie');
      const raw = parseCookies([...set.reverse(), sent].join(';')).get(capture.cookie.trim());
      value = raw ? unescape(raw) : undefined;
    } else {
      const { text, decoded } = response?.body ?? {};
      value = captureValue(capture, text ?? '', match);
      if (decoded !== undefined) value ??= captureValue(capture, decoded, match);
    }
    if (value !== undefined) return value;
  }
  return undefined;
}

/**
 * As `captureFrom`, for all of a visit's exchanges. The response comes first. A redirect may have the
 * cookie or the header, and with `isPage` the page's own requests may have anything.
 */
export function captureFromVisit(
  capture: Capture,
  exchanges: Exchange[],
  { isPage = false, match }: { isPage?: boolean; match?: Matcher },
): string | undefined {
  const response = getResponse(exchanges);
  if (!response) return undefined;
  const isWide = isPage || 'cookie' in capture || 'header' in capture;
  const others = isWide ? exchanges.filter((each) => each !== response && isAppRequest(each)) : [];
  return captureFrom(capture, [response, ...others.reverse()], match);
}

/** The value that a capture takes from a response's body, if it is there. */
export function captureValue(
  capture: BodyCapture,
  body: string,
  match: Matcher = matchWithTimeout,
): string | undefined {
  if ('css' in capture) return select(body, capture.css, capture.attribute);
  if ('regex' in capture) return getGroup(match(body, capture.regex));
  return lookUp(body, capture.json);
}

/** Why a capture could never work, if there is a reason. */
export function findCaptureFault(capture: Capture): string | undefined {
  if ('cookie' in capture) return undefined;
  if ('header' in capture)
    return capture.regex ? findCaptureFault({ regex: capture.regex }) : undefined;
  if ('json' in capture) {
    return JSON_PATH.test(capture.json) ? undefined : 'Use a path such as user.id or items[0].id.';
  }
  try {
    captureValue(capture, '<p></p>');
    return undefined;
  } catch (error) {
    const example =
      'css' in capture
        ? 'a selector such as input[name=_csrf]'
        : String.raw`a regular expression such as 'id=(\d+)'`;
    return `Use ${example}. (${toPrintable(getErrorMessage(error)).trim().slice(-200)})`;
  }
}

function select(html: string, selector: string, attribute?: string): string | undefined {
  const element = load(html).root().find(selector).first();
  if (element.length === 0) return undefined;
  if (attribute) return element.attr(attribute.toLowerCase());
  return element.is('input') ? element.attr('value') : element.text().trim();
}

const getGroup = (match: ReturnType<Matcher>): string | undefined =>
  match?.[match.length > 1 ? 1 : 0];

const EXEC = new Script('pattern.exec(body)');
let sandbox: object | undefined;

// Runs in a `vm` script, the only way that Node can time out a regex that backtracks for ever.
function matchWithTimeout(body: string, source: string): string[] | null {
  const context = Object.assign((sandbox ??= createContext()), {
    pattern: new RegExp(source),
    body,
  });
  try {
    return EXEC.runInContext(context, { timeout: REGEX_TIMEOUT_MS }) as string[] | null;
  } catch {
    throw new InconclusiveError(
      `The regex ${quoteText(source)} took too long on a response. Start it with fixed text, and ` +
        'avoid a repeat inside a repeat.',
    );
  } finally {
    context.body = '';
  }
}

function lookUp(json: string, path: string): string | undefined {
  let value: unknown;
  try {
    value = parseExactJson(json.trim());
  } catch {
    return undefined;
  }
  for (const key of path.replace(/^\$(?=[.[]|$)/, '').match(/[^.[\]]+/g) ?? []) {
    if (typeof value !== 'object' || value === null || JSON.isRawJSON(value)) return undefined;
    if (!Object.hasOwn(value, key)) return undefined;
    value = (value as Record<string, unknown>)[key];
  }
  if (value === null) return undefined;
  return typeof value === 'string' ? value : JSON.stringify(value);
}
