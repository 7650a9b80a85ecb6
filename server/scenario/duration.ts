import { InputError } from '../../protocol/errors.ts';
import { quoteText } from './quote.ts';
import type { StepSettings } from './types.ts';

const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const AMOUNT = String.raw`(\d+(?:\.\d+)?)`;
const UNIT = '(ms|s|m|h)';

export const DURATION = new RegExp(`^(?:0|${AMOUNT} ?${UNIT})$`);
/** A duration, or two with `..` between them. The first may leave out the unit. */
export const DURATION_RANGE = new RegExp(
  String.raw`^(?:0|(?:${AMOUNT} ?${UNIT}? ?\.\. ?)?${AMOUNT} ?${UNIT})$`,
);

/** `5ms`, `2s` or `1m`, in milliseconds. */
export function parseDuration(text: string): number {
  const match = DURATION.exec(text.trim().toLowerCase());
  const ms = match ? toMs(match[1], match[2]) : NaN;
  if (Number.isFinite(ms)) return ms;
  throw new InputError(`${quoteText(text)} is not a time. Use one such as 5ms, 2s or 1m.`);
}

/** The ends of a text that matches `DURATION_RANGE`, in milliseconds. */
export function parseRange(text: string): [from: number, to: number] {
  const [, from, fromUnit, to, unit] = DURATION_RANGE.exec(text) ?? [];
  return [toMs(from ?? to, fromUnit ?? unit), toMs(to, unit)];
}

/** A step's delay in a round, counted from 1. A range is swept evenly, both ends included. */
export function computeDelay(step: StepSettings, round: number, rounds: number): number {
  const [from, to] = step.delayMs;
  const share = rounds > 1 ? Math.min(Math.max((round - 1) / (rounds - 1), 0), 1) : 0;
  return toMicrosecond(from + (to - from) * share);
}

function toMs(amount = '0', unit = 'ms'): number {
  return toMicrosecond(Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]);
}

function toMicrosecond(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}
