// Recognises sign-in and logout requests, pages and links.
import { isExecRequest } from '../../protocol/exec.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';
import { getBodyText, isRedirected } from './exchange.ts';

const LOGOUT_VERB = '(?:log|sign)[-_ ]?(?:out|off)';
const LOGOUT_URL = new RegExp(`${LOGOUT_VERB}|end[-_]?session`, 'i');
const LOGOUT_KEYWORD = new RegExp(
  String.raw`\b(?:${LOGOUT_VERB}|abmeld\w*|ausloggen|uitloggen|afmelden|d[eé]connexion|d[eé]connecter|cerrar sesi[oó]n|salir|sair|esci|disconnetti|wyloguj|logga ut)\b|выйти|выход|ログアウト|退出|登出|注销|로그아웃`,
  'i',
);
const SESSION_PATH = /\/(?:sessions?|login|auth)(?:\/current)?\/?(?:\?|$)/i;
const LOGIN_URL = /(?:log|sign)[-_]?(?:in|on)|auth|sso|sessions?\/new/i;
const PASSWORD_FIELD = /<input\b[^>]{0,500}\btype\s*=\s*["']?password/gi;

const getPath = (url: string): string => /^(?:\w+:\/\/[^/]*)?([^#]*)/.exec(url)?.[1] ?? '';

export const isLoginUrl = (url: string): boolean => LOGIN_URL.test(url);

/** Whether a request, or a step, asks to end its user's session. */
export function isLogout({ method, url }: { method: string; url: string }): boolean {
  if (isExecRequest({ method })) return false;
  const path = url.replace(/^\w+:\/\/[^/]*/, '');
  return LOGOUT_URL.test(path) || (method === 'DELETE' && SESSION_PATH.test(path));
}

/** Whether `words`, which are separated by spaces, name a logout in one of several languages. */
export const hasLogoutKeyword = (words: string): boolean => LOGOUT_KEYWORD.test(words);

/** Whether a request for something else was sent to sign in. `last` is the end of its redirects. */
export function isSignInPage(first: Exchange, last: Exchange): boolean {
  const sentOn = isRedirected(last) && getHeaderValue(last.response?.headers ?? [], 'location');
  const [asked, end] = [getPath(first.request.url), getPath(sentOn || last.request.url)];
  if (!isRedirected(first) || asked === end || isLoginUrl(asked) || isLogout(first.request)) {
    return false;
  }
  if (sentOn) return isLoginUrl(end);
  // A page on which one changes a password asks for it more than once.
  const fields = getBodyText(last).match(PASSWORD_FIELD)?.length ?? 0;
  return fields === 1 || (fields > 1 && isLoginUrl(end.split('?')[0] ?? ''));
}
