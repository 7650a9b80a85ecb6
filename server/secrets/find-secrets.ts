// Recognises credentials that nobody declared, by their place, their name and their shape together.
import { decodePercent, unescapeText } from './decodings.ts';
import { type NamedValue, findNamedValues } from './named-values.ts';
import { classifyName } from './secret-names.ts';
import { URL_PASSWORD } from './url-passwords.ts';
import { isDistinctive, isLocation, isRandom, isRecordId } from './value-shapes.ts';

/** A secret, then the other ways in which it was written. */
export type Forms = [secret: string, ...written: string[]];

/** Matches on/off values, which are not secrets, as in `show_password=on`. */
const SWITCH = /^(?:on|off|true|false|null|0|1|)$/i;
/** A template's placeholder, a shell variable, or a value that is already masked. */
const STAND_IN = /^(?:\$?\{.*\}|\$[A-Z][A-Z_]+|[*•…]+)$|‹[\da-f]{8}›/;
/** Remarks about a password field in a response, such as "required", which are not passwords. */
const REMARK = /^(?:required|invalid|incorrect|wrong|missing|blank|string|text|hidden|.*passw.*)$/;
const HIDDEN_INPUT_CHARS = 24;
const LAYERS = 3;

const SHAPES = [
  /(?<![\w-])eyJ[\w-]{8,}\.[\w-]*\.[\w-]{8,}(?:\.[\w-]{8,}){0,2}/g,
  /\b(?:[sr]k_(?:live|test)_|gh[opsur]_|github_pat_|glpat-|xox[abprs]-|ya29\.)[\w-]{16,}/g,
  /(?<=PRIVATE KEY-----\s{1,2})[\w+/=\s]{40,8192}(?=\s-----END)/g,
  /(?<='nonce-)[\w+/=-]{8,}/g,
];
const SHAPE_HINT = /eyJ|k_live_|k_test_|gh[opsur]_|_pat_|glpat-|xox|ya29|PRIVATE KEY|'nonce-/;
const SCHEME = /\b(Bearer|Basic) ([\w.~+/-]{4,}=*)/g;
/** As in `host=db password=x`. */
const CONNECTION_PASSWORD = /\spassword=([^\s"'&;\\]+)/gi;

/** The password inside the credentials of HTTP Basic authentication. */
export function getBasicPassword(credentials: string): string | undefined {
  const decoded = Buffer.from(credentials, 'base64').toString();
  return /^[^:\p{C}\ufffd]*:([^\p{C}\ufffd]*)$/u.exec(decoded)?.[1];
}

/** Whether a value in a response is really a password. `"password": "Mot de passe"` is a label. */
function isPasswordInResponse(value: string, name: string): boolean {
  if (!/pass(?:word|wd|phrase|code)?\W*$|pwd?\W*$|hash$|digest$/i.test(name))
    return isRandom(value);
  if (/\s/.test(value) || isLocation(value) || REMARK.test(value)) return false;
  return (
    /^[a-z]{4,}$|\d.{3}|.{3}\d/.test(value) || (/^[!-~]+$/.test(value) && isDistinctive(value))
  );
}

/** Whether a value with this name is a secret. `sent` is true for requests, false for responses. */
export function isSecret(
  { name, value, location }: Omit<NamedValue, 'written'>,
  sent: boolean,
): boolean {
  if (STAND_IN.test(value)) return false;
  const kind = classifyName(name);
  if (!kind) {
    // A long random value in a hidden input is a token, whatever the input is called.
    const long = location === 'hidden' && value.length >= HIDDEN_INPUT_CHARS;
    return long && isRandom(value) && !isRecordId(value);
  }
  if (kind === 'possible') {
    const listKey = location !== 'query' && /^(?:data-)?keys?$|[a-z]Key$/.test(name);
    return isRandom(value) && !(isRecordId(value) && (listKey || location === 'nested'));
  }
  if (location === 'bare' || location === 'member' || location === 'nested') return isRandom(value);
  if (kind === 'token') return isDistinctive(value) && !/[^!-~]|[(){}<>]/.test(value);
  if (location === 'listed' && !sent) return isRandom(value);
  return sent ? !SWITCH.test(value) : isPasswordInResponse(value, name);
}

/** Trims a value to the token itself, dropping a scheme such as "Bearer" or trailing code. */
function trimmed(field: NamedValue): NamedValue {
  if (classifyName(field.name) === 'password') return field;
  // In a script, `;token=a.b(),c` looks like a query, so a token ends where code would begin.
  const written =
    field.location === 'query'
      ? (/^[\w.~%+/=:|$*!-]*/.exec(field.written)?.[0] ?? '')
      : field.written;
  const value = field.location === 'query' ? decodePercent(written) : field.value;
  const scheme = /^[A-Za-z][\w-]{2,19} (?=\S+$)/;
  if (!scheme.test(value) || !/auth|token/i.test(field.name)) return { ...field, written, value };
  const credentials = value.replace(scheme, '');
  return { ...field, value: credentials, written: credentials };
}

function* secretsOfLayer(text: string, sent: boolean): Generator<Forms> {
  for (const found of findNamedValues(text, (name) => classifyName(name) !== undefined)) {
    const field = trimmed(found);
    if (isSecret(field, sent)) yield [field.value, field.written];
  }
  for (const shape of SHAPE_HINT.test(text) ? SHAPES : []) {
    for (const [token] of text.matchAll(shape)) yield [token];
  }
  for (const [, password = ''] of text.matchAll(URL_PASSWORD)) {
    if (!STAND_IN.test(password)) yield [decodePercent(password)];
  }
  for (const [, password = ''] of sent ? text.matchAll(CONNECTION_PASSWORD) : []) {
    if (!SWITCH.test(password) && !STAND_IN.test(password)) yield [password];
  }
  for (const [, scheme, credentials = ''] of text.matchAll(SCHEME)) {
    const usable = scheme === 'Bearer' || getBasicPassword(credentials) !== undefined;
    if (usable && isDistinctive(credentials)) yield [credentials];
  }
}

/** Undoes one layer of the escapes that can hide a name's quotes or `=`, or a URL's `@`. */
function nextLayer(text: string): string {
  let next = text;
  if (/\\(?:["'/n]|u00|x[23])/.test(next)) next = unescapeText(next, 'script');
  if (/&(?:quot|apos|amp|lt|#)/.test(next)) next = unescapeText(next, 'html');
  const mayHoldUrlPassword = next.includes('%40') && /%3A/i.test(next);
  return mayHoldUrlPassword || /%(?:22|25|3D)/i.test(next) ? unescapeText(next, 'url') : next;
}

/** The credentials in a URL, header, body or message, and in what is escaped inside it. */
export function findSecrets(text: string, sent: boolean): Forms[] {
  const found = [...secretsOfLayer(text, sent)];
  for (let layer = text, depth = 0; depth < LAYERS; depth++) {
    const next = nextLayer(layer);
    if (next === layer) break;
    layer = next;
    // Skip prefixes of secrets already found: unescaping can cut a value short at an `&` or quote.
    const whole = found.slice(0, 100).map(([secret]) => secret);
    for (const forms of secretsOfLayer(layer, sent)) {
      if (!whole.some((secret) => secret.startsWith(forms[0]))) found.push(forms);
    }
  }
  return found;
}
