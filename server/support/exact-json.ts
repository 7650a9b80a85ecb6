// JSON whose numbers keep every digit. A double would round a 64-bit id to another record's.

// TypeScript 6, with which ESLint checks types, does not declare these.
declare global {
  interface JSON {
    rawJSON(text: string): object;
    isRawJSON(value: unknown): boolean;
  }
}

/** A double holds every decimal number of up to this many digits. */
const MAX_EXACT_DIGITS = 15;

export const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/;

/** As `JSON.parse`, but a number that a double may not hold becomes a `JSON.rawJSON` value. */
export function parseExactJson(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown, { source = '' }) => {
    if (typeof value !== 'number') return value;
    const digitCount = source.replace(/e.*|\D/gi, '').length;
    return digitCount > MAX_EXACT_DIGITS || !Number.isFinite(value) ? JSON.rawJSON(source) : value;
  });
}
