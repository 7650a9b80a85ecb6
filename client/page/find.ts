// Finds an element by its visible name. Partial names never match: "Delete" must not click "Delete
// account" just because the right button has not been rendered yet.
import { computeAccessibleName } from 'dom-accessibility-api';
import { distance } from 'fastest-levenshtein';
import {
  type Found,
  type NearMatch,
  normalizeText,
  type Search,
} from '../../protocol/page-script.ts';
import { queryAll, isDisabled, isVisible, isWithin, getLabels, isPasswordField } from './dom.ts';

const BUTTONS =
  'button, input:is([type=submit], [type=button], [type=reset], [type=image]), [role=button]';
const BOXES =
  'input:is([type=checkbox], [type=radio]), [role=checkbox], [role=radio], [role=switch]';
const FIELDS = `:is(input, textarea, [contenteditable]):not([type=hidden], [type=file], [contenteditable=false], ${BUTTONS}, ${BOXES})`;
const CONTROLS = `${BUTTONS}, ${BOXES}, ${FIELDS}, select, a[href], summary, [onclick], [role=link], [role=tab], [role^=menuitem], [role=option], [role=combobox]`;
const FIT: Record<Search['purpose'], string> = {
  fill: FIELDS,
  select: 'select',
  check: BOXES,
  upload: 'input[type=file]',
  press: CONTROLS,
  click: CONTROLS,
};

/** Strips the colon or asterisk that forms put after a label. */
const tidy = (text: string): string => normalizeText(text).replace(/(?<=[^\s:*])[\s:*]+$/, '');
const fold = (text: string): string => tidy(text).toLowerCase();

function getNames(element: Element): string[] {
  const ownText = element.matches(`${FIELDS}, select`) ? '' : (element as HTMLElement).innerText;
  const names = [
    computeAccessibleName(element),
    ...getLabels(element).map(({ innerText }) => innerText),
    ownText,
    element.getAttribute('placeholder'),
  ];
  return names.map((name) => tidy(name ?? '')).filter(Boolean);
}

/** The text just before an unlabelled field, or just after an unlabelled checkbox or radio. */
function textBeside(element: Element): string {
  if (getNames(element).length > 0 || !element.matches('input, textarea, select')) return '';
  const walker = document.createTreeWalker(element.getRootNode(), NodeFilter.SHOW_TEXT);
  walker.currentNode = element;
  const step = (): Node | null =>
    element.matches(BOXES) ? walker.nextNode() : walker.previousNode();
  for (let node = step(); node; node = step()) {
    if (/[^\s:*]/.test(node.textContent ?? '')) return tidy(node.textContent ?? '');
  }
  return '';
}

/**
 * Whether a user could use the element. Pages often hide file inputs and checkboxes behind a styled
 * label, so those may be invisible.
 */
function isOffered(element: Element, purpose: Search['purpose']): boolean {
  if (purpose === 'upload' || isVisible(element)) return !element.closest('[inert]');
  return purpose === 'check' && getLabels(element).some(isVisible);
}

function bySelector(name: string): Element[] {
  // Treat names such as "Search" and "Details" as text, though they are also valid tag selectors.
  if (/^\p{Lu}[\p{L} ]*$/u.test(name)) return [];
  try {
    return queryAll(name);
  } catch {
    return [];
  }
}

function byText(name: string): Element[] {
  const query = fold(name);
  const matches = queryAll('body *, :host *').filter(
    (element) => fold(element.textContent ?? '') === query,
  );
  return matches.filter(
    (outer) => !matches.some((inner) => inner !== outer && outer.contains(inner)),
  );
}

function best({ name, purpose }: Search): { rank: number; elements: Element[] } | undefined {
  const offered = (element: Element): boolean => isOffered(element, purpose);
  const fit = queryAll(FIT[purpose]).filter(offered);
  const named = fit.map((element) => ({ element, names: getNames(element) }));
  const having = (spell: (text: string) => string): Element[] =>
    named
      .filter(({ names }) => names.map(spell).includes(spell(name)))
      .map(({ element }) => element);
  const anything = purpose === 'click' || purpose === 'press';
  const ways = [
    () => having(tidy),
    () => having(fold),
    () => (anything ? byText(name).filter(offered) : []),
    () => fit.filter((element) => fold(textBeside(element)) === fold(name)),
    () =>
      bySelector(name).filter(
        (element) => offered(element) && (anything || element.matches(FIT[purpose])),
      ),
    () => fit.filter((element) => element.id === name || element.getAttribute('name') === name),
  ];
  for (const [rank, way] of ways.entries()) {
    const elements = way();
    if (elements.length > 0) return { rank, elements: narrow(elements, rank < 2) };
  }
  return undefined;
}

