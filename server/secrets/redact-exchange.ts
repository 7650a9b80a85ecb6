import type { Body, Exchange, Header } from '../../protocol/records.ts';
import { type CredentialMapper, mapHeader } from './credential-headers.ts';
import { mapFields, type TextMapper } from './map-texts.ts';
import type { Hit } from './secret-index.ts';
import type { Vault } from './vault.ts';

const KEPT_CHARS = 8192;

/** Leaves the scheme, host and port alone, so that the result is still a URL. */
export function redactUrl(
  url: string,
  vault: Vault,
  wanted = (hit: Hit): boolean => vault.isReal(hit, url),
): string {
  const origin = /^(?:http|ws)s?:\/\/[^/?#@]*(?:[/?#]|$)/i.exec(url)?.[0].length ?? 0;
  return vault.hide(url, (hit) =>
    hit.end > origin && wanted(hit) ? { ...hit, start: Math.max(hit.start, origin) } : undefined,
  );
}

/** Returns `vault.hideInIdentifier` with a cache, for one batch, since keys and names repeat. */
export function createIdentifierRedactor(vault: Vault): (identifier: string) => string {
  const cache = new Map<string, string>();
  const redact = (identifier: string): string => vault.hideInIdentifier(identifier);
  return (identifier) => cache.getOrInsertComputed(identifier, redact);
}

/** Creates a redactor for one batch of exchanges, whose secrets the vault must already know. */
export function createExchangeRedactor(vault: Vault): (exchange: Exchange) => Exchange {
  // Cache results, since most headers and files repeat for every tab. Long bodies are not cached,
  // because V8 does not hash the content of long strings.
  const known = new Map<string, string>();
  const text = (original: string): string => {
    if (original.length > KEPT_CHARS) return vault.hide(original);
    const hidden = known.get(original) ?? vault.hide(original);
    known.set(original, hidden);
    return hidden;
  };
  const identifier = createIdentifierRedactor(vault);
  const fingerprint = (value: string): string => vault.fingerprint(value);
  const parts: CredentialMapper = { cookie: fingerprint, authorization: fingerprint, other: text };
  const headers = (list: Header[]): Header[] =>
    list.map((header) => [identifier(header[0]), mapHeader(header, parts)]);

  // Drop what was read from a binary body, since secrets in it cannot be recognised.
  const body = ({ printable, decoded, ...rest }: Body): Body => mapFields(rest, mapper);

  function exchange(original: Exchange): Exchange {
    const { request, response } = original;
    return mapFields(original, mapper, {
      request: mapFields(request, mapper, {
        url: redactUrl(request.url, vault),
        headers: headers(request.headers),
        body: body(request.body),
      }),
      response:
        response &&
        mapFields(response, mapper, {
          headers: headers(response.headers),
          body: body(response.body),
        }),
    });
  }
  const mapper: TextMapper = {
    text,
    identifier,
    exchange,
    keepsScreenshot: (pageText) => !vault.isSecretShown(pageText),
  };
  return exchange;
}
