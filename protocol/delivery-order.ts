// The order in which a hurried round's requests reached the target, and their responses the page.
import type { Exchange } from './records.ts';

export interface Delivery {
  exchange: Exchange;
  /** Its place among the requests as the page made them, from 1. */
  asked: number;
  /** Such as `GET /search?q=fire`. */
  request: string;
  /** Such as `200`, or `cut off`. */
  result: string;
}

const MAX_CHARS = 100;

function getResult({ response, failure, sentMs, message }: Exchange): string {
  if (sentMs === null) return 'never sent';
  if (response && message) return response.body.bytes > 0 ? 'answered' : 'sent';
  if (response) return String(response.status);
  return failure?.kind === 'abandoned' ? 'cut off' : 'no answer';
}

/** In the order in which the page got the responses. */
export function getDeliveries(exchanges: Exchange[]): Delivery[] {
  const getEnd = ({ deliveredMs, endedMs }: Exchange): number => deliveredMs ?? endedMs;
  return exchanges
    .filter(({ phase }) => phase === 'race')
    .sort((a, b) => a.arrivedMs - b.arrivedMs)
    .map((exchange, at) => {
      const { method, url } = exchange.request;
      const request = `${method} ${url.replace(/^\w+:\/\/[^/]*/, '')}`.slice(0, MAX_CHARS);
      return { exchange, asked: at + 1, request, result: getResult(exchange) };
    })
    .sort((a, b) => getEnd(a.exchange) - getEnd(b.exchange));
}
