// One request on an HTTP/2 session, for the gate and for sustained load.
import http2 from 'node:http2';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { endToEnd, omitHeaders, toHeaderPairs } from '../http/headers.ts';
import { GateError, HUNG_UP } from './failure.ts';

interface Http2Head {
  status: number;
  headers: Header[];
}

/** `onFailure` is called, perhaps twice, if the stream ends before `onHead` has been called. */
export function openHttp2Stream(
  session: http2.ClientHttp2Session,
  headers: http2.OutgoingHttpHeaders,
  hasBody: boolean,
  onFailure: (error: Error) => void,
  onHead: (head: Http2Head) => void,
): http2.ClientHttp2Stream {
  const stream = session.request(headers, { endStream: !hasBody });
  // RFC 9113, 8.7: a refused stream, or one past a GOAWAY's last, was never processed.
  let lastProcessed = Infinity;
  let hasHead = false;
  const goaway = (_code: number, last: number): void => void (lastProcessed = last);
  session.setMaxListeners(0).on('goaway', goaway);
  const fail = (error?: Error): void => {
    if (hasHead) return;
    const isRefused =
      stream.rstCode === http2.constants.NGHTTP2_REFUSED_STREAM || (stream.id ?? 0) > lastProcessed;
    if (isRefused) onFailure(new GateError('unsent', 'the target refused the HTTP/2 stream'));
    else onFailure(error ?? new Error(HUNG_UP));
  };
  stream.on('error', fail).on('close', () => {
    session.off('goaway', goaway);
    fail();
  });
  stream.on('response', (parsed: http2.IncomingHttpStatusHeader, _flags: number, raw: string[]) => {
    hasHead = true;
    const pairs = toHeaderPairs(raw).filter(([name]) => !name.startsWith(':'));
    onHead({ status: parsed[':status'] ?? 0, headers: pairs });
  });
  return stream;
}

/** The least that a complete body has. */
export function getMinBodyBytes(method: string, { status, headers }: Http2Head): number {
  const isBodiless = method === 'HEAD' || status === 204 || status === 304;
  return isBodiless ? 0 : Number(getHeaderValue(headers, 'content-length') ?? 0);
}

/** Returns a function that tells whether the body, once it has ended, is complete. */
export function readHttp2Body(
  stream: http2.ClientHttp2Stream,
  minBytes: number,
  onData: (chunk: Buffer) => void,
  onEnd: (isComplete: boolean) => void,
): () => boolean {
  let bytes = 0;
  // Node ends a stream that is reset with NO_ERROR as if it were whole; only its length may tell.
  const isComplete = (): boolean => !stream.rstCode && bytes >= minBytes;
  const pass = (chunk: Buffer): void => {
    bytes += chunk.length;
    onData(chunk);
  };
  const end = (): void => {
    stream.off('data', pass).off('close', end).off('end', end);
    // A session that closes destroys its streams, even those that are whole but not yet read.
    const rest = stream.pause().read() as Buffer | null;
    if (rest) pass(rest);
    onEnd(isComplete());
  };
  stream.on('data', pass).on('end', end).on('close', end);
  return isComplete;
}

export function toHttp2Headers(request: {
  method: string;
  origin: string;
  path: string;
  headers: Header[];
}): http2.OutgoingHttpHeaders {
  const headers = new Map([
    [':method', request.method],
    [':authority', getHeaderValue(request.headers, 'host') ?? new URL(request.origin).host],
    [':scheme', 'https'],
    [':path', request.path],
  ]);
  // RFC 9113, 8.2.2: HTTP/2 has no connection-specific headers.
  for (const [originalName, value] of omitHeaders(
    endToEnd(request.headers),
    'host',
    'http2-settings',
  )) {
    const name = originalName.toLowerCase();
    const earlier = headers.get(name);
    const glue = name === 'cookie' ? '; ' : ', ';
    headers.set(name, earlier === undefined ? value : earlier + glue + value);
  }
  return Object.fromEntries(headers);
}
