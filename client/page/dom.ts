/** The document and every open shadow root in it. */
function roots(root: Document | ShadowRoot = document): (Document | ShadowRoot)[] {
  const hosts = [...root.querySelectorAll('*')].flatMap(({ shadowRoot }) => shadowRoot ?? []);
  return [root, ...hosts.flatMap(roots)];
}

export function queryAll<Kind extends Element = HTMLElement>(selector: string): Kind[] {
  return roots().flatMap((root) => [...root.querySelectorAll<Kind>(selector)]);
}

export function isVisible(element: Element): boolean {
  const { width, height } = element.getBoundingClientRect();
  return width > 0 && height > 0 && element.checkVisibility({ visibilityProperty: true });
}

export function isDisabled(element: Element): boolean {
  return element.closest(':disabled:not(fieldset), [aria-disabled=true]') !== null;
}

export function getLabels(element: Element): HTMLLabelElement[] {
  return [...((element as HTMLInputElement).labels ?? [])];
}

export function isAfterNode(element: Element, earlier: Element): boolean {
  return (earlier.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_FOLLOWING) !== 0;
}

/** Whether `inner` is `outer` or inside it, through shadow roots too. */
export function isWithin(inner: Node | null, outer: Element): boolean {
  return (
    inner !== null &&
    (inner === outer ||
      isWithin(inner instanceof ShadowRoot ? inner.host : inner.parentNode, outer))
  );
}

export function getShownText(): string {
  const tops = roots().flatMap((root) =>
    root instanceof Document ? (root.body ?? []) : [...root.childNodes],
  );
  return tops
    .map((node) => {
      if (node instanceof Text)
        return isVisible((node.parentNode as ShadowRoot).host) ? node.data : '';
      // The innerText of an element that is not drawn is all of its source text.
      return node instanceof HTMLElement && node.checkVisibility() ? node.innerText : '';
    })
    .join('\n');
}

function isMasked(element: Element): boolean {
  const style = getComputedStyle(element).getPropertyValue('-webkit-text-security');
  return element.matches('input[type=password i]') || !/^(none)?$/.test(style);
}

/** Includes a field whose "show password" switch is on. */
export function isPasswordField(element: Element): boolean {
  return isMasked(element) || element.matches('[autocomplete*=password i]');
}

export function getShownTextWithFields(): string {
  const values = queryAll<HTMLInputElement>('input, textarea')
    .filter((field) => isVisible(field) && !isMasked(field))
    .map(({ value, placeholder }) => value || placeholder);
  return [getShownText(), ...values].join('\n');
}
