import { type IncomingHttpHeaders, validateHeaderValue } from 'node:http';
import { Readable, Writable } from 'node:stream';
import { LISTENER_PATH } from '../../../protocol/listener.ts';
import type { Header } from '../../../protocol/records.ts';
import { toHeaderPairs } from '../http/headers.ts';
import type { IncomingRequest, TabRequest, TabResponse } from '../http/incoming-request.ts';

export interface LightRequest {
  method: string;
  url: URL;
  /** No name comes twice. */
  headers: Header[];
  /** Made as it is read, so that a tab keeps no copy. */
  body?: Iterable<Buffer>;
}

/** The head of a response, whose body a light tab has no use for. */
export interface LightResponse {
  status: number;
  headers: Header[];
  /** Whether the body came to its end. */
  whole: Promise<boolean>;
}

/** Sends a light tab's request as the user of `jar`. */
export type InnerListener = (jar: string, request: LightRequest) => Promise<LightResponse>;

/** For light tabs, which are in this process, and so need neither a connection nor a password. */
export function openInnerListener(
  handle: (incoming: IncomingRequest, response: TabResponse) => void,
): InnerListener {
  return (jar, request) =>
    new Promise((resolve) => {
      const { origin, pathname, search } = request.url;
      // A tab that has strayed is sent to the tab page, and a light tab needs none.
      if (pathname.startsWith(LISTENER_PATH)) {
        return resolve({ status: 204, headers: [], whole: Promise.resolve(true) });
      }
      const incoming = { request: new InnerRequest(request), jar, origin, path: pathname + search };
      handle(incoming, new InnerResponse(resolve));
    });
}

class InnerRequest extends Readable implements TabRequest {
  readonly method: string;
  readonly rawHeaders: string[] = [];
  readonly headers: IncomingHttpHeaders = {};
  private readonly body: Iterator<Buffer> | undefined;

  constructor({ method, headers, body }: LightRequest) {
    super();
    this.method = method;
    for (const [name, value] of headers) {
      validateHeaderValue(name, value);
      this.rawHeaders.push(name, value);
      this.headers[name.toLowerCase()] = value;
    }
    this.body = body?.[Symbol.iterator]();
    if (!body) this.push(null);
  }

  override _read(): void {
    const next = this.body?.next();
    this.push(next && !next.done ? next.value : null);
  }
}

class InnerResponse extends Writable implements TabResponse {
  headersSent = false;
  sendDate = false;
  private readonly onHead: (response: LightResponse) => void;

  constructor(onHead: (response: LightResponse) => void) {
    super();
    this.onHead = onHead;
  }

  writeHead(status: number, _statusText: string | undefined, rawHeaders: string[]): this {
    this.headersSent = true;
    const whole = new Promise<boolean>((resolve) =>
      this.on('error', () => undefined).once('close', () => resolve(this.writableFinished)),
    );
    this.onHead({ status, headers: toHeaderPairs(rawHeaders), whole });
    return this;
  }

  override _write(_chunk: Buffer, _encoding: BufferEncoding, done: () => void): void {
    done();
  }
}
