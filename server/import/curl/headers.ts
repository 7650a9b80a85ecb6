import { InputError } from '../../../protocol/errors.ts';
import type { Header } from '../../../protocol/records.ts';
import { encodeWord } from '../shell/escaped-bytes.ts';
import { hasVariable } from '../shell/variables.ts';
import { type CurlFlag, getFlagValues } from './flags.ts';

/** The headers that cURL sends for `flags`, without its own User-Agent and transport headers. */
export function buildHeaders(flags: CurlFlag[], defaultType: string | undefined): Header[] {
  const getLast = (name: string): string | undefined => getFlagValues(flags, name).at(-1);
  const explicit = getFlagValues(flags, 'header').filter(Boolean).map(parseHeader);
  const cookies = getFlagValues(flags, 'cookie').filter(Boolean);
  if (cookies.some((cookie) => !cookie.includes('=') && !hasVariable(cookie))) {
    throw new InputError('--cookie names a file. Write what it holds into the command.');
  }
  const isJson = getLast('json') !== undefined;
  const token = getLast('oauth2-bearer');
  const defaults: [string, string | undefined][] = [
    ['Authorization', token && `Bearer ${token}`],
    ['User-Agent', getLast('user-agent')],
    ['Accept', isJson ? 'application/json' : '*/*'],
    ['Referer', getLast('referer')?.replace(/;auto$/, '')],
    ['Cookie', cookies.join('; ')],
    ['Content-Type', isJson ? 'application/json' : defaultType],
  ];
  const overridden = new Set(explicit.map(([name]) => name.toLowerCase()));
  return [
    ...defaults.filter(([name, value]) => value && !overridden.has(name.toLowerCase())),
    ...explicit,
  ].flatMap(([name, value]): Header[] =>
    // Each character of a header value is one byte, as in Node.
    value === undefined ? [] : [[name, encodeWord(value).toString('latin1')]],
  );
}

/** `Name;` is an empty header. `Name:` removes a default header, and gives no value. */
function parseHeader(line: string): [name: string, value: string | undefined] {
  if (line.startsWith('@')) {
    throw new InputError('--header names a file. Write what it holds into the command.');
  }
  const colonIndex = line.indexOf(':', 1);
  if (colonIndex < 0 && line.endsWith(';')) return [line.slice(0, -1), ''];
  if (colonIndex < 0) throw new InputError('a header has no colon. Write it as -H "Name: value".');
  return [line.slice(0, colonIndex).trim(), line.slice(colonIndex + 1).trim() || undefined];
}
