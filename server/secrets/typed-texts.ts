// Only the page knows whether a `fill` step types a password, so until it has said, it may be one.
import type { TypedText } from '../../protocol/page-action.ts';
import { splitParts } from '../scenario/placeholders.ts';

/** One entry of a `fill` step. Both parts may have placeholders. */
export interface FillTemplate {
  element: string;
  text: string;
}

/** Bounds memory, since a text with `{{round}}` is new in every round. */
const MAX_ENTRIES = 10_000;

/** What tabs have typed, and into which kind of field. */
export class TypedTexts {
  readonly #entries = new Map<string, TypedText>();

  add(typed: TypedText): void {
    if (this.#entries.size < MAX_ENTRIES) this.#entries.set(JSON.stringify(typed), typed);
  }

  /** True unless the template has been typed, and never into a password field. */
  mayBePassword({ element, text }: FillTemplate): boolean {
    const [matchesElement, matchesText] = [createMatcher(element.trim()), createMatcher(text)];
    const matches = [...this.#entries.values()].filter(
      (typed) => matchesElement(typed.element.trim()) && matchesText(typed.text),
    );
    return matches.length === 0 || matches.some(({ isPassword }) => isPassword);
  }
}

/** Tests whether a text could be `template` with its placeholders filled in. */
function createMatcher(template: string): (text: string) => boolean {
  const [prefix = '', ...infixes] = splitParts(template).filter((part) => typeof part === 'string');
  const suffix = infixes.pop();
  return (text) => {
    if (suffix === undefined) return text === prefix;
    if (!text.startsWith(prefix)) return false;
    let offset = prefix.length;
    for (const infix of infixes) {
      const index = text.indexOf(infix, offset);
      if (index < 0) return false;
      offset = index + infix.length;
    }
    return text.slice(offset).endsWith(suffix);
  };
}
