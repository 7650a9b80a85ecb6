import { setTimeout as sleep } from 'node:timers/promises';
import { getHeaderValue } from '../../protocol/headers.ts';
import type { Exchange } from '../../protocol/records.ts';

const FIRST_GAP_MS = 500;
const LONGEST_MS = 30_000;

/** Slows a scan down when the target says that it is too fast. */
export class Pace {
  private gapMs = 0;
  private notBefore = 0;
  private readonly warn: (message: string) => void;

  constructor(warn: (message: string) => void) {
    this.warn = warn;
  }

  /** Adjusts the pace to these exchanges, and returns whether any of them got a 429. */
  heard(exchanges: readonly Exchange[]): boolean {
    const refusal = exchanges.find(({ response }) => response?.status === 429)?.response;
    if (!refusal) {
      this.gapMs *= 0.9;
      return false;
    }
    this.warn('The target answered 429, so the scan slowed down.');
    const asked = getHeaderValue(refusal.headers, 'retry-after') ?? '';
    const askedMs = /^\d+$/.test(asked)
      ? Number(asked) * 1000
      : Date.parse(asked) - Date.now() || 0;
    this.gapMs = Math.min(LONGEST_MS, Math.max(FIRST_GAP_MS, this.gapMs * 2));
    this.notBefore = performance.now() + askedMs;
    return true;
  }

  async wait(signal: AbortSignal): Promise<void> {
    const ms = Math.max(this.gapMs, this.notBefore - performance.now());
    // A wait that outlasts the budget is ended by the signal.
    if (ms >= 1) await sleep(Math.min(ms, 2 ** 30), undefined, { signal });
  }
}
