import type { Writable } from 'node:stream';
import { LISTENER_PATH } from '../../../protocol/listener.ts';
import type { Header } from '../../../protocol/records.ts';

/** What a page of the gate's own needs of a response. */
export interface PageResponse extends Writable {
  readonly headersSent: boolean;
  writeHead(status: number, statusText: string, rawHeaders: string[]): this;
}

/** Answers with a few words of the gate's own. As plain text, they cannot be taken for markup. */
export function sendGatePage(
  response: PageResponse,
  status: number,
  text: string,
  extra: readonly Header[] = [],
): void {
  if (response.headersSent || response.destroyed) return void response.end();
  const body = Buffer.from(`Startgate: ${text}\n`);
  const headers: Header[] = [
    ['Content-Type', 'text/plain; charset=utf-8'],
    ['Content-Length', String(body.length)],
    ['Cache-Control', 'no-store'],
    ['X-Content-Type-Options', 'nosniff'],
    ...extra,
  ];
  response.writeHead(status, 'Startgate', headers.flat()).end(body);
}

/** Sends a tab that has strayed from a round back to the tab page. */
export function rejectRequest(response: PageResponse, navigation: boolean): void {
  const text = 'this request is no part of a round.';
  if (navigation) sendGatePage(response, 303, text, [['Location', LISTENER_PATH]]);
  else sendGatePage(response, 403, text);
}
