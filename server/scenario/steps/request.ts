import { z } from 'zod';
import type { Header } from '../../../protocol/records.ts';
import { UNFIT_FOR_HEADER } from '../fill-step.ts';
import { mapJson } from '../map-json.ts';
import type { Path } from '../validation-errors.ts';
import { quoteText } from '../quote.ts';
import type { Reader } from '../reader.ts';
import { address, createPairsSchema, text, texts } from '../schema-parts.ts';
import { findSecretsInQuery, findSecretsInValue } from '../secrets.ts';
import type { FileToSend, Method, RequestToSend } from '../types.ts';
import { fileSchema, NO_TYPE, readFile } from './file.ts';
import { readUrl } from './read-url.ts';

export const METHODS = ['get', 'post', 'put', 'patch', 'delete'] as const;
export const BODIES = ['form', 'json', 'multipart', 'body'] as const;

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const FRAMING_HEADER = /^(content-length|transfer-encoding|connection)$/i;

const PART = { error: 'Use text, { name, text } or { file }.' };
const part = z.union([text, fileSchema], PART);
const url = address.optional();

export const requestShape = {
  get: url,
  post: url,
  put: url,
  patch: url,
  delete: url,
  form: createPairsSchema(texts, '{ code: WELCOME }').optional().describe('A URL-encoded body.'),
  json: z.unknown().optional().describe('A JSON body.'),
  multipart: createPairsSchema(
    z.union([text, fileSchema, z.array(part)], PART),
    '{ photo: { file: a.jpg } }',
  )
    .optional()
    .describe('A multipart body. A part is text, { name, text } or { file }.'),
  body: part.optional().describe('A raw body: text, or { file }.'),
  headers: createPairsSchema(texts, '{ Accept: text/html }').optional(),
};
type RequestInput = z.input<z.ZodObject<typeof requestShape>>;

export function readRequest(
  input: RequestInput,
  method: (typeof METHODS)[number],
  path: Path,
  reader: Reader,
): RequestToSend {
  const { validationErrors } = reader;
  const [body, second] = BODIES.filter((key) => input[key] !== undefined);
  if (second) {
    validationErrors.add(
      [...path, second],
      `This step has both "${body}" and "${second}". Keep one.`,
    );
  } else if (body && method === 'get') {
    const advice = 'Use post, put, patch or delete, or put the values in the URL.';
    validationErrors.add([...path, body], `A get cannot send "${body}". ${advice}`);
  }
  const headers = readHeaders(input.headers, [...path, 'headers'], reader);
  const type = headers.find(([name]) => /^content-type$/i.test(name));
  if (input.multipart && type) {
    validationErrors.add(
      [...path, 'headers', type[0]],
      `"multipart" sets ${quoteText(type[0])}, with its boundary. Remove the header.`,
    );
  }
  return {
    method: method.toUpperCase() as Method,
    url: readUrl(input[method] ?? '/', [...path, method], reader),
    ...(input.form && { form: readPairs(input.form, [...path, 'form'], reader) }),
    ...(input.json !== undefined && { json: readJson(input.json, [...path, 'json'], reader) }),
    ...(input.multipart && {
      multipart: readParts(input.multipart, [...path, 'multipart'], reader),
    }),
    ...(input.body !== undefined && { body: readBody(input.body, [...path, 'body'], reader) }),
    headers,
  };
}

function readValue(name: string, value: z.input<typeof text>, path: Path, reader: Reader): string {
  const template = reader.template(value, path);
  reader.hide(findSecretsInValue(name, template));
  return template;
}

function readPairs(input: RequestInput['form'], path: Path, reader: Reader): Header[] {
  return Object.entries(input ?? {}).flatMap(([name, values]) =>
    [values]
      .flat()
      .map((value): Header => [
        reader.template(name, [...path, name]),
        readValue(name, value, [...path, name], reader),
      ]),
  );
}

function readParts(
  input: RequestInput['multipart'],
  path: Path,
  reader: Reader,
): [string, string | FileToSend][] {
  return Object.entries(input ?? {}).flatMap(([name, values]) =>
    [values].flat().map((value, at): [string, string | FileToSend] => {
      const fieldPath = Array.isArray(values) ? [...path, name, at] : [...path, name];
      return [
        reader.template(name, [...path, name]),
        typeof value === 'object'
          ? readFile(value, fieldPath, reader)
          : readValue(name, value, fieldPath, reader),
      ];
    }),
  );
}

function readBody(input: z.input<typeof part>, path: Path, reader: Reader): FileToSend {
  if (typeof input === 'object' && input.type === NO_TYPE) {
    return { ...readFile({ ...input, type: undefined }, path, reader), type: '' };
  }
  if (typeof input === 'object') return readFile(input, path, reader);
  const content = reader.template(input, path);
  // A raw body may be a form or JSON written as text, so look for secrets in both formats.
  reader.hide(findSecretsInQuery(`?${content}`));
  for (const [, name = '', value = ''] of content.matchAll(
    /"([^"\\]{1,100})"\s*:\s*"([^"\\]*)"/g,
  )) {
    reader.hide(findSecretsInValue(name, value));
  }
  return { name: '', type: 'text/plain;charset=UTF-8', content };
}

function readJson(input: unknown, path: Path, reader: Reader): unknown {
  return mapJson(input, (leaf, name, below) => {
    if (leaf === null || typeof leaf === 'boolean') return leaf;
    const template = readValue(name, leaf, [...path, ...below], reader);
    return typeof leaf === 'string' ? template : leaf;
  });
}

export function readHeaders(input: RequestInput['headers'], path: Path, reader: Reader): Header[] {
  const headers = readPairs(input, path, reader);
  for (const [name, value] of headers) {
    const say = (fault: string): void => reader.validationErrors.add([...path, name], fault);
    if (!HEADER_NAME.test(name)) {
      say(`${quoteText(name)} is not a header's name. Use letters, digits and hyphens.`);
    } else if (FRAMING_HEADER.test(name)) {
      say(`${quoteText(name)} is set by the browser. Remove it.`);
    } else if (UNFIT_FOR_HEADER.test(value)) {
      say(
        `${quoteText(name)} holds a line break or a character beyond Latin-1. Remove or encode it.`,
      );
    }
  }
  return headers;
}
