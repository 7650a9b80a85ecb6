/** Controls, line separators, marks that reorder text, and what XML and UTF-8 cannot carry. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufffe\uffff]/gu;
const NAMED: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Makes untrusted text safe for a terminal: one line, with its control characters spelt out. */
export function stripControlCharacters(text: string): string {
  return text.replace(
    UNSAFE,
    (character) =>
      NAMED[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
