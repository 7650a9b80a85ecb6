// What the name of a field, header, attribute or variable says about its value.

/**
 * `password`: any value is a secret. `token`: an unusual value is.
 * `possible`: the name has other uses, as `code` and `key` do, so only a random value is.
 */
export type NameKind = 'password' | 'token' | 'possible';

/** Every secret-like name contains one of these, which makes a long text quick to search. */
export const NAME_HINT =
  'pass|pw|tok|secret|jwt|bearer|key|sess|sid|auth|cred|[cx]srf|forgery|nonce|otp|sig|hmac|' +
  'verifier|assertion|saml|cookie|code|ticket|access|refresh';

const buildSuffixPattern = (words: string): RegExp =>
  new RegExp(`(?:${words})s?(?: (?:value|string|hash|data|b64|base64|v?\\d+))*$`);

const KINDS: [NameKind, RegExp][] = [
  ['password', /pass(?:word|wd|wort|phrase|code)|(?:^| )(?:pass|pwd?)\d?(?: |$)/],
  [
    'token',
    buildSuffixPattern(
      'token|secret|jwt|bearer|authorization|credential|[cx]srf|forgery|nonce|hmac|verifier|sectok|' +
        '(?:api|secret|private|access|auth|signing|encryption|master|license|subscription) ?key|' +
        'sess(?:ion)? ?(?:id|key)|saml ?response|(?:^| )(?:sid|t?otp)|^(?:access|refresh)',
    ),
  ],
  [
    'possible',
    buildSuffixPattern(
      'auth|authentication|session|key|code|ticket|signature|assertion|cookie|(?:^| )(?:sig|sess|cred)|' +
        '(?:token|secret|access key|auth|[cx]srf) \\w+',
    ),
  ],
];
/** As in `passwordLabel`: something about a password, and not the password. */
const ABOUT =
  / (?:label|hint|placeholder|url|path|field|error|message|type|policy|length|strength)$/;

export function classifyName(name: string): NameKind | undefined {
  const words = name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[^a-z\d]+/gi, ' ')
    .trim()
    .toLowerCase();
  return ABOUT.test(words) ? undefined : KINDS.find(([, pattern]) => pattern.test(words))?.[0];
}
