import http from 'node:http';
import type http2 from 'node:http2';
import { type Duplex, PassThrough, type Readable, type Writable } from 'node:stream';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Exchange, Header } from '../../../protocol/records.ts';
import { createDeferred } from '../../support/deferred.ts';
import { HUNG_UP } from './failure.ts';
import { getMinBodyBytes, openHttp2Stream, readHttp2Body, toHttp2Headers } from './http2-stream.ts';
import type { HttpProxy } from './http-proxy.ts';
import { flattenHeaders, MAX_HEAD_BYTES, toHeaderPairs } from '../http/headers.ts';

/** A request as the target is to receive it. */
export interface Outgoing {
  method: string;
  origin: string;
  /** With its query, exactly as the browser wrote it. */
  path: string;
  headers: Header[];
}

/** A response whose head has come. */
export interface UpstreamResponse {
  protocol: Exchange['protocol'];
  status: number;
  statusText: string;
  headers: Header[];
  body: Readable;
  /** Whether the body, now that it has closed, came whole. */
  complete(): boolean;
  /** After a 101: what the target goes on to send. */
  upgraded?: Duplex;
  at: number;
}

/** A request under way. The caller writes and ends its body. */
export interface Sending {
  body: Writable;
  reply: Promise<UpstreamResponse>;
}

export function isUpgrade({ headers }: Outgoing): boolean {
  return getHeaderValue(headers, 'upgrade') !== undefined;
}

/** `forwarder` is a proxy that reads the request, and so needs its whole URL. */
export function sendHttp1(stream: Duplex, request: Outgoing, forwarder?: HttpProxy): Sending {
  const responseExchange = createDeferred<UpstreamResponse>();
  const body = http.request({
    createConnection: () => stream,
    method: request.method,
    path: forwarder ? request.origin + request.path : request.path,
    headers: flattenHeaders([
      ...request.headers,
      ...(forwarder?.headers ?? []),
    ]) as unknown as http.OutgoingHttpHeaders,
    maxHeaderSize: MAX_HEAD_BYTES,
    // Browsers put up with bare line feeds and the like. The gate frames what it passes on anew.
    insecureHTTPParser: true,
  });
  body.maxHeadersCount = 0;
  // Without an agent, Node would close the connection after one response.
  body.shouldKeepAlive = true;
  const hungUp = (): void => responseExchange.reject(new Error(HUNG_UP));
  body.on('error', responseExchange.reject).on('close', hungUp);
  const getHead = (
    response: http.IncomingMessage,
  ): Omit<UpstreamResponse, 'body' | 'complete'> => ({
    protocol: 'http/1.1',
    status: response.statusCode ?? 0,
    statusText: response.statusMessage ?? '',
    headers: toHeaderPairs(response.rawHeaders),
    at: performance.now(),
  });
  if (isUpgrade(request)) {
    body.on('upgrade', (response, upgraded: Duplex, early: Buffer) => {
      upgraded
        .on('error', () => undefined)
        .pause()
        .unshift(early);
      responseExchange.resolve({
        ...getHead(response),
        body: response,
        complete: () => true,
        upgraded,
      });
    });
  }
  body.on('response', (response) => {
    body.off('close', hungUp);
    response.on('error', () => undefined);
    // RFC 9112, 8: a body that runs to the connection's end is not whole if that was an error.
    let broken = false;
    body.on('error', () => (broken ||= !response.complete));
    const complete = (): boolean => response.complete && !broken;
    responseExchange.resolve({ body: response, complete, ...getHead(response) });
  });
  return { body, reply: responseExchange.promise };
}

export function sendHttp2(
  session: http2.ClientHttp2Session,
  request: Outgoing,
  hasBody: boolean,
): Sending {
  const { promise, resolve, reject } = createDeferred<UpstreamResponse>();
  const stream = openHttp2Stream(session, toHttp2Headers(request), hasBody, reject, (head) => {
    const body = new PassThrough().on('drain', () => stream.resume());
    const complete = readHttp2Body(
      stream,
      getMinBodyBytes(request.method, head),
      (chunk) => void (body.write(chunk) || stream.pause()),
      () => body.end(),
    );
    const statusText = http.STATUS_CODES[head.status] ?? '';
    resolve({ protocol: 'h2', ...head, statusText, body, complete, at: performance.now() });
  });
  return { body: stream, reply: promise };
}
