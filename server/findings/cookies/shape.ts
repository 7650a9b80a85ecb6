import { inflateSync } from 'node:zlib';
import { decodePercent } from '../text/unescape.ts';
import { classifyName, isTimeName } from './name-class.ts';

/**
 * What a cookie's value looks like.
 * `identity`: readable state that names someone. `state`: readable state with some id in it.
 * `token`: opaque. `clock`: a bare Unix time. `short`: a word or a small number.
 * `nobody`: a constant, a URL, a date, or readable state with no id in it.
 */
export type Shape = 'identity' | 'state' | 'token' | 'clock' | 'short' | 'nobody';

const CONSTANT =
  /^(?:|0|-1|true|false|yes|no|on|off|ok|none|null|nil|undefined|deleted|expired|invalid|(?:logged|signed)[-_ ]?out|guest|anon|anonymous|default|public|unknown)$/i;
const URL_OR_DATE =
  /^(?:https?:\/\/|\/[a-z\d/._-]*(?:\?|$)|\d{4}-\d\d-\d\d(?:$|[T ])|\w{3},? .*\d\d:\d\d)/;
const CLOCK = /^[12]\d{9}(?:\d{3}|\d{6}|\.\d+)?$/;
const IDENTITY_KEY =
  /^_?(?:(?:auth_?|current_?)?user(?:_?(?:id|name))?|uid|sub|e?mail|login|sid|session_?id|(?:account|member|customer)_?id)$/i;
/** With a random value, these can only be one visitor's. */
const OWN_KEY =
  /^_?(?:u?u?id|(?:visitor|guest|cart|basket)(?:_?id)?|csrf(?:_?(?:token|secret))?)$/i;
const ID_KEY = /id$|token|key$|[cx]srf|nonce|secret|^name$|^(?:visitor|guest|account|owner|who)$/i;
const QUERY = /^[\w-]+=[^=&]+(?:&[\w-]+=[^=&]*)*$/;
// Ruby's Marshal and Erlang's term format, in base64, each starting a map.
const PACKED = /^(?:BAh7|g3QAAA)/;
// An HMAC of SHA-1 or SHA-256, in base64 or hex.
const SIGNATURE = /\.(?:[\w+/-]{27}|[\w+/-]{43}|[\da-f]{64})=?$/;
const MAX_STATE_BYTES = 65_536;
const MAX_DEPTH = 8;

const looksRandom = (text: string): boolean => /^(?=.*\d)[\w+/=-]{16,}$/.test(text);

function parseJson(text: string): object | undefined {
  if (!/^[{[]/.test(text)) return undefined;
  try {
    return JSON.parse(text) as object;
  } catch {
    return undefined;
  }
}

function inflate(bytes: Buffer): Buffer {
  try {
    return inflateSync(bytes, { maxOutputLength: MAX_STATE_BYTES });
  } catch {
    return bytes;
  }
}

/** The state in one part of a signed value: JSON, perhaps in base64 and deflated, or a query. */
function readPart(part: string): object | undefined {
  if (QUERY.test(part)) return Object.fromEntries(new URLSearchParams(part));
  const bytes = Buffer.from(part, 'base64');
  if (!PACKED.test(part))
    return parseJson((part.startsWith('eJ') ? inflate(bytes) : bytes).toString());
  const runs = bytes.toString('latin1').match(/[\w+/=-]{3,}/g) ?? [];
  return Object.fromEntries(runs.map((run, index) => [run, runs[index + 1] ?? 'set']));
}

function shapeOfState(state: unknown, key = '', depth = 0): Shape {
  if (typeof state === 'string' || typeof state === 'number') {
    const text = String(state);
    if (CONSTANT.test(text)) return 'nobody';
    if (IDENTITY_KEY.test(key) || (OWN_KEY.test(key) && looksRandom(text))) return 'identity';
    if (isTimeName(key) || (classifyName(key) === 'aside' && !/[cx]srf/i.test(key)))
      return 'nobody';
    return ID_KEY.test(key) || looksRandom(text) ? 'state' : 'nobody';
  }
  if (typeof state !== 'object' || state === null || depth === MAX_DEPTH) return 'nobody';
  const shapes = Object.entries(state).map(([inner, value]) => {
    const namesUser = IDENTITY_KEY.test(key) && /^(?:_?id|name)$/.test(inner);
    return shapeOfState(value, namesUser ? key : inner, depth + 1);
  });
  return (['identity', 'state'] as const).find((shape) => shapes.includes(shape)) ?? 'nobody';
}

export function getShape(value: string): Shape {
  const text = decodePercent(value.replace(/^"(.*)"$/, '$1'))
    // Express's signed and JSON cookies, and Supabase's.
    .replace(/^s:(.*)\.[^.]*$/s, '$1')
    .replace(/^(?:j:|base64-)/, '');
  const unsigned = text.replace(SIGNATURE, '');
  if (CONSTANT.test(unsigned || text) || URL_OR_DATE.test(text)) return 'nobody';
  if (CLOCK.test(text)) return 'clock';
  const parts = text.split(/[.|:]|--/);
  const states = [parseJson(text) ?? parseJson(unsigned), ...parts.map(readPart)].filter(Boolean);
  // Encrypted JWTs and Laravel's cookies have a readable wrapper, and nothing else.
  if (states.length > 0 && !states.some((state) => state && ('enc' in state || 'iv' in state))) {
    const claims = states.filter((state) => state && !('alg' in state));
    const shape = shapeOfState(claims);
    const idBeside = parts.length > 1 && looksRandom(parts[0] ?? '') && !readPart(parts[0] ?? '');
    return shape === 'nobody' && idBeside ? 'state' : shape;
  }
  return text.length >= 16 || (text.length >= 8 && /\d|[a-z][A-Z]/.test(text)) ? 'token' : 'short';
}
