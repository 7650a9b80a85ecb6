// Converts a recorded request to a step that sends the same method, URL, headers and bytes.
import { InputError } from '../../../protocol/errors.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { escapeBraces } from '../../scenario/placeholders.ts';
import { quoteText } from '../../scenario/quote.ts';
import type { StepInput } from '../../scenario/schema.ts';
import { NO_TYPE } from '../../scenario/steps/file.ts';
import { METHODS } from '../../scenario/steps/request.ts';
import type { RecordedRequest } from '../recorded.ts';
import { describeRequest } from '../secret-values.ts';
import type { WriteContext } from './context.ts';
import { fitsInScenario, writeFileSource } from './file.ts';
import { isForm, writeForm } from './form.ts';
import { writeHeaders } from './headers.ts';
import { isJson, writeJson } from './json.ts';
import { getBoundary, parseParts, writeMultipart } from './multipart.ts';
import { groupPairs, writeValue } from './templates.ts';
import { writePathAndQuery } from './url.ts';

const MAX_HEADERS = 500;

type StepBody = Pick<StepInput, 'form' | 'json' | 'multipart' | 'body'> & { contentType?: string };

export function writeStep(request: RecordedRequest, context: WriteContext): StepInput {
  const { url, body, error, warning } = request;
  if (error) throw new InputError(`in ${describeRequest(request)}, ${error}`);
  if (request.headers.length > MAX_HEADERS) {
    throw new InputError(
      `a request has over ${MAX_HEADERS} headers. Remove those that it does not need.`,
    );
  }
  if (warning) context.warn(warning);
  const method = METHODS.find((name) => name === request.method.toLowerCase());
  if (!method || (method === 'get' && hasContent(body))) {
    throw new InputError(
      `it has a ${quoteText(request.method)} request${method ? ' with a body' : ''}, which a browser's tab cannot send for a scenario. Use POST, PUT, PATCH, DELETE, or GET with no body.`,
    );
  }
  const isRelative = url.origin === context.origin && !url.pathname.startsWith('//');
  const address =
    (isRelative ? '' : url.origin) + writePathAndQuery(url, context, { syntax: 'url' });
  const { contentType, ...stepBody } = writeBody(request, context);
  const headers = writeHeaders(request, context, method === 'get' || 'form' in stepBody);
  if (contentType !== undefined) headers.push(['Content-Type', escapeBraces(contentType)]);
  return {
    [method]: address,
    ...stepBody,
    ...(headers.length > 0 && { headers: groupPairs(headers) }),
  };
}

function hasContent(body: RecordedRequest['body']): body is NonNullable<typeof body> {
  return body !== undefined && !('text' in body && body.text === '');
}

/** The result has a `contentType` if the step would not send the recorded one by default. */
function writeBody(request: RecordedRequest, context: WriteContext): StepBody {
  const { body, headers, isBrowserExport = false } = request;
  const contentType = getHeaderValue(headers, 'content-type');
  if (!hasContent(body)) {
    if (Number(getHeaderValue(headers, 'content-length')) > 0) {
      context.warn("The export lacks a request's body, as it may for an upload. Write that in.");
    }
    return { contentType };
  }
  if ('parts' in body) return writeMultipart(body.parts, context);
  const writeRaw = (content: NonNullable<StepInput['body']>): StepBody => {
    if (contentType !== undefined) return { body: content, contentType };
    return {
      body: { ...(typeof content === 'object' ? content : { text: content }), type: NO_TYPE },
    };
  };
  if ('path' in body) return writeRaw(writeFileSource(body.path, body.path, context));

  const bytes = 'text' in body ? Buffer.from(body.text) : body.bytes;
  const boundary = getBoundary(contentType ?? '');
  const parts = boundary && parseParts(bytes, boundary, isBrowserExport);
  if (parts) return writeMultipart(parts, context, boundary);
  if (!('text' in body) || !fitsInScenario(bytes)) return writeRaw(context.storeBytes(bytes));

  const { text } = body;
  const omitDefault = (defaultType: string): string | undefined =>
    contentType === defaultType ? undefined : contentType;
  if (contentType !== undefined && isJson(text)) {
    const { json, body: raw } = writeJson(text, context);
    return raw === undefined
      ? { json, contentType: omitDefault('application/json') }
      : writeRaw(raw);
  }
  if (/x-www-form-urlencoded/i.test(contentType ?? '') && isForm(text)) {
    const { form, body: raw } = writeForm(text, context);
    if (raw !== undefined) return writeRaw(raw);
    return { form, contentType: omitDefault('application/x-www-form-urlencoded') };
  }
  return writeRaw(writeValue({ name: '', value: text, location: 'field' }, context));
}
