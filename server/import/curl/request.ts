// The requests that cURL sends for one command line.
import { win32 } from 'node:path';
import { InputError } from '../../../protocol/errors.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { createBody, isTextType, type RecordedRequest } from '../recorded.ts';
import { encodeWord, readBytesAsCodePoints, readBytesAsUtf8 } from '../shell/escaped-bytes.ts';
import type { Shell } from '../shell/index.ts';
import { hasVariable } from '../shell/variables.ts';
import { buildBody, joinData, percentEncode } from './body.ts';
import type { CurlFiles } from './files.ts';
import { type CurlFlag, getFlagValues } from './flags.ts';
import { buildHeaders } from './headers.ts';
import { type Environment, expandGlobs, parseCurlUrl } from './url.ts';

interface CommandContext {
  shell: Shell;
  env: Environment;
  files: CurlFiles;
}

const DATA_FLAG = /^(data|json)/;
const DECODED_BINARY =
  'A browser exports a binary body as text, which may have changed its bytes. If the target refuses it, save the body to a file and use --data-binary @FILE.';

export function buildRequests(written: CurlFlag[], context: CommandContext): RecordedRequest[] {
  const { shell, env, files } = context;
  const hasFlag = (name: string): boolean => getFlagValues(written, name).length > 0;
  const sendsData = written.some(([name]) => DATA_FLAG.test(name));
  const sendsQuery = hasFlag('get') && sendsData;
  const defaultType = sendsData && !sendsQuery ? 'application/x-www-form-urlencoded' : undefined;
  const headers = buildHeaders(written, defaultType);
  const userAgent = getHeaderValue(headers, 'user-agent') ?? '';
  const contentType = getHeaderValue(headers, 'content-type') ?? '';
  const isBrowserExport = userAgent.startsWith('Mozilla/');
  const isFirefoxExport = isBrowserExport && userAgent.includes(' Firefox/');
  if (!isBrowserExport && written.some(([, value]) => value.includes('\0'))) {
    throw new InputError('a shell cuts an argument at a NUL byte. Use --data-binary @FILE.');
  }
  const readBytes =
    isFirefoxExport && isTextType(contentType) ? readBytesAsCodePoints : readBytesAsUtf8;
  const flags = written.map(([name, value]): CurlFlag => [name, readBytes(value)]);

  let body = sendsQuery ? undefined : buildBody(flags, files);
  if (body && 'parts' in body && !/^(multipart\/form-data|$)/i.test(contentType)) {
    throw new InputError('it has -F and a Content-Type other than multipart/form-data. Keep one.');
  }
  // Browsers write each line break for cmd as a line feed, and a multipart body has only CRLFs.
  if (body && 'text' in body && shell === 'cmd' && /^multipart\//i.test(contentType)) {
    body = createBody(encodeWord(body.text.replaceAll('\n', '\r\n')));
  }
  const isDecodedBinary =
    isBrowserExport && !isTextType(contentType) && written.some(hasNonAsciiData);
  const uploadPath = getFlagValues(flags, 'upload-file').at(-1);
  const impliedMethod = uploadPath !== undefined ? 'PUT' : body ? 'POST' : 'GET';
  const method =
    getFlagValues(flags, 'request').at(-1) ?? (hasFlag('head') ? 'HEAD' : impliedMethod);
  const credentials = parseCredentials(flags, headers);
  // With -G, cURL puts the data in the query in place of --url-query.
  const queryFlags = flags.filter(([name]) =>
    sendsQuery ? DATA_FLAG.test(name) : name === 'url-query',
  );
  const query = joinData(queryFlags, files).toString();

  const patterns = getFlagValues(flags, 'url');
  if (patterns.length === 0) throw new InputError('the command has no URL. Copy all of it again.');
  // Firefox adds --globoff for square brackets, but not for braces.
  const isLiteral = hasFlag('globoff') || isFirefoxExport;
  if (
    uploadPath !== undefined &&
    (patterns.length > 1 || /[[{]/.test(isLiteral ? '' : uploadPath))
  ) {
    throw new InputError('-T has several URLs or a file pattern. Write one command for each file.');
  }
  return (isLiteral ? patterns : patterns.flatMap(expandGlobs)).flatMap((word) => {
    const url = parseCurlUrl(word, { env, keepsDotSegments: hasFlag('path-as-is') });
    if (!url) return [];
    if (query)
      url.search = `?${[url.search.slice(1).replace(/&$/, ''), query].filter(Boolean).join('&')}`;
    if (uploadPath && !/^[-.]$/.test(uploadPath) && url.pathname.endsWith('/') && !url.search) {
      url.pathname += percentEncode(encodeWord(win32.basename(uploadPath)));
    }
    const warning = isDecodedBinary ? DECODED_BINARY : undefined;
    return {
      method: method.toUpperCase(),
      url,
      headers,
      body,
      credentials,
      isBrowserExport,
      warning,
    };
  });
}

function hasNonAsciiData([name, value]: CurlFlag): boolean {
  return DATA_FLAG.test(name) && /[\x80-\xff\ufffd]/.test(value);
}

function parseCredentials(flags: CurlFlag[], headers: Header[]): RecordedRequest['credentials'] {
  const user = getFlagValues(flags, 'user').at(-1);
  if (!user || getHeaderValue(headers, 'authorization') !== undefined) return undefined;
  const [, name, password = ''] = /^([^:]*):(.*)$/s.exec(user) ?? [];
  if (name !== undefined) return { name, password };
  const cause = hasVariable(user)
    ? 'is one variable'
    : 'has no password, for which cURL would prompt';
  throw new InputError(`--user ${cause}. Write it as NAME:PASSWORD, or NAME: for no password.`);
}
