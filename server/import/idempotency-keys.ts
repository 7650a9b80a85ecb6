// An app ignores a key that it has seen, so the recorded key would hide the race in every round.
// Each key becomes a value that is equal within a round and new in the next.
import { escapeBraces } from '../scenario/placeholders.ts';
import { isRandom, isRecordId } from '../secrets/index.ts';
import type { RecordedRequest } from './recorded.ts';
import { isWriteOrBeacon } from './request-roles.ts';
import { hasVariable } from './shell/variables.ts';
import type { RequestValue } from './write/context.ts';

const KEY_NAME = /idempoten|dedup/i;
/** In a body or a query, such a name may also refer to an existing record. */
const KEY_HEADER_NAME = /(request|correlation)[-_]?id$/i;

export class IdempotencyKeys {
  readonly #uuidNames = new Map<string, string>();

  /** Returns undefined if the value is not the key of a write. */
  writeTemplate(request: RecordedRequest, requestValue: RequestValue): string | undefined {
    const { value, location, encoded } = requestValue;
    if (location === 'path' || !isKey(request, requestValue) || !isWriteOrBeacon(request))
      return undefined;
    // The IETF draft for Idempotency-Key puts the value in quotation marks.
    const quote = location === 'header' && /^".+"$/.test(value) ? '"' : '';
    const key = quote ? value.slice(1, -1) : value;
    if (!isRandom(key) && !isRecordId(key) && !hasVariable(key)) {
      // A number in a body is a flag or a count, and a suffix would make it invalid.
      if (location === 'field' && /^[\d.-]+$|^(true|false)$/.test(key)) return undefined;
      return `${quote}${escapeBraces(encoded?.text ?? key)}-{{run}}-{{round}}${quote}`;
    }
    const count = this.#uuidNames.size;
    const uuidName = this.#uuidNames.getOrInsert(key, count === 0 ? 'key' : `key_${count + 1}`);
    return `${quote}{{uuid.${uuidName}}}${quote}`;
  }
}

function isKey({ headers }: RecordedRequest, { name, value, location }: RequestValue): boolean {
  const isKeyHeader = (headerName: string): boolean =>
    KEY_NAME.test(headerName) || KEY_HEADER_NAME.test(headerName);
  if (location === 'header') return isKeyHeader(name) && !/^(true|false)$/i.test(value);
  const repeatsHeader = headers.some((header) => header[1] === value && isKeyHeader(header[0]));
  return /idempoten/i.test(name) || (repeatsHeader && isKeyHeader(name));
}
