// A recorded request as a step that sends the same bytes and the same cookies.
import type { RecordedRequest } from '../import/recorded.ts';
import { getCookie } from '../import/request-roles.ts';
import type { WriteContext } from '../import/write/context.ts';
import { writeStep } from '../import/write/step.ts';
import { escapeBraces } from '../scenario/index.ts';
import type { StepInput } from '../scenario/schema.ts';

/** For a scenario with no files beside it. */
export function createInlineContext(origin: string): Omit<WriteContext, 'fill'> {
  return {
    origin,
    findFile: () => undefined,
    readFile: () => undefined,
    storeBytes: (bytes) => ({ base64: bytes.toString('base64') }),
    warn: () => undefined,
  };
}

/** Throws an `InputError` if a step cannot hold the request. */
export function writeReplayStep(request: RecordedRequest, origin: string): StepInput {
  const step = writeStep(request, { ...createInlineContext(origin), fill: () => undefined });
  // Even if it is empty, or a control's second request would carry the cookies that its first was given.
  return { ...step, headers: { ...step.headers, Cookie: escapeBraces(getCookie(request)) } };
}
