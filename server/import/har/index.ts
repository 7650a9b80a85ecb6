import { z } from 'zod';
import { InputError } from '../../../protocol/errors.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Header } from '../../../protocol/records.ts';
import { isWebUrl } from '../../../protocol/url.ts';
import type { RecordedRequest, Recording } from '../recorded.ts';
import { isForApp } from '../request-roles.ts';
import { CompressedText } from './compressed-text.ts';
import { optionalText, PostData, readPostData } from './post-data.ts';
import { EXPORT_AGAIN, streamEntries } from './stream-entries.ts';

const Pairs = z.array(z.object({ name: z.string(), value: z.coerce.string() })).nullish();
const Content = z.object({ mimeType: optionalText, text: optionalText, encoding: optionalText });
const Entry = z.object({
  startedDateTime: optionalText,
  _resourceType: optionalText,
  request: z.object({
    method: z.string(),
    url: z.string(),
    headers: Pairs,
    cookies: Pairs,
    postData: PostData.nullish(),
  }),
  // A request that was cut off has an incomplete response, which counts as none.
  response: z
    .object({ status: z.coerce.number(), headers: Pairs, content: Content.nullish() })
    .optional()
    .catch(undefined),
});
type Entry = z.infer<typeof Entry>;

const NO_BODY = new CompressedText(Buffer.alloc(0));

/** Reads the requests to apps. A static file or a beacon is kept only if it is the first entry. */
export async function readHar(chunks: AsyncIterable<string>): Promise<Recording> {
  const kept: { request: RecordedRequest; startTime: number }[] = [];
  const headerPool = new Map<string, Header>();
  let entryCount = 0;
  for await (const value of streamEntries(chunks)) {
    entryCount++;
    const { data: entry, error } = Entry.safeParse(value);
    if (!entry) {
      const fieldPath = error.issues[0]?.path.join('.') || 'request';
      throw new InputError(`entry ${entryCount} has no proper "${fieldPath}". ${EXPORT_AGAIN}`);
    }
    const request = readRequest(entry, headerPool);
    if (!request || (entryCount > 1 && !isForApp(request))) continue;
    if (request.response) request.response.body = readContent(entry.response?.content ?? {});
    kept.push({ request, startTime: Date.parse(entry.startedDateTime ?? '') });
  }
  kept.sort((a, b) => a.startTime - b.startTime || 0);
  const requests = kept.map(({ request }) => request);
  return { requests: entryCount > 1 ? requests.filter(isForApp) : requests, flags: [] };
}

function readRequest(entry: Entry, headerPool: Map<string, Header>): RecordedRequest | undefined {
  const { request, response } = entry;
  const url = URL.parse(request.url);
  if (!url || !isWebUrl(url)) return undefined;
  const readHeaders = (
    pairs: z.infer<typeof Pairs>,
    defaults: Partial<Record<string, string>>,
  ): Header[] => {
    const headers = (pairs ?? []).map(({ name, value }): Header => [name, value]);
    for (const [name, value] of Object.entries(defaults)) {
      if (value && getHeaderValue(headers, name.toLowerCase()) === undefined)
        headers.push([name, value]);
    }
    // Most headers recur in every entry. A clone does not retain the chunk that it was sliced from.
    return headers.map((header) =>
      headerPool.getOrInsertComputed(JSON.stringify(header), () => structuredClone(header)),
    );
  };
  const headers = readHeaders(request.headers, {
    'Content-Type': request.postData?.mimeType,
    Cookie: request.cookies?.map(({ name, value }) => `${name}=${value}`).join('; '),
  });
  const length = getHeaderValue(headers, 'content-length');
  const mimeType = getHeaderValue(headers, 'content-type');
  return {
    method: request.method.toUpperCase(),
    url,
    headers,
    ...(request.postData &&
      readPostData({ ...request.postData, mimeType }, length ? Number(length) : undefined)),
    resourceType: entry._resourceType,
    isBrowserExport: true,
    response: {
      status: Math.max(response?.status ?? 0, 0),
      headers: readHeaders(response?.headers, { 'Content-Type': response?.content?.mimeType }),
      body: NO_BODY,
    },
  };
}

/** Truncates the body to the length that a run records and can capture from. */
function readContent({
  text = '',
  encoding,
  mimeType = '',
}: z.infer<typeof Content>): CompressedText {
  const isBase64 = encoding === 'base64';
  if (isBase64 && !/text|json|xml/i.test(mimeType)) return NO_BODY;
  const bytes = Buffer.from(text, isBase64 ? 'base64' : 'utf8');
  return new CompressedText(bytes.subarray(0, LIMITS.recordedBodyBytes));
}
