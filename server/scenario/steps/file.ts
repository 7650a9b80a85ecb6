// A file that a step sends: in `multipart`, as its `body`, or through `upload`.
import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { lookup } from 'mime-types';
import type { z } from 'zod';
import { LIMITS } from '../../../protocol/limits.ts';
import type { UploadedFile } from '../../../protocol/page-action.ts';
import type { Path } from '../validation-errors.ts';
import { escapeBraces } from '../placeholders.ts';
import type { Reader } from '../reader.ts';
import { filePath, createObjectSchema, text, createTextSchema } from '../schema-parts.ts';
import type { FileToSend } from '../types.ts';

export const MEDIA_TYPE = /^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/;
/** As the `type` of a `body`, it omits the Content-Type header. */
export const NO_TYPE = 'none';

export const fileSchema = createObjectSchema({
  file: filePath.optional().describe("A path from the scenario's directory."),
  name: text.optional().describe('The name that the target is told.'),
  text: text.optional().describe('What it holds, in place of "file".'),
  base64: text.optional().describe('What it holds in base64, in place of "file".'),
  type: createTextSchema('Use a media type such as image/png.')
    .optional()
    .describe('Default: by its name. In "body", none sends no type.'),
}).meta({ id: 'file' });

export function readFile(
  input: z.input<typeof fileSchema>,
  path: Path,
  reader: Reader,
): FileToSend {
  const { validationErrors } = reader;
  if (
    [input.file, input.text, input.base64].filter((source) => source !== undefined).length !== 1
  ) {
    validationErrors.add(
      path,
      'A file needs exactly one of "file", "text" and "base64", as in { file: photo.jpg } or { name: note.txt, text: hello }.',
    );
  }
  if (input.type && !MEDIA_TYPE.test(input.type)) {
    validationErrors.badValue([...path, 'type'], 'Use a media type such as image/png.');
  }
  const file =
    input.file === undefined ? undefined : readFileToSend(input.file, [...path, 'file'], reader);
  return {
    name:
      input.name === undefined
        ? (file?.name ?? 'file.txt')
        : reader.template(input.name, [...path, 'name']),
    ...(input.type && { type: input.type }),
    content:
      file?.content ??
      (input.base64 === undefined
        ? reader.template(input.text ?? '', [...path, 'text'])
        : readBase64(input.base64, [...path, 'base64'], reader)),
  };
}

function readBase64(input: z.input<typeof text>, path: Path, reader: Reader): Buffer {
  try {
    return Buffer.from(Uint8Array.fromBase64(reader.literal(input, path)));
  } catch {
    reader.validationErrors.add(path, '"base64" is not valid base64. Encode the bytes again.');
    return Buffer.alloc(0);
  }
}

/** Reads a file when the scenario is parsed, so errors show early and all rounds send the same. */
export function readFileToSend(written: string, path: Path, reader: Reader): FileToSend {
  const file = reader.file(written, path, 'a file to send');
  if (!file) return { name: '', content: '' };
  const name = escapeBraces(basename(file));
  try {
    const stats = statSync(file);
    if (stats.isFile() && stats.size <= LIMITS.uploadBytes)
      return { name, content: readFileSync(file) };
    reader.validationErrors.badValue(
      path,
      `Name a file of at most ${LIMITS.uploadBytes / 2 ** 20} MB.`,
    );
  } catch {
    reader.validationErrors.badValue(path, 'It cannot be read. Check who may read it.');
  }
  return { name, content: '' };
}

/** Caches each file's base64, which is the same for every user and round. */
const encoded = new WeakMap<Buffer, string>();

export function fillFile(
  { name, type, content }: FileToSend,
  fill: (text: string) => string,
): UploadedFile {
  const filled = fill(name);
  const bytes = typeof content === 'string' ? Buffer.from(fill(content)) : content;
  const base64 = encoded.get(bytes) ?? bytes.toString('base64');
  encoded.set(bytes, base64);
  return {
    name: filled,
    type: type ?? (lookup(filled) || 'application/octet-stream'),
    base64,
  };
}
