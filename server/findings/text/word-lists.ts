// English words and paths, for where no experiment can tell. They are never a ground for `clean`.

const GREETING =
  /(?:\b(?:hello|hi|hey|dear|welcome(?: back)?|(?:signed|logged) in as|you are|current_?user|viewer)|^\{\s*"(?:user(?:name)?|me)")(?:\W|<[^<>]*>){0,6}$/i;
const NEWS = /last|latest|newest|top|highest|winner|leader|holder|owner|lock|author|by\W*$/i;
export const OWN_PAGE =
  /\/(?:me|my[-\w]*|whoami|account|profile|dashboard|inbox|settings|cart)\/?$/i;

/** Those among them that no team shares. */
export const PERSONAL_PAGE = /\/(?:me|my[-\w]*|whoami|account|profile)\/?$/i;

/** A greeting leads up to the reader's own name, and news to the name of whoever wrote last. */
export type Hint = 'greeting' | 'news' | undefined;

export function getHint(text: string, start: number, wordContext: string): Hint {
  if (GREETING.test(text.slice(Math.max(0, start - 80), start))) return 'greeting';
  return NEWS.test(wordContext) ? 'news' : undefined;
}
