import { getCommand, getExitStatus } from '../../../protocol/exec.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { makeReadable } from '../../../protocol/readable.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { truncateText } from '../format-text.ts';

const CONTEXT_CHARS = 20;
const squeezed = (text: string): string => text.replace(/\s+/g, ' ').trim();

/** Such as `alice: GET /cart → 200`. */
export function formatExchangeLine(exchange: Exchange): string {
  const { user, request, response, failure } = exchange;
  const command = getCommand(request);
  const path = command ? squeezed(command) : request.url.replace(/^https?:\/\/[^/]*/, '') || '/';
  const exitStatus = getExitStatus(exchange);
  const status = exitStatus ? `exit ${exitStatus}` : response?.status;
  const outcome = [status, failure?.message].filter(Boolean).join(', ');
  return `${user}: ${request.method} ${truncateText(path, 100)} → ${outcome || 'no response'}`;
}

function excerpt(text: string, mark: string): string {
  const at = text.indexOf(mark);
  const [start, end] = [Math.max(0, at - CONTEXT_CHARS), at + mark.length + CONTEXT_CHARS];
  const middle = truncateText(squeezed(text.slice(start, end)), 140);
  return `${start > 0 ? '…' : ''}${middle}${end < text.length ? '…' : ''}`;
}

/** An excerpt around the first mark that is found in an exchange's cookies or response body. */
export function formatMarkedLine(
  { request, response }: Exchange,
  marks: string[],
): string | undefined {
  const present = marks.filter(Boolean);
  const cookies = [...(response?.headers ?? []), ...request.headers]
    .filter(([name]) => /^(?:set-)?cookie$/i.test(name))
    .flatMap(([name, value]) => value.split(';').map((pair) => `${name}: ${pair.trim()}`));
  const cookie = cookies.find((line) => present.some((mark) => line.endsWith(`=${mark}`)));
  if (cookie) return truncateText(cookie, 140);
  const body = response?.body.text ?? '';
  for (const text of [makeReadable(body).text, body]) {
    const mark = present.find((each) => text.includes(each));
    if (mark) return excerpt(text, mark);
  }
  return undefined;
}

/** What the target answered, in brief: where it redirected to, and the start of its text. */
export function formatResponseLines({ response }: Exchange): string[] {
  if (!response) return [];
  const location = getHeaderValue(response.headers, 'location');
  const body = response.body.text ?? '';
  const read = makeReadable(body);
  // Formatted JSON would be squeezed onto one line again.
  const text = read.form === 'page' ? read.text : body.slice(0, 20_000);
  return [
    location ? `Location: ${truncateText(location, 200)}` : '',
    truncateText(squeezed(text), 400),
  ].filter(Boolean);
}
