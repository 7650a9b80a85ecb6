// The body that cURL builds from its data flags.
import { InputError } from '../../../protocol/errors.ts';
import { quoteText } from '../../scenario/quote.ts';
import { createBody, type RecordedBody } from '../recorded.ts';
import { encodeWord } from '../shell/escaped-bytes.ts';
import { markVariablesEncoded } from '../shell/variables.ts';
import type { CurlFiles } from './files.ts';
import type { CurlFlag } from './flags.ts';
import { parseFormPart } from './form-part.ts';

export function buildBody(flags: CurlFlag[], files: CurlFiles): RecordedBody | undefined {
  const formFlags = flags.filter(([name]) => name.startsWith('form'));
  const dataFlags = flags.filter(([name]) => /^(data|json|upload-file)/.test(name));
  if (formFlags.length > 0 && dataFlags.length > 0) {
    throw new InputError('it has both -F and -d, which cURL refuses too. Keep one.');
  }
  if (formFlags.length > 0) return { parts: formFlags.map((flag) => parseFormPart(flag, files)) };
  const [first, second] = dataFlags;
  if (!first) return undefined;
  if (second && dataFlags.some(([name]) => name === 'upload-file')) {
    throw new InputError('it has -T and another body. Keep one.');
  }
  const path = getDataPath(first);
  if (!second && path !== undefined && path !== '-') {
    // The step refers to the file, unless cURL would send something other than its contents.
    const contents = stripsLineBreaks(first) ? files.read(path) : undefined;
    if (!contents || removeLineBreaks(contents).equals(contents)) return { path };
  }
  return createBody(joinData(dataFlags, files));
}

/** Concatenates the values of data flags as cURL does. */
export function joinData(flags: CurlFlag[], files: CurlFiles): Buffer {
  const pieces: Buffer[] = [];
  let isEmpty = true;
  for (const flag of flags) {
    const piece = readData(flag, files);
    if (!isEmpty && flag[0] !== 'json') pieces.push(Buffer.from('&'));
    pieces.push(piece);
    isEmpty &&= piece.length === 0;
  }
  return Buffer.concat(pieces);
}

function getDataPath([name, value]: CurlFlag): string | undefined {
  if (name === 'upload-file') return value === '.' ? '-' : value;
  const readsFiles = name !== 'data-raw' && name !== 'data-urlencode';
  return readsFiles && value.startsWith('@') ? value.slice(1) : undefined;
}

function stripsLineBreaks([name]: CurlFlag): boolean {
  return name === 'data' || name === 'data-ascii';
}

function removeLineBreaks(bytes: Buffer): Buffer {
  return Buffer.from(bytes.toString('latin1').replace(/[\0\r\n]/g, ''), 'latin1');
}

function readData(flag: CurlFlag, files: CurlFiles): Buffer {
  const [name, value] = flag;
  if (name === 'url-query' && value.startsWith('+')) return encodeWord(value.slice(1));
  if (name === 'data-urlencode' || name === 'url-query') return encodeField(flag, files);
  const path = getDataPath(flag);
  if (path === undefined) return encodeWord(value);
  const contents = requireFile(name, path, files);
  return stripsLineBreaks(flag) ? removeLineBreaks(contents) : contents;
}

/** Reads `content`, `=content`, `name=content`, `@file` or `name@file`. */
function encodeField([flagName, value]: CurlFlag, files: CurlFiles): Buffer {
  const index = value.indexOf(value.includes('=') ? '=' : '@');
  const operand = value.slice(index + 1);
  const isFile = value[index] === '@';
  const content = isFile ? requireFile(flagName, operand, files) : encodeWord(operand);
  if (isFile && content.length === 0) return content;
  const prefix = index > 0 ? `${value.slice(0, index)}=` : '';
  return encodeWord(prefix + markVariablesEncoded(percentEncode(content)).replaceAll('%20', '+'));
}

/** Encodes every byte but the unreserved characters of RFC 3986, as `curl_easy_escape` does. */
export function percentEncode(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(
      /[^\w.~-]/g,
      (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
    );
}

function requireFile(flagName: string, path: string, files: CurlFiles): Buffer {
  const contents = files.read(path);
  if (contents) return contents;
  throw new InputError(
    `--${flagName} reads the file ${quoteText(path)}, which is not here. Write its text into the command.`,
  );
}
