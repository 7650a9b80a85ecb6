import { isExecRequest } from '../../../protocol/exec.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { type Block, Blocks } from '../bodies/blocks.ts';
import { getBodyText } from '../../support/exchange.ts';
import { getPage } from '../visits.ts';
import { unescapeText } from './unescape.ts';

/** The text of one response. */
export interface Page {
  exchange: Exchange;
  /** The same for like requests. A write and the page that it redirects to have one each. */
  key: string;
  blocks: Block[];
}

export function getPageKey(exchange: Exchange): string {
  return isWrite(exchange) ? `${getPage(exchange)} write` : getPage(exchange);
}

/** Splits responses into blocks, so that what many of them share is searched once. */
export class Pages {
  private readonly blocks = new Blocks();

  *in(exchanges: readonly Exchange[] = []): Generator<Page> {
    for (const exchange of exchanges) yield* this.of(exchange);
  }

  /** Empty for a response with no text. */
  of(exchange: Exchange, key = getPageKey(exchange)): Page[] {
    // No user is shown a command's output, so nothing in it is a leak.
    if (!exchange.response || isExecRequest(exchange.request)) return [];
    const { headers, body } = exchange.response;
    if (/css|font|svg/.test(getHeaderValue(headers, 'content-type') ?? '')) return [];
    // A cut may fall inside a word, and leave "ann" of "anna".
    const text = getBodyText(exchange);
    const whole = body.partial ? text.slice(0, text.lastIndexOf(' ') + 1) : text;
    const location = getHeaderValue(headers, 'location');
    const blocks = [
      ...(location ? [{ text: location, lead: 'location: ' }] : []),
      ...(whole ? this.blocks.split(key, whole, exchange.user) : []),
    ];
    return blocks.length > 0 ? [{ exchange, key, blocks }] : [];
  }
}

/** A block without its escapes. Its own text starts at `from`, after some of what leads up to it. */
export function getPlainText({ lead, text }: Block): { text: string; from: number } {
  const before = unescapeText(lead);
  return { text: before + unescapeText(text), from: before.length };
}

/** All that a user put in a request, but for its cookies. */
export function getRequestText({ request }: Exchange): string {
  const headers = request.headers.filter(([name]) => /^x-/i.test(name)).map(([, value]) => value);
  const path = request.url.replace(/^\w+:\/\/[^/]*/, '');
  return unescapeText([path, request.body.text ?? '', ...headers].join('\n').replaceAll('+', ' '));
}
