import type { PageLink } from '../../protocol/page-script.ts';
import { matchesPattern, type Pattern } from '../../protocol/pattern.ts';
import { hasLogoutKeyword } from '../support/auth-requests.ts';
import { hashRoute, isUuid, looksRandom } from './routes.ts';

// Keywords catch only predictable links. A logout that they miss is detected by `SignInWatch`.
const CHANGE =
  /\b(delete|del|remove|destroy|trash|untrash|purge|erase|clear|reset|revoke|revert|restore|cancel|unsubscribe|subscribe|(de|re)?activate|disable|enable|toggle|approve|unapprove|reject|accept|confirm|(un)?publish|(un)?install|upgrade|(un)?follow|(un)?like|(up|down)?vote|(un)?block|ban|(un)?lock|dismiss|mark|add|new|create|duplicate|clone|send|resend|buy|pay|impersonate|switch|editor|customi[sz]e|l[oö]e?schen|entfernen|supprimer|eliminar|borrar|elimina|excluir|remover|verwijder\w*|usu[nń])\b|удалить|削除|删除|刪除|삭제/i;
const ACTION_FIELD = /^(action|do|op|cmd|task)$/i;
const NONCE_FIELD = /nonce|token|csrf|xsrf|sectok|sesskey|^sig(nature)?$/i;
const ID_FIELD = /id$|slug|ref|hash|sha|commit|^v(er|ersion)?$/i;
const FILE =
  /\.(css|js|map|png|jpe?g|gif|webp|avif|svg|ico|woff2?|ttf|mp[34]|webm|pdf|zip|gz|tgz|dmg|exe|docx?|xlsx?)$/i;
/** Link text with more words than this is treated as a title, and is not searched for commands. */
const COMMAND_WORDS = 3;

function getWords(text: string): string {
  return text.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replace(/[^\p{L}\p{N}]+/gu, ' ');
}

function addressWords(url: URL): string {
  const written = url.pathname + url.search + hashRoute(url);
  // Drop return URLs from the query, since they do not describe what the link does.
  return getWords(unescape(written.replace(/=(\/|%2F|https?(:|%3A))[^&]*/gi, '')));
}

export function looksLikeLogout({ url, text }: PageLink): boolean {
  return hasLogoutKeyword(addressWords(new URL(url))) || hasLogoutKeyword(getWords(text));
}

/** What a pattern is compared with: the address, and the route in its fragment. */
export function getAddresses(address: string): string[] {
  const url = new URL(address);
  const inApp = hashRoute(url).replace(/^#!?/, url.origin);
  return inApp ? [address, inApp] : [address];
}

/** Why a scan does not press a control with that name, or undefined if it may. */
export function getNoClickReason(name: string): string | undefined {
  if (hasLogoutKeyword(getWords(name))) return 'It looks like a logout.';
  return CHANGE.test(getWords(name)) ? 'It looks like a change.' : undefined;
}

/** Why a scan does not follow a link, or undefined if it may. */
export function getSkipReason(link: PageLink, exclude: readonly Pattern[]): string | undefined {
  const url = new URL(link.url);
  const fields = [...url.searchParams];
  const addresses = getAddresses(link.url);
  if (
    exclude.some((pattern) => addresses.some((address) => matchesPattern(pattern, 'GET', address)))
  ) {
    return 'It is excluded.';
  }
  if (looksLikeLogout(link)) return 'It looks like a logout.';
  if (link.sends) return 'It is marked to send a change, or to ask first.';
  const isNonce = ([key, value]: [string, string]): boolean =>
    (NONCE_FIELD.test(key) && value !== '') ||
    (looksRandom(value) && !isUuid(value) && !ID_FIELD.test(key));
  if (fields.some(isNonce)) return 'It carries a nonce, as a link that changes something does.';
  const text = getWords(link.text).trim();
  if (
    CHANGE.test(addressWords(url)) ||
    (text.split(' ').length <= COMMAND_WORDS && CHANGE.test(text)) ||
    // Opening an editor often takes a lock.
    fields.some(([key, value]) => ACTION_FIELD.test(key) && /edit|save|update|set/i.test(value))
  ) {
    return 'It looks like a change.';
  }
  return link.downloads || FILE.test(url.pathname) ? 'It is a file.' : undefined;
}
