/** A page with at least this much text is more than a "Loading" shell, and has content to test. */
const SHELL_CHARS = 80;
const LONGEST_SHELL = 200_000;
const UNSEEN =
  /<(script|style|noscript|title|template|svg)\b[^]*?(<\/\1\s*>|$)|<!--[^]*?(-->|$)|<[^>]*>?/gi;

/** Whether HTML has scripts, and next to no text without them. */
export function isScriptShell(html: string): boolean {
  if (html.length > LONGEST_SHELL || !/^\s*</.test(html) || !/<script\b/i.test(html)) return false;
  return html.replace(UNSEEN, '').replace(/\s+/g, '').length < SHELL_CHARS;
}
