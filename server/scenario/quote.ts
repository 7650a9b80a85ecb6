const SHOWN_CHARS = 80;

/** Text for a message: quoted, short, and with its control characters spelt out. */
export function quoteText(text: string): string {
  const short = text.length > SHOWN_CHARS ? `${text.slice(0, SHOWN_CHARS)}…` : text;
  return `"${toPrintable(short)}"`;
}

/** As `quoteText`, without whatever could be a URL's credentials. */
export function quoteUrl(text: string): string {
  const at = text.lastIndexOf('@');
  const scheme = /^\s*[a-z]+:\/\//i.exec(text)?.[0] ?? '';
  if (at >= 0) return quoteText(`${scheme}…${text.slice(at)}`);
  // If the host was left out, as in `http://user:password`, the password is in the port's place.
  return quoteText(text.replace(/^(\s*[a-z]+:\/\/[^/:[]*:)(?!\d*([/?#]|$)).*/is, '$1…'));
}

export function toPrintable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Cf}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** `a, b or c`. */
export function formatChoices(names: Iterable<string>): string {
  return new Intl.ListFormat('en-GB', { type: 'disjunction' }).format([...names].slice(0, 32));
}
