// What a person can read on a page, and what its fields hold. Focus and styling are left out.
import { computeAccessibleName } from 'dom-accessibility-api';
import { LINE_CHARS, PAGE_LINES, type PageLine } from '../../protocol/hurry.ts';
import { normalizeText } from '../../protocol/page-script.ts';

const LIVE = '[aria-live], [role=status], [role=alert], [role=log]';
const BUTTONS = /^(submit|button|reset|image)$/;
/** An id with a digit or a colon in it was probably generated. */
const WRITTEN_ID = /^[a-z_-]{1,60}$/i;
const LOCATION_TAGS = 4;

function getChildren(element: Element): Node[] {
  const slotted = element instanceof HTMLSlotElement ? element.assignedNodes() : [];
  return slotted.length > 0 ? slotted : [...(element.shadowRoot ?? element).childNodes];
}

/** Whether it is a hidden live region. Those announce past events, not the page's current state. */
function isAnnouncement(element: Element): boolean {
  if (!element.matches(LIVE)) return false;
  const { width, height } = element.getBoundingClientRect();
  return width <= 1 && height <= 1;
}

/** A form field's value, or undefined if the element is not a field. */
function getValue(element: Element): string | undefined {
  if (element instanceof HTMLSelectElement)
    return [...element.selectedOptions].map(({ label }) => label).join(', ');
  if (element instanceof HTMLTextAreaElement) return element.value;
  if (!(element instanceof HTMLInputElement) || BUTTONS.test(element.type)) return undefined;
  if (/^(checkbox|radio)$/.test(element.type)) return element.checked ? 'checked' : 'unchecked';
  return element.type === 'password' && element.value ? 'filled in' : element.value;
}

/** An element's own text, apart from its children's: its alt text, value, label or state. */
function ownText(element: Element): string {
  if (element instanceof HTMLImageElement) return element.alt;
  if (element instanceof HTMLInputElement) return element.value;
  const [state] = ['checked', 'pressed'].filter(
    (name) => element.getAttribute(`aria-${name}`) === 'true',
  );
  const label = element.textContent?.trim() ? '' : (element.ariaLabel ?? '');
  return state ? `${label} (${state})` : label;
}

export function readPageLines(): PageLine[] {
  const lines: PageLine[] = [];
  const add = (location: string, input: string): void => {
    const text = normalizeText(input);
    for (let at = 0; at < text.length && lines.length < PAGE_LINES; at += LINE_CHARS)
      lines.push({ place: location.slice(0, 500), text: text.slice(at, at + LINE_CHARS) });
  };

  /** Adds the element's lines, and returns any inline text that belongs to its parent's line. */
  const read = (element: Element, anchor: string, tags: string[]): string => {
    const { display, visibility } = getComputedStyle(element);
    const isDrawn = display === 'contents' || element.checkVisibility();
    if (!isDrawn || element.ariaHidden === 'true' || isAnnouncement(element)) return '';
    const named = WRITTEN_ID.test(element.getAttribute('id') ?? '');
    const id = named ? `#${element.getAttribute('id')}` : anchor;
    const path = named ? [] : [...tags, element.localName].slice(-LOCATION_TAGS);
    const location = [id, ...path].join(' ').trim();
    const seen = visibility === 'visible';
    const value = getValue(element);
    if (value !== undefined) {
      const name = computeAccessibleName(element) || element.getAttribute('name') || 'A field';
      if (seen) add(`${location} field`, `${name}: ${value || '(empty)'}`);
      return '';
    }
    const inner = getChildren(element).map((child) => {
      if (child instanceof Element) return read(child, id, path);
      return child instanceof Text && seen ? child.data : '';
    });
    const text = `${inner.join('')} ${seen ? ownText(element) : ''}`.replace(/ $/, '');
    if (element.localName === 'br') return ' ';
    if (display === 'inline' && !named) return text;
    add(location, text.trim() && element.matches(':disabled') ? `${text} (disabled)` : text);
    return ' ';
  };

  if (document.body) add('body', read(document.body, '', []));
  return lines;
}
