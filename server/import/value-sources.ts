// Finds the response from which a request got a value.
import { LRUCache } from 'lru-cache';
import { isLocation, isRandom } from '../secrets/index.ts';
import type { Capture } from '../scenario/index.ts';
import { type Offer, findOffers, buildRegexCapture } from './offered-values.ts';
import type { RecordedRequest } from './recorded.ts';
import {
  isSignIn,
  isSignOut,
  isSuccessful,
  isWriteOrBeacon,
  getRecordedText,
} from './request-roles.ts';
import { isSecret } from './secret-values.ts';
import type { RequestValue } from './write/context.ts';

export interface Source {
  request: RecordedRequest;
  capture: Capture;
}

/** How many requests back a value is sought, which bounds the work on a large HAR. */
const REACH = 300;
/** A shorter id can match by chance, so the names around the two values must also agree. */
const TELLING_CHARS = 6;
const DESCRIPTIVE_HEADER = /^(accept(-language)?|user-agent|cache-control|dnt)$/i;
const MAX_CACHED_OFFERS = 50_000;

export class ValueSources {
  private readonly requests: RecordedRequest[];
  /** The offers outside lists. Those inside are many, and are parsed again when needed. */
  private readonly offers = new LRUCache<RecordedRequest, Offer[]>({
    maxSize: MAX_CACHED_OFFERS,
    sizeCalculation: (offers) => offers.length + 1,
  });

  constructor(requests: RecordedRequest[]) {
    this.requests = requests;
  }

  /** Finds the response that supplied a value. One that is already `used` wins, then the latest. */
  find(
    sender: RecordedRequest,
    requestValue: RequestValue,
    used: (request: RecordedRequest) => boolean,
  ): Source | undefined {
    const { name, value } = requestValue;
    if (DESCRIPTIVE_HEADER.test(name) && requestValue.location === 'header') return undefined;
    const secret = isSecret(requestValue);
    if (!secret && (isLocation(value) || !(/\d/.test(value) || isRandom(value)))) return undefined;
    const index = this.requests.indexOf(sender);
    const earlier = (index < 0 ? this.requests : this.requests.slice(0, index))
      .slice(-REACH)
      .filter((item) => item.response && isSuccessful(item) && !isSignOut(item));
    const reads = earlier.filter((item) => !isWriteOrBeacon(item)).reverse();
    reads.sort((a, b) => Number(used(b)) - Number(used(a)));
    const writes = earlier.filter(isWriteOrBeacon).reverse();

    // Take a token from a read if possible. Take an id from the write that created it, even if
    // later pages show it too.
    const makers = findCreators(writes, requestValue, earlier);
    // A refresh token or one-time code cannot be replayed, so the token it got is not captured.
    const repeatable = requestValue.location === 'authorization' ? makers.filter(isSignIn) : makers;
    const givers =
      secret && requestValue.location !== 'path'
        ? [...reads, ...repeatable]
        : [...repeatable, ...reads];
    for (const request of givers) {
      if (requestValue.isIncidental && !secret && !used(request)) continue;
      const capture = this.findCapture(request, requestValue, secret);
      if (capture) return { request, capture };
    }
    return undefined;
  }

  private findCapture(
    request: RecordedRequest,
    requestValue: RequestValue,
    secret: boolean,
  ): Capture | undefined {
    const { name, value, location } = requestValue;
    if (!request.response) return undefined;
    const { body, headers } = request.response;
    const telling = value.length >= TELLING_CHARS;
    if (telling && sends(request, value)) return undefined;
    // Search for the value first, since parsing a response costs much more. A short value is in
    // any page, so a page must have its name too.
    const isInBody =
      body.includes(getLongestWord(value)) &&
      (telling ||
        body.includes(getLongestWord(name)) ||
        !/<\w/.test(body.readText().slice(0, 2000)));
    if (!isInBody && !headers.some((header) => header[1].includes(value))) return undefined;

    const made = isWriteOrBeacon(request);
    const fits = (offer: Offer): boolean => {
      if (offer.value !== value) return false;
      if (secret) return telling || offer.name === name;
      if (offer.listed || ('header' in offer.capture && offer.capture.regex && !made)) return false;
      if (location !== 'path' && offer.name === name && !/^id$/i.test(name)) return true;
      const isId = /id$|number$|etag$/i.test(offer.name) || isRandom(value);
      if (!isId || (location === 'path' && !made && sends(request, `/${name}/${value}`)))
        return false;
      const subject = getStem(name);
      return telling || (subject === '' ? made : offer.context.toLowerCase().includes(subject));
    };
    const offers = secret
      ? findOffers(request, value)
      : (this.offers.get(request) ?? findOffers(request));
    if (!secret) this.offers.set(request, offers);
    const offer = offers.find(fits);
    if (offer) return offer.capture;
    return telling && (secret || made) ? buildRegexCapture(value, body.readText()) : undefined;
  }
}

/** No escaping changes a word, so it can be searched for in a response's bytes. */
function getLongestWord(text: string): string {
  return text.split(/\W+/).sort((a, b) => b.length - a.length)[0] ?? '';
}

/** `order` for `orders`, `orderId` and `order_id`. */
function getStem(name: string): string {
  return name
    .replace(/[_-]?id$/i, '')
    .replace(/(ie|e)?s$|y$/, '')
    .toLowerCase();
}

function sends(request: RecordedRequest, text: string): boolean {
  // The browser sets these headers from what a response gave it.
  const headers = request.headers.filter(([name]) => !/^(cookie$|referer$|if-)/i.test(name));
  if (headers.some(([, value]) => value === text)) return true;
  const sent = `${request.url.pathname}${request.url.search} ${getRecordedText(request)}`;
  const at = sent.indexOf(text);
  return at >= 0 && !/[\w-]/.test(sent.charAt(at + text.length));
}

/** The `writes` until whose responses the value was unknown. */
function findCreators(
  writes: RecordedRequest[],
  { name, value, location }: RequestValue,
  earlier: RecordedRequest[],
): RecordedRequest[] {
  const [latest] = writes;
  if (!latest) return [];
  const searched = earlier.slice(0, earlier.indexOf(latest) + 1);
  const spellings =
    location === 'path' ? [`/${name}/${value}`] : [`${name}=${value}`, `"${name}":${value}`];
  const isLong = value.length >= TELLING_CHARS;
  const firstIndex = searched.findIndex((request) =>
    isLong
      ? sends(request, value) || request.response?.body.includes(value)
      : spellings.some((text) => sends(request, text)),
  );
  if (firstIndex < 0) return writes;
  return writes.filter((write) => searched.indexOf(write) < firstIndex + Number(isLong));
}
