import type { Header } from '../../protocol/records.ts';

export interface CredentialMapper {
  cookie(value: string, name: string): string;
  authorization(credentials: string, scheme: string): string;
  /** Any other header, and a cookie's attributes. */
  other(text: string): string;
}

function mapPair(pair: string, mapper: CredentialMapper): string {
  // A pair without an equals sign is a value with no name (RFC 6265bis, section 5.6).
  const name = pair.slice(0, pair.indexOf('=') + 1);
  const value = pair.slice(name.length).trim();
  if (value === '' || value === '""') return pair;
  const before = name || pair.slice(0, pair.length - pair.trimStart().length);
  return before + mapper.cookie(value, name.slice(0, -1).trim());
}

/** Rewrites a header's value part by part, leaving cookie names and the scheme in place. */
export function mapHeader([name, value]: Header, mapper: CredentialMapper): string {
  switch (name.toLowerCase()) {
    case 'cookie':
      return value.replace(/[^;]+/g, (pair) => mapPair(pair, mapper));
    case 'set-cookie': {
      const [pair = ''] = value.split(';', 1);
      return mapPair(pair, mapper) + mapper.other(value.slice(pair.length));
    }
    case 'authorization':
    case 'proxy-authorization': {
      const [scheme = ''] = /^[A-Za-z][\w-]{0,19} +(?=\S)/.exec(value) ?? [];
      return value && scheme + mapper.authorization(value.slice(scheme.length), scheme.trim());
    }
    default:
      return mapper.other(value);
  }
}
