// HTML and XML: every text, hidden or not, every attribute and every script.
import { Parser } from 'htmlparser2';
import type { Fields, Spot } from './fields.ts';
import { readJson } from './json.ts';
import { readScript } from './script.ts';

type Attributes = Record<string, string>;

interface Element extends Spot {
  tag: string;
  /** The nearest element that has a name, by which a bare one is told from its like. */
  named: string;
  cells: number;
  /** The text of its latest `dt` or `th`, which names the `dd` or `td` after it. */
  term?: string;
}

const TAG = /<[a-z!?/][^<]*>/i;
const HIDDEN_TAGS = new Set(['script', 'style', 'noscript', 'svg', 'title']);
/** Their line breaks are shown, so each line is a row of its own. */
const PREFORMATTED = new Set(['textarea', 'pre']);
const TERMS = new Set(['dt', 'th']);
const TERM_CHARS = 40;
const HIDDEN_CLASS = /(?:^|\s)(?:hidden|hide[\w-]*|d-none)(?:$|\s)/;
/** In HTML, a tag's name starts with an ASCII letter. In XML it may be in any script. */
const XML_END_TAG = /<\/(?![a-zA-Z])\p{L}[^\s<>]{0,200}>/u;
const EMPHASIS = new Set(['b', 'strong', 'em', 'i']);
const ADDRESSES = new Set(['href', 'src', 'srcset', 'action', 'formaction']);
/** The value of one of these says which option, or which box, it is about. */
const STATES = new Set(['selected', 'checked']);
const ERROR_NAME =
  /(?:^|[\s_:-])(?:errors?|errorlist|errornote|exception|fault|alert-danger|text-danger)(?:$|[\s_-])/i;

function getElement(tag: string, attributes: Attributes, parent: Element): Element {
  const { id = '', class: classes = '', name = '', style = '' } = attributes;
  const [firstClass = ''] = classes.trim().split(/\s+/);
  const qualifier = name ? `[${name}]` : id ? `#${id}` : firstClass && `.${firstClass}`;
  const selector = tag + qualifier.replace(/[\w-]*\d[\w-]*/g, '*');
  const label = (['dd', 'td'].includes(tag) && parent.term) || '';
  const column = label ? `(${label})` : tag === 'td' ? `:${++parent.cells}` : '';
  // React streams the late parts of a page as hidden elements, which it then moves into place.
  const isLate = /^S:/.test(id);
  const unseen =
    ('hidden' in attributes && !isLate) ||
    HIDDEN_CLASS.test(classes) ||
    /display: ?none/.test(style);
  return {
    tag,
    named: qualifier ? selector : label ? selector + column : parent.named,
    cells: 0,
    fieldPath: qualifier ? selector : `${parent.named && `${parent.named}>`}${selector}${column}`,
    label: EMPHASIS.has(tag) ? parent.label : label,
    error: parent.error || ERROR_NAME.test(`${tag} ${id} ${classes}`),
    hidden: parent.hidden || unseen || HIDDEN_TAGS.has(tag),
  };
}

function addAttributes(fields: Fields, { fieldPath, tag }: Element, attributes: Attributes): void {
  for (const [name, value] of Object.entries(attributes)) {
    const label =
      name === 'value' ? (attributes.name ?? tag) : (/^data-(.+)/.exec(name)?.[1] ?? '');
    const spot = {
      fieldPath: `${fieldPath}@${name}`,
      label,
      error: ERROR_NAME.test(name),
      hidden: true,
    };
    // Its id, its name and its first class are in its place.
    if (name === 'id' || name === 'name') continue;
    if (name === 'class') fields.text(spot, value.trim().split(/\s+/).slice(1).join(' '));
    else if (ADDRESSES.has(name)) fields.text({ ...spot, isAddress: true }, value);
    else if (STATES.has(name)) fields.text(spot, `${name} ${attributes.value ?? ''}`);
    else if (value && !readJson(fields, { ...spot, label: '' }, value)) fields.read(spot, value);
    else if (!value) fields.text({ ...spot, error: false }, name);
  }
}

export function readMarkup(fields: Fields, spot: Spot, markup: string): boolean {
  if (!TAG.test(markup) && !XML_END_TAG.test(markup)) return false;
  const root: Element = { ...spot, label: '', tag: '', named: spot.fieldPath, cells: 0 };
  const open = [root];
  let text = '';
  const flush = (): void => {
    const { tag, fieldPath, label, error, hidden } = open.at(-1) ?? root;
    const at = { fieldPath, label, error, hidden };
    const whole = text.trim();
    text = '';
    const parent = open.at(-2);
    if (parent && TERMS.has(tag) && whole)
      parent.term = whole.replace(/\d+/g, '').slice(0, TERM_CHARS);
    if (!whole || readJson(fields, at, whole)) return;
    if (tag === 'script') readScript(fields, at, whole);
    else
      for (const line of PREFORMATTED.has(tag) ? whole.split('\n') : [whole]) fields.text(at, line);
  };
  const parser = new Parser(
    {
      ontext: (piece) => (text += piece),
      onopentag(tag, attributes) {
        flush();
        const element = getElement(tag, attributes, open.at(-1) ?? root);
        open.push(element);
        addAttributes(fields, element, attributes);
      },
      onclosetag() {
        flush();
        if (open.length > 1) open.pop();
      },
    },
    { recognizeCDATA: true, recognizeSelfClosing: true, xmlMode: XML_END_TAG.test(markup) },
  );
  parser.end(markup);
  flush();
  return true;
}
