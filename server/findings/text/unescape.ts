import { decodeHTML } from 'entities';

const BACKSLASHED = /\\(?:u([\da-f]{4})|x([\da-f]{2})|([nrt"'/\\]))/gi;
const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };

export function decodePercent(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) =>
    Buffer.from(run.replaceAll('%', ''), 'hex').toString(),
  );
}

function unescapeOnce(text: string): string {
  const plain = text.replace(BACKSLASHED, (_, wide?: string, narrow?: string, char?: string) => {
    if (char) return CONTROLS[char] ?? char;
    return String.fromCharCode(parseInt(wide ?? narrow ?? '', 16));
  });
  return decodePercent(plain.includes('&') ? decodeHTML(plain) : plain);
}

/** Undoes JSON, HTML and URL escapes, two deep: pages often hold JSON in an attribute or a string. */
export function unescapeText(text: string): string {
  const once = unescapeOnce(text);
  // React parts adjacent pieces of text with an empty comment.
  return (once === text ? once : unescapeOnce(once)).replaceAll('<!-- -->', '').normalize();
}
