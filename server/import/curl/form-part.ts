// The syntax of cURL's -F: `name=text`, `name=@file` or `name=<file`, then `;type=` or `;filename=`.
import { win32 } from 'node:path';
import { InputError } from '../../../protocol/errors.ts';
import { quoteText } from '../../scenario/quote.ts';
import type { RecordedPart } from '../recorded.ts';
import { encodeWord } from '../shell/escaped-bytes.ts';
import type { CurlFiles } from './files.ts';
import type { CurlFlag } from './flags.ts';

/** The only extensions for which cURL sets a type. */
const TYPES_BY_EXTENSION = new Map([
  ['gif', 'image/gif'],
  ['jpg', 'image/jpeg'],
  ['jpeg', 'image/jpeg'],
  ['png', 'image/png'],
  ['svg', 'image/svg+xml'],
  ['txt', 'text/plain'],
  ['htm', 'text/html'],
  ['html', 'text/html'],
  ['pdf', 'application/pdf'],
  ['xml', 'application/xml'],
]);
const WORD = /^[ \t]*(?:"((?:\\["\\]|\\(?!["\\])|[^"\\])*)"[^;]*|([^;]*))/;
const TYPE = /^[ \t]*((?:[^;]|;(?![ \t]*(?:filename|headers|encoder)=))*)/i;

export function parseFormPart([flagName, field]: CurlFlag, files: CurlFiles): RecordedPart {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(field) ?? [];
  if (name === undefined) throw new InputError('-F has no "=". Write it as -F name=value.');
  if (flagName === 'form-string') return { name, content: encodeWord(value) };
  if (/^\(|^@[^";]*,/.test(value)) {
    throw new InputError('-F has a nested part or a list of files. Write one -F for each part.');
  }
  const source = /^[@<]?/.exec(value)?.[0] ?? '';
  const [word, rest] = takeWord(value.slice(source.length));
  const { type, filename } = parseParameters(rest);
  if (source === '') {
    return { name, filename, type: type ?? inferType(filename), content: encodeWord(word) };
  }
  if (source === '<') {
    const content = files.read(word);
    if (!content) {
      throw new InputError(`-F reads the file ${quoteText(word)}, which is not here. Write it in.`);
    }
    const inferredType = inferType(word);
    return {
      name,
      type: type ?? (inferredType === 'text/plain' ? undefined : inferredType),
      content,
    };
  }
  const sentName = filename ?? win32.basename(word);
  const part = { name, filename: sentName, type: type ?? inferType(sentName) };
  if (word === '-') return { ...part, content: files.read(word) };
  return { ...part, type: part.type ?? inferType(word) ?? 'application/octet-stream', path: word };
}

/** Returns the quoted or bare word at the start of `text`, and the text after it. */
function takeWord(text: string): [word: string, rest: string] {
  const [matched = '', quoted, bare = ''] = WORD.exec(text) ?? [];
  const word = quoted?.replace(/\\(["\\])/g, '$1') ?? bare.replace(/(?<![ \t])[ \t]+$/, '');
  return [word, text.slice(matched.length)];
}

function parseParameters(text: string): Pick<RecordedPart, 'type' | 'filename'> {
  const parameters: Pick<RecordedPart, 'type' | 'filename'> = {};
  let rest = text;
  while (rest !== '') {
    const [prefix = ';', key = ''] =
      /^;[ \t]*(?:(type|filename|headers|encoder)=)?/i.exec(rest) ?? [];
    rest = rest.slice(prefix.length);
    if (/^(headers|encoder)$/i.test(key)) {
      throw new InputError(`-F has ";${key}=", which Startgate cannot send. Remove it.`);
    }
    if (key.toLowerCase() === 'type') {
      const [matched = '', type = ''] = TYPE.exec(rest) ?? [];
      parameters.type = type.trimEnd();
      rest = rest.slice(matched.length);
    } else {
      // cURL discards a parameter that it does not know.
      const [word, remainder] = takeWord(rest);
      if (key) parameters.filename = word;
      rest = remainder;
    }
  }
  return parameters;
}

function inferType(filename = ''): string | undefined {
  return TYPES_BY_EXTENSION.get(/\.(\w+)$/.exec(filename)?.[1]?.toLowerCase() ?? '');
}
