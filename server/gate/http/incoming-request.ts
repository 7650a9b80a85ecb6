import type { IncomingHttpHeaders } from 'node:http';
import type { Readable, Writable } from 'node:stream';
import type { MirrorMap } from './mirror-map.ts';

/** What the gate needs of Node's `IncomingMessage`. A light tab has no connection to give it one. */
export interface TabRequest extends Readable {
  method?: string;
  rawHeaders: string[];
  headers: IncomingHttpHeaders;
}

/** The same, of a `ServerResponse`. */
export interface TabResponse extends Writable {
  readonly headersSent: boolean;
  sendDate: boolean;
  writeHead(status: number, statusText: string | undefined, rawHeaders: string[]): this;
}

/** A request that a listener has let in. */
export interface IncomingRequest<Request = TabRequest> {
  request: Request;
  jar: string;
  origin: string;
  path: string;
  /** From a tab that anyone with the tab link can be, which reaches only the target's origins. */
  confined?: boolean;
  mirror?: MirrorMap;
}
