// Recovers the bytes of a request body from a HAR's `postData`, which exporters fill in differently.
import { z } from 'zod';
import { createBody, type RecordedRequest } from '../recorded.ts';

export const optionalText = z.string().optional().catch(undefined);
const Param = z.object({
  name: z.string(),
  value: optionalText,
  fileName: optionalText,
  contentType: optionalText,
});
export const PostData = z.object({
  mimeType: optionalText,
  text: optionalText,
  encoding: optionalText,
  params: z.array(Param).nullish(),
});

type BodyResult = Pick<RecordedRequest, 'body' | 'error' | 'warning'>;

const URL_ENCODED = /^(?:[!-$'-~]|%[\da-f]{2})*$/i;
const USE_FILE = 'Save the body to a file, and import a cURL command with --data-binary @FILE.';

/** `length` is the recorded size of the body in bytes, if known. */
export function readPostData(data: z.infer<typeof PostData>, length?: number): BodyResult {
  const { text, params, encoding, mimeType = '' } = data;
  const isMultipart = /^multipart/i.test(mimeType);
  if (text && encoding === 'base64') return { body: createBody(Buffer.from(text, 'base64')) };
  if (text) return readText(text, isMultipart, length);
  if (!params?.length) return {};
  if (!isMultipart) return readFormParams(params, length);
  const parts = params.map(({ name, value, fileName, contentType }) => ({
    name,
    filename: fileName,
    type: contentType,
    content: fileName && !value ? undefined : Buffer.from(value ?? ''),
  }));
  return { body: { parts } };
}

function readText(text: string, isMultipart: boolean, length: number | undefined): BodyResult {
  const bytes = Buffer.from(text);
  if (bytes.length === length) return { body: createBody(bytes) };
  // Chrome decodes a body that is not UTF-8 as Latin-1.
  if (text.length === length && !/[^\0-\xff]/.test(text)) {
    return { body: createBody(Buffer.from(text, 'latin1')) };
  }
  const body = createBody(bytes);
  // The files of a multipart body are expected to be missing.
  if (isMultipart) return { body };
  if (text.includes('\ufffd')) {
    return { body, error: `the export has replaced bytes of its body with U+FFFD. ${USE_FILE}` };
  }
  if (length === undefined) return { body };
  const warning = `The export has ${bytes.length} bytes of a body that was ${length} bytes long. ${USE_FILE}`;
  return { body, warning };
}

/** Chrome lists the fields as they were sent. Firefox and Playwright decode them. */
function readFormParams(params: z.infer<typeof Param>[], length: number | undefined): BodyResult {
  const fields = params.map(({ name, value = '' }) => [name, value]);
  const verbatim = fields.map((field) => field.join('=')).join('&');
  const encoded = new URLSearchParams(fields).toString();
  const mayBeEncoded = fields.flat().every((text) => URL_ENCODED.test(text));
  const candidates = [...new Set(mayBeEncoded ? [verbatim, encoded] : [encoded])];
  const matching = candidates.filter((candidate) => candidate.length === length);
  const [text = encoded, alternative] = matching.length > 0 ? matching : candidates;
  const warning =
    'The export lists form fields without showing whether they are URL-encoded, so they are sent as listed. Check the body.';
  return { body: { text }, warning: alternative && warning };
}
