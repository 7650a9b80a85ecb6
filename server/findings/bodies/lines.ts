// Formats that put one thing on each line: server-sent events, Socket.IO's packets, React's numbered
// rows, JSON lines and plain text.
import type { Fields, Spot } from './fields.ts';
import { addJson, parseJson } from './json.ts';

/** Engine.IO parts its packets with the record separator. */
// eslint-disable-next-line no-control-regex -- that separator is a control character
const BREAK = /\r?\n|\x1e/;
const EVENT_FIELD = /^(event|data|id|retry): ?(.*)$/;
/** What stands before a line's JSON: a row's number and tag, or a packet's type and namespace. */
const BEFORE_JSON = /^(?:[\da-f]+:([A-Z]{0,2})|(\d+)(?:-?(\/[^,]*),\d*)?|\)\]\}',?)(?=[[{"])/;
const ROW = /^[\da-f]+:(.+)$/;
/** The gate writes a socket's close frame as this line. */
const CLOSE = /^\[closed (\d+)\] ?(.*)$/;
const ORDERLY_CLOSES = ['1000', '1001', '1005'];
const ERROR_EVENT = /error|exception|fail/i;
const CONNECT_ERROR = '44';

function within(spot: Spot, name: string, error = false): Spot {
  return { ...spot, fieldPath: `${spot.fieldPath}${name}`, error: spot.error || error };
}

function readPacket(fields: Fields, spot: Spot, line: string): boolean {
  const [head, tag = '', type, namespace = ''] = BEFORE_JSON.exec(line) ?? [];
  const value = head === undefined ? undefined : parseJson(line.slice(head.length));
  if (value === undefined) return false;
  const [event, ...rest] = type && Array.isArray(value) ? (value as unknown[]) : [];
  if (typeof event === 'string') {
    const ownSpot = within(spot, `${namespace}(${event})`, ERROR_EVENT.test(event));
    fields.text(ownSpot, event);
    for (const argument of rest) addJson(fields, ownSpot, argument);
  } else {
    addJson(fields, within(spot, namespace + tag, tag === 'E' || type === CONNECT_ERROR), value);
  }
  return true;
}

export function readLines(fields: Fields, spot: Spot, text: string): boolean {
  const lines = text.trim().split(BREAK);
  const [first = ''] = lines;
  const framed = [EVENT_FIELD, BEFORE_JSON, CLOSE, /^[[{:]/].some((start) => start.test(first));
  if (!framed && /<[a-z!?/]/i.test(text)) return false;
  if (lines.length === 1 && !(framed && /^[^[{:]|^\[closed/.test(first))) return false;

  let event = spot;
  for (const line of lines) {
    const [, field, value = ''] = EVENT_FIELD.exec(line) ?? [];
    const [, code, reason] = CLOSE.exec(line) ?? [];
    if (line === '') event = spot;
    else if (field === 'event') {
      event = within(spot, `(${value})`, ERROR_EVENT.test(value));
      fields.text(event, value);
    } else if (field) fields.read(field === 'data' ? event : within(spot, field), value);
    else if (code) {
      const closed = within(spot, `closed ${code}`, !ORDERLY_CLOSES.includes(code));
      fields.text(closed, `closed with ${code} ${reason}`);
    } else if (!readPacket(fields, spot, line)) {
      const row = BEFORE_JSON.test(first) ? ROW.exec(line)?.[1] : undefined;
      if (lines.length > 1) fields.read(spot, row ?? line);
      else fields.text(spot, line);
    }
  }
  return true;
}
