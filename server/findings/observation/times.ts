// Converts dates and times to hours, so that they can be compared like any other number.
import { type Decimal, divideDecimals, ONE, toDecimal } from '../bodies/decimal.ts';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

function parseTime(text: string, now: number): number {
  const [, hours, minutes] = /^(\d\d?):(\d\d)/.exec(text) ?? [];
  if (hours) return now - (now % DAY_MS) + Number(hours) * HOUR_MS + Number(minutes) * 60_000;
  if (!/^\d{4}-/.test(text)) return NaN;
  return Date.parse(/:/.test(text) && !/(?:Z|[+-]\d\d:?\d\d)$/.test(text) ? `${text}Z` : text);
}

/**
 * The hours since the epoch of a date, or of a whole minute that is days from `now`. Undefined for
 * any other time, which may come from the clock.
 */
export function parseScheduledTime(text: string, now: number): Decimal | undefined {
  const time = parseTime(text, now);
  const isScheduled =
    time % 60_000 === 0 && (!text.includes(':') || Math.abs(time - now) > 2 * DAY_MS);
  return isScheduled ? (BigInt(time) * ONE) / BigInt(HOUR_MS) : undefined;
}

/**
 * A time that may come from the clock is measured from `now`, to the hour, so that it is the same in
 * every trial. Undefined for a date such as `1/2/2030`, whose day and month are ambiguous.
 */
export function convertToHours(text: string, now: number): Decimal | undefined {
  const time = parseTime(text, now);
  if (Number.isNaN(time)) return undefined;
  return parseScheduledTime(text, now) ?? toDecimal(Math.round((time - now) / HOUR_MS));
}

/** A number, and the span of the clock in which the trial that gave it ran. */
export interface TimedAmount {
  amount: Decimal;
  readAt: number;
  durationMs: number;
}

/** A clock counts in seconds, milliseconds, microseconds or nanoseconds. */
const MS_PER_UNIT = [1000, 1, 1e-3, 1e-6];
/** The resolution of the `Date` header, and of a clock that counts in seconds. */
const RESOLUTION_MS = 2000;
/** An expiry time is the clock plus a constant. */
const MAX_OFFSET_MS = 10 * 366 * DAY_MS;
/** A counter too can advance by less than the resolution, so such a number must be nearer the clock. */
const MAX_UNRESOLVED_OFFSET_MS = 400 * DAY_MS;

/** Whether a number stayed at one offset from the clock in these trials, and advanced as they ran. */
export function tracksClock(samples: TimedAmount[]): boolean {
  const durationsMs = samples.map(({ durationMs }) => durationMs);
  const minElapsedMs = durationsMs.slice(1, -1).reduce((a, b) => a + b, 0);
  const advance = divideDecimals((samples.at(-1)?.amount ?? 0n) - (samples[0]?.amount ?? 0n), ONE);
  if (samples.some(({ amount }, index) => amount < (samples[index - 1]?.amount ?? amount)))
    return false;
  return MS_PER_UNIT.some((msPerUnit) => {
    const offsets = samples.map(
      ({ amount, readAt }) => divideDecimals(amount, ONE) * msPerUnit - readAt,
    );
    const [min, max] = [Math.min(...offsets), Math.max(...offsets)];
    return (
      Math.abs(min) <
        (advance * msPerUnit > RESOLUTION_MS ? MAX_OFFSET_MS : MAX_UNRESOLVED_OFFSET_MS) &&
      max - min <= RESOLUTION_MS + Math.max(...durationsMs) &&
      advance > 0 &&
      (advance + 1) * msPerUnit >= minElapsedMs
    );
  });
}

/** Whether times, in hours, lie further apart than rounding and the passing of these trials explain. */
export function outrunsClock(samples: TimedAmount[]): boolean {
  const hours = samples.map(({ amount }) => divideDecimals(amount, ONE));
  const elapsedMs = (samples.at(-1)?.readAt ?? 0) - (samples[0]?.readAt ?? 0);
  return Math.max(...hours) - Math.min(...hours) > 1 + elapsedMs / HOUR_MS;
}
