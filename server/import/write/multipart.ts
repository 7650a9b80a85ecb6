import { hash } from 'node:crypto';
import { escapeBraces } from '../../scenario/placeholders.ts';
import type { StepInput } from '../../scenario/schema.ts';
import { MEDIA_TYPE } from '../../scenario/steps/file.ts';
import { isText, type RecordedPart } from '../recorded.ts';
import type { FileSource, WriteContext } from './context.ts';
import { fitsInScenario, getStandInText, writeFileSource } from './file.ts';
import { isJson, writeRawJson } from './json.ts';
import { groupPairs, isOrderKept, writeValue } from './templates.ts';

const REPLACEMENT_CHARACTER = Buffer.from('\ufffd');

export function getBoundary(contentType: string): string | undefined {
  return /^multipart\/form-data\s*;\s*boundary="?([^";]+)"?$/i.exec(contentType)?.[1];
}

/** Undefined if the body has a preamble, an epilogue, or a part that is not a form field. */
export function parseParts(
  body: Buffer,
  boundary: string,
  isBrowserExport: boolean,
): RecordedPart[] | undefined {
  const [preamble, ...sections] = body.toString('latin1').split(`--${boundary}`);
  if (preamble !== '' || sections.pop() !== '--\r\n') return undefined;
  const parts = sections.map((section) => parsePart(section, isBrowserExport));
  return parts.length > 0 && parts.every((part) => part !== undefined) ? parts : undefined;
}

function parsePart(section: string, isBrowserExport: boolean): RecordedPart | undefined {
  // Firefox omits the line break after a file, along with its contents.
  const match = /^\r\n(.*?)\r\n\r\n(?:(.*)\r\n)?$/s.exec(section);
  if (!match) return undefined;
  const head = Buffer.from(match[1] ?? '', 'latin1').toString();
  const content = Buffer.from(match[2] ?? '', 'latin1');
  const [name, filename] = [/[; ]name="([^"]*)"/i, /[; ]filename="([^"]*)"/i].map((pattern) =>
    pattern.exec(head)?.[1]?.replace(/%(22|0D|0A)/g, decodeURIComponent),
  );
  if (name === undefined) return undefined;
  const type = /^content-type: *(.+)/im.exec(head)?.[1];
  const isMissing =
    isBrowserExport &&
    filename &&
    (content.length === 0 || content.includes(REPLACEMENT_CHARACTER));
  return { name, filename, type, head, content: isMissing ? undefined : content };
}

/**
 * Writes the parts as `multipart` if that sends the same bytes but for the boundary, and otherwise
 * as `body`, with the `contentType` that names its boundary.
 */
export function writeMultipart(
  parts: RecordedPart[],
  context: WriteContext,
  recordedBoundary?: string,
): Pick<StepInput, 'multipart' | 'body'> & { contentType?: string } {
  if (isOrderKept(parts.map(({ name }) => name)) && parts.every(isSentUnchanged)) {
    return { multipart: groupPairs(parts.map((part) => [part.name, writePart(part, context)])) };
  }
  const loaded = parts.map((part) => ({ ...part, content: readContent(part, context) }));
  const contents = Buffer.concat(loaded.map(({ content }) => content));
  const boundary = recordedBoundary ?? `----startgate${hash('sha1', contents).slice(0, 24)}`;
  const contentType = `multipart/form-data; boundary=${boundary}`;
  const formatStart = (part: RecordedPart): string =>
    `--${boundary}\r\n${part.head ?? formatHead(part)}\r\n\r\n`;
  const end = `--${boundary}--\r\n`;
  if (fitsInScenario(contents) && loaded.every(({ content }) => isText(content))) {
    const sections = loaded.map(
      (part) =>
        `${escapeBraces(formatStart(part))}${writeText(part.name, part.content, context)}\r\n`,
    );
    return { body: sections.join('') + end, contentType };
  }
  const pieces = loaded.flatMap((part) => [formatStart(part), part.content, '\r\n']);
  const bytes = Buffer.concat([...pieces, end].map((piece) => Buffer.from(piece)));
  return { body: context.storeBytes(bytes), contentType };
}

/** `multipart` has text fields with no type, and files with a name and a type. */
function isSentUnchanged(part: RecordedPart): boolean {
  const { filename, type, content, head } = part;
  if (head !== undefined && head !== formatHead(part)) return false;
  if (filename !== undefined) return MEDIA_TYPE.test(type ?? '');
  return type === undefined && content !== undefined && isText(content);
}

function formatHead({ name, filename, type }: RecordedPart): string {
  const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const fileParameter = filename === undefined ? '' : `; filename=${quote(filename)}`;
  const typeLine = type ? `\r\nContent-Type: ${type}` : '';
  return `Content-Disposition: form-data; name=${quote(name)}${fileParameter}${typeLine}`;
}

function writePart(part: RecordedPart, context: WriteContext): NonNullable<StepInput['body']> {
  const { name, filename, type, content, path } = part;
  if (content && filename === undefined) return writeText(name, content, context);
  const source: FileSource = !content
    ? writeFileSource(path, filename ?? name, context)
    : isText(content) && fitsInScenario(content)
      ? { text: writeText(name, content, context) }
      : context.storeBytes(content);
  return { name: escapeBraces(filename ?? ''), ...source, type };
}

function writeText(name: string, content: Buffer, context: WriteContext): string {
  const value = content.toString();
  if (isJson(value)) return writeRawJson(value, context);
  return writeValue({ name, value, location: 'field' }, context);
}

function readContent(
  { name, filename, content, path }: RecordedPart,
  context: WriteContext,
): Buffer {
  const bytes = content ?? (path === undefined ? undefined : context.readFile(path));
  return (
    bytes ??
    Buffer.from(
      getStandInText(
        path ?? filename ?? name,
        context,
        'Replace it in the body if the app checks the file.',
      ),
    )
  );
}
