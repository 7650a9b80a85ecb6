// Splits a column's value into tokens, so that a time or a salt inside text is masked by itself.
import type { DatabaseTrial } from '../../../protocol/database-trial.ts';

export const MASK = '\0';

const DATE_TIME = String.raw`\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?`;
/** Includes the punctuation of numbers, base64 and password hashes, so that each is one token. */
const TOKEN = new RegExp(
  String.raw`${DATE_TIME}(?:Z|[+-]\d\d(?::?\d\d)?)?|[\p{L}\p{N}+/=_.$\\-]+`,
  'gu',
);
const LEADING_DATE_TIME = new RegExp(`^${DATE_TIME}`);
const MASK_RUN = /\0(?:[^\p{L}\p{N}\0]*\0)+/gu;
/** For a clock that counts whole seconds, and for the skew between two machines. */
const CLOCK_TOLERANCE_MS = 2000;
/** Every time zone is a multiple of 15 minutes from UTC, and at most 14 hours. */
const ZONE = { stepMs: 900_000, maxMs: 14 * 3_600_000 };
/** A clock counts in seconds, milliseconds, microseconds or nanoseconds. */
const MS_PER_UNIT = [1000, 1, 1e-3, 1e-6];

export type TimeSpan = Pick<DatabaseTrial, 'startedAt' | 'endedAt'>;

/** Whether `token` is an instant at which the trial was running. */
function isClockReading(token: string, { startedAt, endedAt }: TimeSpan): boolean {
  const [from, to] = [startedAt - CLOCK_TOLERANCE_MS, endedAt + CLOCK_TOLERANCE_MS];
  const isDuringTrial = (time: number): boolean => from <= time && time <= to;
  const [dateTime] = LEADING_DATE_TIME.exec(token) ?? [];
  if (!dateTime) return MS_PER_UNIT.some((unit) => isDuringTrial(Number(token) * unit));
  const localTime = Date.parse(`${dateTime.replace(' ', 'T')}Z`);
  const zoneMs = Math.floor((localTime - from) / ZONE.stepMs) * ZONE.stepMs;
  return Math.abs(zoneMs) <= ZONE.maxMs && isDuringTrial(localTime - zoneMs);
}

/** The tokens of `value`, less the readings of the clock. */
export function listTokens(value: string, span: TimeSpan): string[] {
  return (value.match(TOKEN) ?? []).filter((token) => !isClockReading(token, span));
}

/** Masks the readings of the clock, and, if `stableTokens` is given, every token that it lacks. */
export function maskTokens(value: string, span: TimeSpan, stableTokens?: Set<string>): string {
  return value
    .replace(TOKEN, (token) =>
      stableTokens?.has(token) === false || isClockReading(token, span) ? MASK : token,
    )
    .replace(MASK_RUN, MASK);
}