/** Narrows several matches down to those that the scenario's author most likely meant. */
function narrow(matches: Element[], byName: boolean): Element[] {
  const dialogs = queryAll('dialog:modal, [aria-modal=true]').filter(isVisible);
  const preferences = [
    (element: Element): boolean => dialogs.some((dialog) => isWithin(element, dialog)),
    (element: Element): boolean =>
      !matches.some((inner) => inner !== element && isWithin(inner, element)),
    // Prefer a form's "Sign in" button to a link with the same name.
    (element: Element): boolean => byName && element.matches(BUTTONS),
  ];
  const left = preferences.reduce(
    (sofar, prefer) => (sofar.some(prefer) ? sofar.filter(prefer) : sofar),
    matches,
  );
  const [first] = left;
  const address =
    first instanceof HTMLAnchorElement && !/#$|^javascript:/.test(first.href) && first.href;
  return address && left.every((link) => (link as HTMLAnchorElement).href === address)
    ? [first]
    : left;
}

/** A selector that finds this element alone. */
function getSelector(element: Element): string {
  const root = element.getRootNode() as ParentNode;
  const tag = element.localName;
  const attributes = ['data-testid', 'name'].flatMap((key) => {
    const value = element.getAttribute(key);
    return value ? `${tag}[${key}=${CSS.escape(value)}]` : [];
  });
  const short = [...(element.id ? [`#${CSS.escape(element.id)}`] : []), ...attributes, tag];
  const unique = short.find((selector) => root.querySelectorAll(selector).length === 1);
  const parent = element.parentElement;
  if (unique || !parent) return unique ?? tag;
  const alike = [...parent.children].filter(({ localName }) => localName === tag);
  return `${getSelector(parent)} > ${tag}${alike.length > 1 ? `:nth-of-type(${alike.indexOf(element) + 1})` : ''}`;
}

function describe(element: Element): string {
  const name = getNames(element)[0] ?? textBeside(element);
  const selector = getSelector(element).slice(-150);
  return name ? `"${name.slice(0, 60)}" (${selector})` : selector;
}

/** Tells an overlay from a label or icon drawn over a field: an overlay is much taller. */
function isOverlay(top: Element, field: Element): boolean {
  const [above = 0, below = 0] = [top, field].map(
    (element) => element.getBoundingClientRect().height,
  );
  return isVisible(field) && !isWithin(field, top) && above > 2 * below;
}

export function findObstacleTo(
  element: Element,
  purpose: Search['purpose'],
  uncovered = false,
): string | undefined {
  if (isDisabled(element)) return 'is disabled';
  if (purpose === 'fill' && element.hasAttribute('readonly')) return 'is read-only';
  if (purpose !== 'click' && !uncovered) return undefined;
  const cover = (): Element | null | undefined => {
    const { x, y, width, height } = element.getClientRects()[0] ?? new DOMRect();
    const top = (element.getRootNode() as Document).elementFromPoint(x + width / 2, y + height / 2);
    // For slotted text, `elementFromPoint` returns the shadow host, not the element around it.
    const reached = [element, ...getLabels(element)].some((ownElement) =>
      isWithin(top, ownElement),
    );
    return reached || (top?.shadowRoot && isWithin(element, top)) ? undefined : top;
  };
  if (cover() === undefined) return undefined;
  element.scrollIntoView({ block: 'center', inline: 'center', behavior: 'instant' });
  const top = cover();
  if (purpose !== 'click' && !(top && isOverlay(top, element))) return undefined;
  return top === undefined
    ? undefined
    : top
      ? `is covered by ${describe(top)}`
      : 'is outside the window';
}

export function findTarget(search: Search): Found {
  const { rank, elements = [] } = best(search) ?? {};
  const [only, second] = elements;
  const matches = elements.map((element, at) => (at < 5 ? describe(element) : ''));
  if (!only || second) return { rank, matches };
  const obstacle = findObstacleTo(only, search.purpose, search.uncovered);
  return {
    rank,
    matches,
    obstacle,
    box: JSON.stringify(only.getBoundingClientRect()),
    isPassword: isPasswordField(only),
  };
}

export function findElement(search: Search): Element | undefined {
  const { elements = [] } = best(search) ?? {};
  return elements.length === 1 ? elements[0] : undefined;
}

export function findNearMatches({ name, purpose }: Search): NearMatch[] {
  const query = fold(name);
  const apart = (text: string): number => {
    const share = distance(query, text) / Math.max(query.length, text.length);
    return text.length > 2 && (text.includes(query) || query.includes(text)) ? share / 3 : share;
  };
  return queryAll(FIT[purpose])
    .map((element) => {
      const names = [...getNames(element), textBeside(element), element.textContent ?? '']
        .map(fold)
        .filter(Boolean);
      return {
        element,
        offered: isOffered(element, purpose),
        distance: Math.min(1, ...names.map(apart)),
      };
    })
    .filter(({ offered, distance }) => offered || distance === 0)
    .sort((a, b) => a.distance - b.distance)
    .slice(0, 5)
    .map(({ element, offered, distance }) => ({
      description: describe(element) + (offered ? '' : ', which is hidden'),
      distance,
    }));
}
