import { randomBytes } from 'node:crypto';
import { formatCookieMark, type CookieLocation } from '../../protocol/cookie-mark.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { Expect } from '../../protocol/expect.ts';
import type { PageAction } from '../../protocol/page-action.ts';
import type { FetchRequest } from '../../protocol/tab.ts';
import { mapJson } from './map-json.ts';
import { encodeForUrl, fillText, splitParts } from './placeholders.ts';
import { quoteUrl } from './quote.ts';
import { fillFile } from './steps/file.ts';
import { fillTypedPlaceholder, parseTypedPlaceholder } from './typed-placeholder.ts';
import type { PageStep, RequestStep, StepRequest } from './types.ts';
import { isWebUrl } from './url.ts';

type Values = Record<string, string>;

/** Each character of a header is one byte, and no ASCII control character but a tab. */
export const UNFIT_FOR_HEADER = /[^\t\x20-\x7e\x80-\xff]/;
export const EXPECTED_TEXTS = ['contains', 'absent', 'shows', 'hides'] as const;

/** The request that a step stands for, given one user's values. */
export function fillStep(step: RequestStep, target: string, values: Values): StepRequest {
  const getValues = (location: CookieLocation): Values => {
    if (!step.cookies) return values;
    const marks = step.cookies.map(
      (name) => [`cookies.${name}`, formatCookieMark(name, location)] as const,
    );
    return { ...Object.fromEntries(marks), ...values };
  };
  const fillPlaceholders =
    (location: CookieLocation) =>
    (text: string): string =>
      fillText(text, getValues(location));
  const request: StepRequest = {
    method: step.method,
    url: fillUrl(step.url, target, getValues('url')),
    headers: step.headers.map(([name, value]) => [
      name,
      fillText(value, getValues('text'), fitForHeader),
    ]),
  };
  if (step.form)
    request.form = step.form.map(([name, value]) => [
      fillPlaceholders('url')(name),
      fillPlaceholders('url')(value),
    ]);
  if (step.json !== undefined) {
    const json = mapJson(step.json, (leaf) => {
      if (typeof leaf !== 'string') return leaf;
      const typed = parseTypedPlaceholder(leaf);
      return typed ? fillTypedPlaceholder(typed, values) : fillPlaceholders('json')(leaf);
    });
    request.json = JSON.stringify(json);
  }
  if (step.multipart) request.body = multipartBody(step.multipart, fillPlaceholders('text'));
  if (step.body) {
    const { type, base64 } = fillFile(step.body, fillPlaceholders('text'));
    request.body = { type, base64 };
  }
  if (step.expect) request.expect = fillExpect(step.expect, values);
  return request;
}

/** A filled step's body and its type, as a tab is given them. */
export function getRequestBody({
  form,
  json,
  body,
}: StepRequest): Omit<FetchRequest, 'method' | 'url'> {
  if (body) return body;
  if (json !== undefined) return { body: json, type: 'application/json' };
  if (!form) return {};
  return { body: new URLSearchParams(form).toString(), type: 'application/x-www-form-urlencoded' };
}

/** What a page step tells the browser to do, each action with where its step is written. */
export function fillActions(
  step: PageStep,
  target: string,
  values: Values,
): { action: PageAction; location: string }[] {
  const filler = {
    values,
    text: (text: string): string => fillText(text, values),
    url: (text: string): string => fillUrl(text, target, values, 'keep fragment'),
  };
  return step.parts.flatMap(({ actions, location }) =>
    actions(filler).map((action) => ({ action, location })),
  );
}

export function fillExpect(expect: Expect, values: Values): Expect {
  const filled = { ...expect };
  for (const key of EXPECTED_TEXTS) {
    if (expect[key]) filled[key] = expect[key].map((text) => fillText(text, values));
  }
  return filled;
}

/** As the HTML standard has a browser encode a form. */
function multipartBody(
  parts: NonNullable<RequestStep['multipart']>,
  fill: (text: string) => string,
): StepRequest['body'] {
  const boundary = `----startgate${randomBytes(12).toString('hex')}`;
  const quoted = (name: string): string => `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const encoded = (text: string): string => Buffer.from(text).toString('base64');
  const pieces = parts.flatMap(([name, value]) => {
    const head = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(fill(name))}`;
    if (typeof value === 'string') return encoded(`${head}\r\n\r\n${fill(value)}\r\n`);
    const file = fillFile(value, fill);
    return [
      encoded(`${head}; filename=${quoted(file.name)}\r\nContent-Type: ${file.type}\r\n\r\n`),
      file.base64,
      encoded('\r\n'),
    ];
  });
  return {
    type: `multipart/form-data; boundary=${boundary}`,
    base64: [...pieces, encoded(`--${boundary}--\r\n`)],
  };
}

function fillUrl(
  template: string,
  target: string,
  values: Values,
  fragment?: 'keep fragment',
): string {
  const parts = splitParts(template);
  const alone = parts.length === 3 && parts[0] === '' && parts[2] === '';
  const url = URL.parse(fillText(template, values, alone ? undefined : encodeForUrl), target);
  if (!url || !isWebUrl(url) || url.href.length > LIMITS.urlChars) {
    throw new InconclusiveError(
      `${quoteUrl(template)} did not give an http or https URL of at most ${LIMITS.urlChars} ` +
        'characters. Check the values that fill it in.',
    );
  }
  url.username = url.password = '';
  if (!fragment) url.hash = '';
  return url.href;
}

export function fitForHeader(value: string, name: string): string {
  if (!UNFIT_FOR_HEADER.test(value)) return value;
  throw new InconclusiveError(
    `{{${name}}} holds a line break or another character that a header cannot carry. ` +
      'Check the field or capture that gives it.',
  );
}
