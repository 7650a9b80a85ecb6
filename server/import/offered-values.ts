// Lists the values in a response, each with the capture that would extract it.
import { Parser } from 'htmlparser2';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Capture } from '../scenario/index.ts';
import { captureValue } from '../scenario/index.ts';
import type { RecordedRequest } from './recorded.ts';

export interface Offer {
  name: string;
  value: string;
  capture: Capture;
  /** Whether the value is one of several similar ones, whose order may change. */
  listed: boolean;
  /** Words that say what the value belongs to, such as the JSON keys above it. */
  context: string;
}

type Attributes = Record<string, string>;

const OWN_HEADER = /^(x-(?!content|frame|xss|powered|cache)|etag$)|token|[cx]srf|nonce/i;
const CONTEXT_CHARS = 60;
/** A word that may differ next time, or be a secret itself. */
const UNSTEADY_WORD = /\w*\d\w*|\w{25,}/g;

/** Of the values inside JSON lists, only those equal to `listedValue` are included. */
export function findOffers({ url, response }: RecordedRequest, listedValue?: string): Offer[] {
  if (!response) return [];
  const { headers } = response;
  const text = response.body.readText();
  const inHeaders = headers
    .filter(([name]) => OWN_HEADER.test(name))
    .map(([name, value]) => ({
      name,
      value,
      capture: { header: name },
      listed: false,
      context: '',
    }));
  return [
    ...(/^\s*[[{]/.test(text)
      ? findJsonOffers(text, url.pathname, listedValue)
      : findHtmlOffers(text)),
    ...findLocationOffers(getHeaderValue(headers, 'location') ?? ''),
    ...inHeaders,
  ];
}

function findJsonOffers(text: string, route: string, listedValue?: string): Offer[] {
  const offers: Offer[] = [];
  const resource = route.split('/').findLast((segment) => /^\D+$/.test(segment));
  const visit = (node: unknown, name: string, path: string, listed: boolean): void => {
    if (Array.isArray(node)) {
      if (listedValue === undefined) return;
      node.forEach((item, index) => visit(item, name, `${path}[${index}]`, true));
    } else if (typeof node === 'object') {
      for (const [key, item] of Object.entries(node ?? {})) {
        if (!/^$|[.[\]]/.test(key)) visit(item, key, path ? `${path}.${key}` : key, listed);
      }
    } else {
      const capture = { json: path };
      const isRounded = typeof node === 'number' && node > Number.MAX_SAFE_INTEGER && !listed;
      const value = isRounded ? (captureValue(capture, text) ?? '') : `${node as string}`;
      if (listed && value !== listedValue) return;
      offers.push({ name, value, capture, listed, context: `${resource} ${path}` });
    }
  };
  try {
    visit(JSON.parse(text), '', '', false);
  } catch {
    // The text is not JSON after all, or is nested too deeply to be useful.
  }
  return offers;
}

interface HiddenField {
  name: string;
  attribs: Attributes;
  form?: Attributes;
}

/** The named hidden inputs and meta tags. No DOM is built, since a HAR may have many large pages. */
function findHiddenFields(html: string): HiddenField[] {
  const fields: HiddenField[] = [];
  let form: Attributes | undefined;
  new Parser({
    onopentag(name, attribs): void {
      if (name === 'form') form = attribs;
      const isHidden = name === 'input' && attribs.type?.toLowerCase() === 'hidden';
      const isField = isHidden || (name === 'meta' && 'content' in attribs);
      if (isField && 'name' in attribs) fields.push({ name, attribs, form });
    },
    onclosetag(name): void {
      if (name === 'form') form = undefined;
    },
  }).end(html);
  return fields;
}

function findHtmlOffers(text: string): Offer[] {
  if (!/<(input|meta)\b/i.test(text)) return [];
  const selector = (tag: string, key: string, value: string): string =>
    `${tag}[${key}=${/^[a-z_][\w-]*$/i.test(value) ? value : JSON.stringify(value)}]`;
  const firsts = new Map<string, string>();
  const varying = new Set<string>();
  const found = findHiddenFields(text).flatMap((field) => {
    const attribute = field.name === 'meta' ? 'content' : 'value';
    const { name = '', [attribute]: value = '' } = field.attribs;
    const fieldSelector = selector(field.name, 'name', name);
    const { id, action } = field.form ?? {};
    // A page may give each of its forms a token of its own.
    const forms = [id && selector('form', 'id', id), action && selector('form', 'action', action)];
    const choices = [
      fieldSelector,
      ...forms.flatMap((form) => (form ? `${form} ${fieldSelector}` : [])),
    ];
    for (const css of choices) if (!firsts.has(css)) firsts.set(css, value);
    if (firsts.get(fieldSelector) !== value) varying.add(fieldSelector);
    const css = choices.find((choice) => firsts.get(choice) === value);
    return css ? { own: fieldSelector, name, value, capture: { css, attribute } } : [];
  });
  return found.map(({ own, ...offer }) => ({ ...offer, listed: varying.has(own), context: '' }));
}

/** Finds new ids in a Location header, as in `/orders/17` or `?order=17`, but not `?saved=1`. */
function findLocationOffers(location: string): Offer[] {
  const path = location.replace(/^https?:\/\/[^/]*/i, '').slice(0, 2000);
  return [...path.matchAll(/([a-z_-]+)([/=])(?<!=(?=[01]\b))(?=([\w-]+))/gi)].map(
    ([, name = '', sign, value = '']) => ({
      name: sign === '=' ? name : 'id',
      value,
      capture: { header: 'Location', regex: String.raw`\b${name}${sign}([\w-]+)` },
      listed: false,
      context: name,
    }),
  );
}

/** A regex capture for a value in a script or link, with the shortest preceding text that works. */
export function buildRegexCapture(value: string, text: string): Capture | undefined {
  // An endpoint may answer with the bare token.
  if (text.trim() === value) return { regex: '.+' };
  let at = -1;
  for (let tries = 0; tries < 5 && (at = text.indexOf(value, at + 1)) >= 0; tries++) {
    const before = text.slice(Math.max(0, at - CONTEXT_CHARS), at);
    const steady = before.split('\n').at(-1)?.split(UNSTEADY_WORD).at(-1) ?? '';
    const next = text.charAt(at + value.length);
    const group = /["'<]/.test(next) ? `([^${next}]+)` : String.raw`([\w.~+=-]+)`;
    for (const { index } of [...steady.matchAll(/\b[a-z_]/gi)].reverse()) {
      const regex = escapeRegex(steady.slice(index)) + group;
      if (captureValue({ regex }, text) === value) return { regex };
    }
  }
  return undefined;
}

/** Unlike `RegExp.escape`, it keeps letters and punctuation readable in a scenario. */
export function escapeRegex(literal: string): string {
  return literal.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
}
