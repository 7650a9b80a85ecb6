// cURL's flags: which take a value, and which say nothing about the request.
import { InputError } from '../../../protocol/errors.ts';
import { quoteText } from '../../scenario/quote.ts';

const names = (list: string): Set<string> => new Set(list.split(/\s+/));

const SWITCHES = names('get head globoff insecure http1.0 http1.1 path-as-is');
const WITH_VALUE = names(`url url-query request header cookie user user-agent referer
  oauth2-bearer data data-raw data-ascii data-binary data-urlencode json form form-string
  upload-file cacert cert key proxy resolve`);
const IGNORED_SWITCHES = names(`basic compressed fail fail-with-body http2 http2-prior-knowledge
  http3 include ipv4 ipv6 junk-session-cookies location location-trusted no-buffer no-keepalive
  no-progress-meter post301 post302 post303 progress-bar raw remote-header-name
  remote-name retry-all-errors retry-connrefused show-error show-headers silent ssl-no-revoke
  tlsv1 tlsv1.2 tlsv1.3 verbose disable`);
const IGNORED_WITH_VALUE = names(`connect-timeout cookie-jar dump-header limit-rate max-redirs
  max-time noproxy output proto retry retry-delay retry-max-time stderr trace trace-ascii write-out`);
const UNANSWERABLE = names('digest ntlm negotiate anyauth aws-sigv4');

const SHORT = new Map(
  Object.entries({
    A: 'user-agent',
    b: 'cookie',
    c: 'cookie-jar',
    d: 'data',
    D: 'dump-header',
    e: 'referer',
    E: 'cert',
    f: 'fail',
    F: 'form',
    g: 'globoff',
    G: 'get',
    H: 'header',
    i: 'include',
    I: 'head',
    j: 'junk-session-cookies',
    J: 'remote-header-name',
    k: 'insecure',
    L: 'location',
    m: 'max-time',
    N: 'no-buffer',
    o: 'output',
    O: 'remote-name',
    q: 'disable',
    s: 'silent',
    S: 'show-error',
    T: 'upload-file',
    u: 'user',
    v: 'verbose',
    w: 'write-out',
    x: 'proxy',
    X: 'request',
    0: 'http1.0',
    4: 'ipv4',
    6: 'ipv6',
    '#': 'progress-bar',
  }),
);

export type CurlFlag = [name: string, value: string];

/** The flags that matter, by their long names and in order. A bare word is a `url`. */
export function parseCurlFlags(words: string[]): CurlFlag[] {
  const flags: CurlFlag[] = [];
  let at = 0;
  /** Tells whether the flag took a value. */
  const add = (written: string, name = '', attached?: string): boolean => {
    const takesValue = WITH_VALUE.has(name) || IGNORED_WITH_VALUE.has(name);
    if (!takesValue && !SWITCHES.has(name) && !IGNORED_SWITCHES.has(name))
      refuseFlag(written, name);
    const value = takesValue ? (attached ?? words[at++]) : '';
    if (value === undefined) {
      throw new InputError(
        `${written} has no value, so the command seems to be cut off. Copy all of it again.`,
      );
    }
    if (WITH_VALUE.has(name) || SWITCHES.has(name)) flags.push([name, value]);
    return takesValue;
  };
  while (at < words.length) {
    // Undo an editor's conversion of hyphens to dashes.
    const word = (words[at++] ?? '').replace(/^[–—](?=[a-z]{3})/, '--').replace(/^[–—]/, '-');
    const [, long, attached] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (long) add(`--${long}`, long, attached);
    else if (!/^-./.test(word)) flags.push(['url', word]);
    else if (word !== '--') {
      for (let index = 1; index < word.length; index++) {
        const letter = word.charAt(index);
        if (add(`-${letter}`, SHORT.get(letter), word.slice(index + 1) || undefined)) break;
      }
    }
  }
  return flags;
}

export function getFlagValues(flags: CurlFlag[], flagName: string): string[] {
  return flags.flatMap(([name, value]) => (name === flagName ? value : []));
}

function refuseFlag(written: string, name: string): never {
  if (UNANSWERABLE.has(name)) {
    throw new InputError(
      `${written} asks for authentication that Startgate cannot answer. Use Basic with -u, a token in a header, or a cookie.`,
    );
  }
  throw new InputError(
    `Startgate does not know the flag ${quoteText(written)}. Correct it, or remove it if the request does not need it.`,
  );
}
