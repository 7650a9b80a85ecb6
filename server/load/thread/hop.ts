import { isUtf8 } from 'node:buffer';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Body, Exchange, Header } from '../../../protocol/records.ts';
import { toHeaderPairs } from '../../gate/http/headers.ts';
import { BodyRecorder } from '../../gate/recording/body-recorder.ts';
import type { Transfer } from './connection.ts';

/** A step's request or one of its redirects, with the response's text. */
export interface Hop {
  transfer: Transfer;
  /** The text in UTF-8, if the body had to be decompressed or decoded for that. */
  decoded?: Buffer;
  /** Set unless the response is whole UTF-8 text. */
  body?: Body;
}

export type VisitIdentity = Pick<Exchange, 'visit' | 'phase' | 'step' | 'user' | 'expect'>;

const UTF8_TEXT =
  /^(?:text\/[\w.+-]+|application\/(?:[\w.-]+\+)?(?:json|xml))(?:; *charset="?utf-8"?)?$/i;
const ZLIB_OPTIONS = { maxOutputLength: LIMITS.recordedBodyBytes };

const EMPTY: Buffer = Buffer.alloc(0);

/** One buffer serves every body that came in several chunks, which spares the collector their copies. */
const joined = { buffer: EMPTY, content: EMPTY, transfer: undefined as Transfer | undefined };

function joinChunks(transfer: Transfer): Buffer {
  const { chunks } = transfer;
  if (chunks.length <= 1) return chunks[0] ?? EMPTY;
  if (joined.transfer === transfer) return joined.content;
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  if (joined.buffer.length < length) joined.buffer = Buffer.allocUnsafe(2 * length);
  chunks.reduce((offset, chunk) => (joined.buffer.set(chunk, offset), offset + chunk.length), 0);
  joined.transfer = transfer;
  return (joined.content = joined.buffer.subarray(0, length));
}

/** What the rules search, in UTF-8. It is valid only until this is called for another hop. */
export function getContent({ transfer, decoded }: Hop): Buffer {
  return decoded ?? joinChunks(transfer);
}

/** Reads the usual response, whole UTF-8 text, without making a string. Undefined for any other. */
export function readPlainHop(transfer: Transfer): Hop | undefined {
  const { headers, bytes, failure } = transfer;
  if (failure || bytes > LIMITS.recordedBodyBytes) return undefined;
  if (bytes === 0) return { transfer };
  if (!UTF8_TEXT.test(String(headers['content-type'] ?? 'text/plain'))) return undefined;
  const encoding = headers['content-encoding'];
  if (encoding === undefined) return isUtf8(joinChunks(transfer)) ? { transfer } : undefined;
  const decoded = decompress(joinChunks(transfer), encoding);
  return decoded && isUtf8(decoded) ? { transfer, decoded } : undefined;
}

function decompress(body: Buffer, encoding: string | string[]): Buffer | undefined {
  try {
    if (encoding === 'gzip') return gunzipSync(body, ZLIB_OPTIONS);
    return encoding === 'br' ? brotliDecompressSync(body, ZLIB_OPTIONS) : undefined;
  } catch {
    // `readHop` accepts what browsers do, and reports the rest.
    return undefined;
  }
}

/** Reads any response, as the gate does. */
export async function readHop(transfer: Transfer): Promise<Hop> {
  const recorder = new BodyRecorder(getResponseHeaders(transfer), { bytes: Infinity });
  for (const chunk of transfer.chunks) recorder.add(chunk);
  recorder.whole = !transfer.failure;
  const body = { ...(await recorder.read()), bytes: transfer.bytes };
  if (transfer.bytes > LIMITS.recordedBodyBytes) body.partial = 'limit';
  return {
    transfer,
    body,
    decoded: Buffer.from(body.decoded ?? body.text ?? body.printable ?? ''),
  };
}

function getResponseHeaders({ rawHeaders }: Transfer): Header[] {
  return toHeaderPairs(rawHeaders.map((part) => part.toString('latin1')));
}

function getRequestBody(body: Buffer | undefined): Body {
  if (!body) return { text: '', bytes: 0, partial: null };
  const start = body.subarray(0, LIMITS.recordedUploadBytes);
  const partial = start.length < body.length ? 'limit' : null;
  return { text: start.includes(0) ? null : start.toString(), bytes: body.length, partial };
}

/** `epoch` is the `performance.now()` that times count from. */
export function toExchanges(
  hops: Hop[],
  { expect, ...identity }: VisitIdentity,
  epoch: number,
  withBodies = true,
): Exchange[] {
  return hops.map((hop, index) => {
    const { transfer, body } = hop;
    const { request, status, bytes, sentAt, firstByteAt } = transfer;
    const responseBody: Body = withBodies
      ? (body ?? { text: getContent(hop).toString(), bytes, partial: null })
      : { text: '', bytes, partial: bytes > 0 ? 'limit' : null };
    return {
      ...identity,
      id: `${identity.visit}.${index}`,
      role: index === 0 ? 'step' : 'redirect',
      tab: identity.user,
      protocol: transfer.protocol,
      request: {
        method: request.method,
        url: request.url,
        headers: request.headers,
        body: getRequestBody(request.body),
      },
      response: status
        ? { status, headers: getResponseHeaders(transfer), body: responseBody }
        : null,
      failure: transfer.failure,
      ...(index === 0 && expect && { expect }),
      arrivedMs: sentAt - epoch,
      sentMs: sentAt - epoch,
      firstByteMs: firstByteAt === undefined ? null : firstByteAt - epoch,
      endedMs: transfer.endedAt - epoch,
    };
  });
}
