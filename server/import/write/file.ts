import { LIMITS } from '../../../protocol/limits.ts';
import { escapeBraces } from '../../scenario/placeholders.ts';
import { quoteText } from '../../scenario/quote.ts';
import type { FileSource, WriteContext } from './context.ts';

export function fitsInScenario(content: Buffer | string): boolean {
  return Buffer.byteLength(content) <= LIMITS.scenarioBytes;
}

/** Refers to the file at `path`. If there is none, `label` names it in a warning. */
export function writeFileSource(
  path: string | undefined,
  label: string,
  context: WriteContext,
): FileSource {
  const file = path === undefined ? undefined : context.findFile(path);
  if (file !== undefined) return { file: escapeBraces(file) };
  return { text: getStandInText(path ?? label, context, 'Replace that "text" with "file: PATH".') };
}

/** Warns that the contents of the file `label` are missing, and returns their substitute. */
export function getStandInText(label: string, context: WriteContext, advice: string): string {
  context.warn(
    `The contents of ${quoteText(label)} are not here, so a short text is sent. ${advice}`,
  );
  return 'Sent by Startgate';
}
