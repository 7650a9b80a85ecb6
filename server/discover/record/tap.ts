// Copies an exchange's bodies as they pass the gate.
import { PassThrough, type Readable } from 'node:stream';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { decompressBody } from '../../gate/recording/decompress.ts';
import type { Outgoing, Sending, UpstreamResponse } from '../../gate/upstream/send.ts';
import { CompressedText } from '../../import/har/compressed-text.ts';
import { createBody, isTextType, type RecordedRequest } from '../../import/recorded.ts';

export interface Tap {
  /** To use in place of the original. */
  sending: Sending;
  /** Resolves when the response has ended or failed. It never rejects. */
  recorded: Promise<RecordedRequest>;
}

const NO_BYTES = Buffer.alloc(0);

export const toRecordedRequest = ({
  method,
  origin,
  path,
  headers,
}: Outgoing): RecordedRequest => ({
  method,
  url: new URL(origin + path),
  headers,
  isBrowserExport: true,
});

export function tapExchange(outgoing: Outgoing, original: Sending): Tap {
  const requestBody = new PassThrough();
  const readRequestBytes = collectBytes(requestBody, LIMITS.scenarioBytes);
  requestBody.pipe(original.body);
  original.body.once('close', () => requestBody.destroy());
  const ended = Promise.withResolvers<RecordedRequest['response']>();
  const reply = original.reply.then(
    (response): UpstreamResponse => {
      const body = new PassThrough();
      const readBytes = collectBytes(response.body, LIMITS.recordedBodyBytes);
      const end = (): void => {
        body.end();
        ended.resolve(readResponse(response, readBytes()));
      };
      // The copy is not throttled, so that a client that stops reading delays no other request.
      response.body.on('data', (chunk) => body.writable && body.write(chunk));
      const isOver = Promise.withResolvers<void>();
      response.body.once('end', isOver.resolve).once('close', isOver.resolve);
      if (response.body.destroyed) isOver.resolve();
      void isOver.promise.then(end);
      return { ...response, body };
    },
    (error: unknown) => {
      ended.resolve({ status: 0, headers: [], body: new CompressedText(NO_BYTES) });
      throw error;
    },
  );
  const recorded = ended.promise.then((response): RecordedRequest => {
    const bytes = readRequestBytes();
    const request = { ...toRecordedRequest(outgoing), response };
    if (!bytes)
      return { ...request, error: `its body is over ${LIMITS.scenarioBytes / 2 ** 20} MB.` };
    return bytes.length > 0 ? { ...request, body: createBody(bytes) } : request;
  });
  return { sending: { body: requestBody, reply }, recorded };
}

/** The returned function gives the bytes so far, or undefined if there are over `maxBytes`. */
function collectBytes(stream: Readable, maxBytes: number): () => Buffer | undefined {
  const chunks: Buffer[] = [];
  let byteCount = 0;
  stream.on('data', (chunk: Buffer) => {
    byteCount += chunk.length;
    if (byteCount <= maxBytes) chunks.push(chunk);
  });
  return () => (byteCount <= maxBytes ? Buffer.concat(chunks) : undefined);
}

async function readResponse(
  { status, headers }: UpstreamResponse,
  bytes: Buffer | undefined,
): Promise<RecordedRequest['response']> {
  const isText = isTextType(getHeaderValue(headers, 'content-type') ?? 'text/plain');
  const plain =
    bytes && isText ? await decompressBody(headers, bytes, LIMITS.recordedBodyBytes) : undefined;
  return { status, headers, body: new CompressedText(plain?.data ?? NO_BYTES) };
}
