import type { Readable } from 'node:stream';
import { LIMITS } from '../../../protocol/limits.ts';
import { settlesWithin } from '../../support/waiting.ts';
import type { Recording } from '../recording/recording.ts';

/** How long a page is kept back to look at its body, before it is passed on as it comes. */
const PEEK_MS = 1000;

/** Reads a body that is short and prompt to its end, and of any other only the start. */
export async function peekBody(
  body: Readable,
  recording: Recording,
): Promise<{ data: Buffer; whole: boolean }> {
  const chunks: Buffer[] = [];
  const enough = Promise.withResolvers<void>();
  let size = 0;
  const keep = (chunk: Buffer): void => {
    chunks.push(chunk);
    size += chunk.length;
    if (size > LIMITS.recordedBodyBytes) enough.resolve();
  };
  body.on('data', keep).resume();
  await settlesWithin(PEEK_MS, Promise.race([enough.promise, recording.ended]));
  body.off('data', keep).pause();
  if (recording.failure) throw new Error(recording.failure.message);
  return { data: Buffer.concat(chunks), whole: recording.endedAt !== undefined };
}
