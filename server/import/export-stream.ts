// Tells a HAR from cURL commands by the start of a stream, and reads either.
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { exportFormat, TELLING_CHARS } from '../../protocol/request-export.ts';
import { type CurlOptions, readCurl } from './curl/index.ts';
import { readHar } from './har/index.ts';
import type { Recording } from './recorded.ts';

export async function readExport(
  chunks: AsyncGenerator<string>,
  options: CurlOptions,
): Promise<Recording> {
  let start = '';
  while (start.length < TELLING_CHARS) {
    const next = await chunks.next();
    if (next.done) break;
    start += next.value;
  }
  if (start.trimStart().startsWith('{')) return readHar(prependChunk(start, chunks));
  if (exportFormat(start) !== 'curl') {
    throw new InputError(
      `${start.trim() ? 'it is neither a cURL command nor a HAR' : 'it is empty'}. In the browser's Network panel, choose "Copy as cURL" on a request, or export a HAR.`,
    );
  }
  let text = '';
  for await (const chunk of prependChunk(start, chunks)) {
    text += chunk;
    if (text.length > LIMITS.curlBytes) {
      throw new InputError(
        `it is over ${LIMITS.curlBytes / 2 ** 20} MB of cURL. Copy fewer requests.`,
      );
    }
  }
  return readCurl(text, options);
}

async function* prependChunk(first: string, rest: AsyncIterable<string>): AsyncGenerator<string> {
  yield first;
  yield* rest;
}
