import { InputError } from './errors.ts';
import { LIMITS } from './limits.ts';

const SECONDS_PER_UNIT = { s: 1, m: 60, h: 3600 };

export const RATE = /^(\d+(?:\.\d+)?) ?\/ ?([smh])$/;
export const RATE_ADVICE = `Use a rate such as 200/s or 30/m, of at most ${LIMITS.ratePerSecond}/s.`;

/** `200/s`, `30/m` or `600/h`, in iterations per second. */
export function parseRate(text: string): number {
  const [, count, unit = 's'] = RATE.exec(text.trim().toLowerCase()) ?? [];
  const perSecond = Number(count) / SECONDS_PER_UNIT[unit as keyof typeof SECONDS_PER_UNIT];
  if (perSecond > 0 && perSecond <= LIMITS.ratePerSecond) return perSecond;
  throw new InputError(RATE_ADVICE);
}
