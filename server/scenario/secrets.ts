import { fillText, getPlaceholderNames } from './placeholders.ts';
import { getBasicCredentials } from './url.ts';

const SECRET_WORD =
  /passw(or)?d|passwort|passphrase|passcode|secret|credential|authorization|token( |$)|(api|access|private) ?key|(^| )(pass|pwd?|pin|t?otp|cvv|cvc)( |\d|$)|^cookie$/;
/** A shorter value in a `Cookie` header is a preference, and hiding it would garble reports. */
const SESSION_CHARS = 8;

/** `NAME=value`, `--name value` or `Name: value`. A lookahead takes the value, which may nest one. */
const NAMED_ARGUMENT =
  /(?<![\w-])([\w-]{1,100})(?:=|: (?:Bearer |Basic )?|(?<=\s--[\w-]+) (?!-))(?=('[^']*'|"[^"]*"|[^\s'";&|]+))/g;
const COMMAND_SECRETS = [
  /:\/\/[^\s/:@]*:([^\s/]+)@/g,
  /\b(?:mysql|mariadb)[\w-]* (?:.{0,500} )?-p['"]?([^\s'"]+)/g,
  /\bredis-cli (?:.{0,500} )?-a ['"]?([^\s'"]+)/g,
  /\bcurl (?:.{0,500} )?(?:-u|--user) ['"]?[^\s:]+:([^\s'"]+)/g,
];
/** A shell variable or a placeholder, which stands for a secret and is not one. */
const REFERENCE = /^[$`]|^%\w+%$|\{\{/;

/** Whether a field, form key or header of this name is taken to hold a secret. */
export function isSecretName(name: string): boolean {
  const spaced = name.replace(/([a-z])([A-Z])/g, '$1 $2').replace(/[^a-z\d]+/gi, ' ');
  return SECRET_WORD.test(spaced.toLowerCase());
}

/** The secrets that a named value holds. Parts with placeholders are not known until the run. */
export function findSecretsInValue(name: string, template: string): string[] {
  if (!isSecretName(name)) return [];
  if (/authorization$/i.test(name)) return literals([template.replace(/^[a-z]+ +/i, '')]);
  if (!/^cookie$/i.test(name)) return literals([template]);
  const values = template.split(';').map((pair) => pair.slice(pair.indexOf('=') + 1).trim());
  return literals([template, ...values.filter((value) => value.length >= SESSION_CHARS)]);
}

/** The values of a URL's password-like query parameters. */
export function findSecretsInQuery(template: string): string[] {
  const query = /\?([^#]*)/.exec(template)?.[1] ?? '';
  return [...new URLSearchParams(query)].flatMap(([name, value]) =>
    findSecretsInValue(name, value),
  );
}

/** The passwords and tokens in a shell command: in URLs, assignments, options and headers. */
export function findSecretsInCommand(command: string): string[] {
  const namedValues = [...command.matchAll(NAMED_ARGUMENT)].flatMap(([, name = '', value = '']) =>
    isSecretName(name) ? value.replace(/^(['"])(.*)\1$/s, '$2') : [],
  );
  const others = COMMAND_SECRETS.flatMap((pattern) =>
    [...command.matchAll(pattern)].map(([, secret = '']) => secret),
  );
  return [...namedValues, ...others].filter((value) => !REFERENCE.test(value));
}

/** With no password, the name is the secret, as with an API key. */
export function findSecretsInCredentials(authorization: string | undefined): string[] {
  if (!authorization) return [];
  const { name, password } = getBasicCredentials(authorization);
  return [password || name, authorization.replace('Basic ', '')];
}

function literals(templates: string[]): string[] {
  return templates
    .filter((template) => getPlaceholderNames(template).length === 0)
    .map((template) => fillText(template, {}));
}
