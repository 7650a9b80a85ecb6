import { readFileSync } from 'node:fs';
import { STATUS_CODES } from 'node:http';
import { Cookie } from 'tough-cookie';
import { EXEC_SCHEME, getCommand } from '../../../protocol/exec.ts';
import { getHeaderValue, getHeaderValues } from '../../../protocol/headers.ts';
import type { Body, Exchange, Header, RoundRecord } from '../../../protocol/records.ts';
import type { Report } from '../../../protocol/report.ts';
import { getPackagePath } from '../../support/paths.ts';
import { stringifySafeJson } from './json.ts';

const NO_BODY: Body = { text: null, bytes: 0, partial: null };

const pairs = (list: Iterable<Header>): object[] =>
  [...list].map(([name, value]) => ({ name, value }));
const between = (from: number, to: number): number => Number(Math.max(0, to - from).toFixed(3));

function requestCookies(headers: Header[]): object[] {
  const list = getHeaderValues(headers, 'cookie').flatMap((value) => value.split(';'));
  return list.map((pair) => {
    const at = pair.indexOf('=');
    return { name: pair.slice(0, Math.max(at, 0)).trim(), value: pair.slice(at + 1).trim() };
  });
}

function responseCookies(headers: Header[]): object[] {
  return getHeaderValues(headers, 'set-cookie')
    .flatMap((line) => Cookie.parse(line, { loose: true }) ?? [])
    .map(({ key, value, path, domain, expires, httpOnly, secure }) => ({
      name: key,
      value,
      ...(path && { path }),
      ...(domain && { domain }),
      ...(expires instanceof Date && { expires }),
      httpOnly,
      secure,
    }));
}

function content(headers: Header[], { text, partial }: Body): object {
  return {
    mimeType: getHeaderValue(headers, 'content-type') ?? 'application/octet-stream',
    text: text ?? '',
    ...(partial && { comment: `Only partly recorded (${partial}).` }),
  };
}

function entry(exchange: Exchange, at: (ms: number) => string): object {
  const { request, response, arrivedMs, endedMs } = exchange;
  const httpVersion = exchange.protocol === 'h2' ? 'HTTP/2.0' : 'HTTP/1.1';
  const command = getCommand(request);
  const url = URL.parse(
    command ? EXEC_SCHEME + encodeURIComponent(command.toWellFormed()) : request.url,
  );
  const { status, headers, body } = response ?? { status: 0, headers: [], body: NO_BODY };
  const sentMs = exchange.sentMs ?? exchange.firstByteMs ?? endedMs;
  const firstByteMs = exchange.firstByteMs ?? endedMs;
  const blocked = between(arrivedMs, sentMs);
  const wait = between(sentMs, firstByteMs);
  const receive = between(firstByteMs, endedMs);
  return {
    pageref: exchange.visit,
    startedDateTime: at(arrivedMs),
    time: between(0, blocked + wait + receive),
    request: {
      method: request.method,
      url: url?.href ?? request.url,
      httpVersion,
      cookies: requestCookies(request.headers),
      headers: pairs(request.headers),
      queryString: pairs(url?.searchParams ?? []),
      ...(request.body.bytes > 0 && { postData: content(request.headers, request.body) }),
      headersSize: -1,
      bodySize: request.body.bytes,
    },
    response: {
      status,
      statusText: STATUS_CODES[status] ?? '',
      httpVersion,
      cookies: responseCookies(headers),
      headers: pairs(headers),
      content: {
        size: body.text === null ? body.bytes : Buffer.byteLength(body.text),
        ...content(headers, body),
      },
      redirectURL: getHeaderValue(headers, 'location') ?? '',
      headersSize: -1,
      bodySize: body.bytes,
    },
    cache: {},
    timings: { blocked, dns: -1, connect: -1, ssl: -1, send: 0, wait, receive },
    _user: exchange.user,
    _tab: exchange.tab,
    _phase: exchange.phase,
    ...(command && { _command: command }),
    ...(exchange.failure && { _error: exchange.failure.message }),
  };
}

/** HAR 1.2, with a page for each visit. The time held at the gate is `blocked`. */
/** A `number` of null stands for the exchanges of sustained load. */
export function renderHar(
  round: Pick<RoundRecord, 'exchanges'> & { number: number | null },
  report: Report,
): string {
  // Records hold no time of day, so a round is placed after the rounds before it.
  const start = report.rounds
    .filter(({ number }) => number < (round.number ?? 0))
    .reduce((sum, { durationMs }) => sum + durationMs, Date.parse(report.startedAt));
  const at = (ms: number): string => new Date(start + ms).toISOString();
  const pages = new Map<string, object>();
  for (const { visit, user, phase, request, arrivedMs } of round.exchanges) {
    if (pages.has(visit)) continue;
    const title = `${user}, ${phase}: ${request.method} ${getCommand(request) ?? request.url}`;
    pages.set(visit, { startedDateTime: at(arrivedMs), id: visit, title, pageTimings: {} });
  }
  const { version } = JSON.parse(readFileSync(getPackagePath('package.json'), 'utf8')) as {
    version: string;
  };
  const log = {
    version: '1.2',
    creator: { name: 'Startgate', version },
    pages: [...pages.values()],
    entries: round.exchanges.map((exchange) => entry(exchange, at)),
    comment:
      round.number === null
        ? `Sustained load in run ${report.id}. The time of day is approximate.`
        : `Round ${round.number} of run ${report.id}. The round's time of day is approximate.`,
  };
  return `${stringifySafeJson({ log }, 2)}\n`;
}
