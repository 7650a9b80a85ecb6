import { isUtf8 } from 'node:buffer';
import { closeSync, createReadStream, openSync, readSync, statSync } from 'node:fs';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { toPrintable } from './quote.ts';

const REASONS: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path.',
  EISDIR: 'it is a directory. Name a file in it.',
  EACCES: 'permission was denied. Check who may read it.',
};

const NOT_TEXT = 'it is not UTF-8 or UTF-16 text. Save it as UTF-8 text.';
const NOT_UTF8 = 'its encoding is not UTF-8, and may be a Windows code page. Save it as UTF-8.';

/** Reads a text file in UTF-8 or UTF-16, with or without a byte order mark. */
export function readText(file: string, limitBytes: number): string {
  return decodeText(readBytes(file, limitBytes + 1), file, limitBytes);
}

/** The chunks of `file`, for `decodeTextStream`. A file over `limitBytes` is refused unread. */
export async function* streamFile(file: string, limitBytes: number): AsyncGenerator<Buffer> {
  try {
    if (statSync(file).size <= limitBytes) return yield* createReadStream(file);
  } catch (error) {
    refuseFile(file, error);
  }
  refuseSize(file, limitBytes);
}

/** As `readText`, chunk by chunk. Messages call the stream `name`. */
export async function* decodeTextStream(
  stream: AsyncIterable<Buffer> | Iterable<Buffer>,
  name: string,
  limitBytes: number,
): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let byteCount = 0;
  let line = 1;
  const decode = (bytes: Buffer, hasMore: boolean): string => {
    decoder ??= new TextDecoder(getEncoding(bytes), { fatal: true });
    let text: string;
    try {
      text = decoder.decode(bytes, { stream: hasMore });
    } catch {
      if (bytes.includes(0)) refuse(name, NOT_TEXT);
      const [valid = ''] = bytes.toString().split('\uFFFD');
      refuse(name, NOT_UTF8, line + valid.split('\n').length - 1);
    }
    if (text.includes('\0')) refuse(name, NOT_TEXT);
    line += text.split('\n').length - 1;
    return text;
  };
  // The first two bytes decide the encoding.
  let pending: Buffer = Buffer.alloc(0);
  for await (const chunk of stream) {
    if ((byteCount += chunk.length) > limitBytes) refuseSize(name, limitBytes);
    pending = Buffer.concat([pending, chunk]);
    if (byteCount < 2) continue;
    yield decode(pending, true);
    pending = Buffer.alloc(0);
  }
  yield decode(pending, false);
}

/** The start of a file, to tell what it is. */
export function peekText(file: string, max: number): string {
  const bytes = readBytes(file, max);
  return new TextDecoder(getEncoding(bytes)).decode(bytes);
}

function decodeText(bytes: Buffer, name: string, limitBytes: number): string {
  if (bytes.length > limitBytes) refuseSize(name, limitBytes);
  const encoding = getEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes);
  if (text.includes('\0')) refuse(name, NOT_TEXT);
  // Refuse other encodings: guessing the code page could silently change a password.
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const line = text.slice(0, text.indexOf('\uFFFD')).split('\n').length;
    refuse(name, NOT_UTF8, line);
  }
  return text;
}

function refuseSize(name: string, limitBytes: number): never {
  refuse(name, `it is over ${limitBytes / 2 ** 20} MB. Make it smaller.`);
}

function refuse(name: string, reason: string, line?: number): never {
  throw new InputError(
    `Cannot read ${toPrintable(name)}${line ? `, line ${line}` : ''}: ${reason}`,
  );
}

/** Reads at most `max` bytes of `file`. */
export function readBytes(file: string, max: number): Buffer {
  try {
    return readStart(file, max);
  } catch (error) {
    refuseFile(file, error);
  }
}

function refuseFile(file: string, error: unknown): never {
  const { code = '' } = error as NodeJS.ErrnoException;
  refuse(file, REASONS[code] ?? toPrintable(getErrorMessage(error)));
}

// Reads at most `max` bytes. A pipe has no size to check beforehand, and may never end.
function readStart(file: string, max: number): Buffer {
  const descriptor = openSync(file, 'r');
  try {
    const buffer = Buffer.allocUnsafe(max);
    let length = 0;
    let read: number;
    do {
      read = readSync(descriptor, buffer, length, max - length, null);
      length += read;
    } while (read > 0 && length < max);
    return buffer.subarray(0, length);
  } finally {
    closeSync(descriptor);
  }
}

function getEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}
