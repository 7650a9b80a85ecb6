/**
 * What a cookie's name says.
 * `session`: a framework's session, or plainly called one. `credential`: it speaks of signing in.
 * `person`: it speaks of someone. `aside`: it speaks of something else. `benign`: known to be no session.
 */
export type NameClass = 'session' | 'credential' | 'person' | 'unknown' | 'aside' | 'benign';

const whole = (patterns: string): RegExp =>
  new RegExp(`^(?:${patterns.trim().split(/\s+/).join('|')})$`, 'i');

const SESSIONS = whole(String.raw`
  connect\.sid sails\.sid koa[.:]sess (authjs|next-auth)\.session-token appSession __session
  sb-.+-auth-token PHPSESSID laravel_session wordpress_(logged_in|sec)_.* S?SESS[\da-f]{6,}
  _.+_session rack\.session JSESSIONID ASP\.NET_SessionId ASPSESSIONID.* \.ASPXAUTH CFID CFTOKEN
  \.AspNetCore\.(Session|Cookies|Identity\.Application)`);

const BENIGN = whole(String.raw`
  ARRAffinity.* ApplicationGatewayAffinity.* ASLBSA.* BIGipServer.* SERVERID SRVNAME AWSELB.*
  AWSALB.* ROUTEID GCI?LB GOOGAPPUID __cflb __cf_bm _cfuvid INGRESSCOOKIE NSC_.* X-Mapping-.*
  TiPMix x-ms-routing-name heroku-session-affinity
  NEXT_LOCALE i18next i18n_redirected django_language X-Magento-Vary OptanonConsent CookieConsent
  wordpress_test_cookie wp-settings-.* wp_lang (authjs|next-auth)\.callback-url
  _ga _ga_.* _gid _gat.* _fbp _hj.* .+\.sig`);

const OTHER_WORD = whole(`
  affinity sticky stickiness route routing lb balancer server srv backend upstream node pool shard
  instance region zone dc geo country lang language locale tz timezone currency theme prefs?
  preferences? settings consent gdpr banner ab exp experiments? variants? buckets? cohort segment
  flags? features? version build release analytics tracking trace request correlation flash
  [cx]srf csrftoken antiforgery nonce`);
const TIME_WORD = whole(`
  last first seen visit visited time timestamp ts stamp date at since expires? expiry expiration
  created updated issued started start now activity active clock epoch t when landed rendered served
  last(visit|seen|active|access|login)`);
const SESSION_ENDING =
  /(?:(?:^| )s?sid|sess(?:ion)?(?: ?(?:id|key|token|cookie))?|auth ?token|(?:^| )jwt)$/;
const CREDENTIAL_WORD = whole('.*sess.* s?sid o?auth.* .*token jwt login identity ticket sso');
const PERSON_WORD = whole(
  '(user|account|member|customer|visitor|guest|client|cart|basket)(id|name)? u?u?id who me',
);

/** "lastSeen_at" gives last, seen and at. */
function getWords(name: string): string[] {
  const spaced = name.replace(/([a-z\d])([A-Z])/g, '$1 $2');
  return spaced.toLowerCase().match(/[a-z]+/g) ?? [];
}

/** Whether a cookie's name, or a key in its content, speaks of a time. */
export function isTimeName(name: string): boolean {
  const words = getWords(name);
  return words.at(-1) !== 'id' && words.some((word) => TIME_WORD.test(word));
}

export function stripPrefix(name: string): string {
  return name.replace(/^__(?:Secure|Host)-/i, '');
}

export function classifyName(fullName: string): NameClass {
  const name = stripPrefix(fullName);
  if (BENIGN.test(name)) return 'benign';
  if (SESSIONS.test(name)) return 'session';
  const words = getWords(name.replace(/[-_.]v\d+$/i, ''));
  const calledSession = SESSION_ENDING.test(words.join(' '));
  // `sticky_session` is a balancer's, but `language_school_sid` is a session.
  if (words.some((word) => OTHER_WORD.test(word))) return calledSession ? 'unknown' : 'aside';
  if (calledSession) return 'session';
  if (words.length > 1 && /^(?:id|key|cookie)$/.test(words.at(-1) ?? '')) words.pop();
  // The last word says what it is: `auth_provider` is no credential.
  if (CREDENTIAL_WORD.test(words.at(-1) ?? '')) return 'credential';
  return words.some((word) => PERSON_WORD.test(word)) ? 'person' : 'unknown';
}
