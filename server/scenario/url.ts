import { unescape } from 'node:querystring';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { isWebUrl, parseTypedUrl } from '../../protocol/url.ts';
import type { OriginMove } from './move-origin.ts';
import { quoteUrl } from './quote.ts';

export { isWebUrl } from '../../protocol/url.ts';

const EXAMPLE = 'Use an http or https address, such as http://localhost:8080/.';

interface Address {
  url: string;
  authorization?: string;
}

/** An address as a person types it, as the URL to request and its credentials. */
export function parseUrl(text: string): Address {
  const url = toUrl(text);
  const credentials = `${unescape(url.username)}:${unescape(url.password)}`;
  url.hash = url.username = url.password = '';
  if (credentials === ':') return { url: url.href };
  return { url: url.href, authorization: `Basic ${Buffer.from(credentials).toString('base64')}` };
}

/** Moves a target to the `--target` origin. Credentials in `--target` replace the scenario's. */
export function retargetAddress(
  written: Address,
  other?: string,
): Address & { moved?: OriginMove } {
  if (other === undefined) return written;
  let address: Address;
  try {
    address = parseUrl(String(other));
  } catch (error) {
    throw new InputError(`Cannot use --target. ${getErrorMessage(error)}`);
  }
  const [from, to] = [new URL(written.url).origin, new URL(address.url).origin];
  return {
    url: to + written.url.slice(from.length),
    authorization: address.authorization ?? written.authorization,
    ...(from !== to && { moved: { from, to } }),
  };
}

/** Validates an address for a tab to open. One that already has a scheme is returned as given. */
export function getNavigableUrl(text: string): string {
  const url = toUrl(text);
  return /^https?:\/\//i.test(text.trim()) ? text.trim() : url.href;
}

/** The name and password in a value that `parseUrl` made. */
export function getBasicCredentials(authorization: string): { name: string; password: string } {
  const decoded = Buffer.from(authorization.replace('Basic ', ''), 'base64').toString();
  const [name = '', ...rest] = decoded.split(':');
  return { name, password: rest.join(':') };
}

function toUrl(input: string): URL {
  const text = input.trim();
  if (text.length > LIMITS.urlChars) {
    throw new InputError(`The URL is longer than ${LIMITS.urlChars} characters. Shorten it.`);
  }
  const url = parseTypedUrl(text);
  // Reject control characters, since the URL parser silently drops tabs and line breaks.
  if (!url || /\p{Cc}/u.test(text)) {
    throw new InputError(`${quoteUrl(text)} is not a URL. ${EXAMPLE}`);
  }
  if (!isWebUrl(url)) throw new InputError(`${quoteUrl(text)} is not a web address. ${EXAMPLE}`);
  return url;
}
