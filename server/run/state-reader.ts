import { setTimeout as sleep } from 'node:timers/promises';
import type { Exchange } from '../../protocol/records.ts';
import { isWrite } from '../../protocol/request-kind.ts';
import { isLogout } from '../support/auth-requests.ts';
import type { TimedRead } from '../findings/index.ts';
import type { Run } from './session.ts';

/** When the state is read while its lag is learnt, as shares of `settle`. */
const WATCHED = [0, 0.02, 0.05, 0.125, 0.25, 0.5, 0.75, 1];
/** A lag varies from round to round. */
const MARGIN = { share: 1.25, ms: 150 };

/** Reads the state after a race, once the race's effects have landed. */
export class StateReader {
  private readonly run: Run;
  private waitMs: number | undefined;
  private repeatable = false;

  constructor(run: Run) {
    this.run = run;
  }

  /** Whether the `after` steps only read, so that they can be sent again. */
  get canReadAgain(): boolean {
    return this.repeatable;
  }

  /**
   * Gives the exchanges of the read that counts. The first call learns how long to wait. One that
   * comes `late`, after a long wait for new pages, may miss a short lag, and leaves that to the next.
   */
  async read(send: () => Promise<Exchange[]>, late = false): Promise<Exchange[]> {
    const { plan, results, signal } = this.run;
    if (this.waitMs !== undefined) {
      if (this.waitMs > 0) await sleep(this.waitMs, undefined, { signal });
      return send();
    }
    const began = performance.now();
    const first = await send();
    // A target that has stopped answering shows no lag.
    if (first.some(({ role, response }) => role === 'step' && !response)) return first;
    const changes = (item: Exchange): boolean =>
      item.role === 'step' && (isWrite(item) || isLogout(item.request));
    this.repeatable = plan.settleMs > 0 && first.length > 0 && !first.some(changes);
    this.waitMs = 0;
    if (!this.repeatable) return first;
    if (late) this.waitMs = undefined;

    const reads: TimedRead[] = [{ atMs: 0, exchanges: first }];
    for (const share of WATCHED) {
      const dueMs = share * plan.settleMs - (performance.now() - began);
      // Slow reads leave out some of the times between.
      if (dueMs < 0 && share > 0 && share < 1) continue;
      await sleep(Math.max(0, dueMs), undefined, { signal });
      reads.push({ atMs: performance.now() - began, exchanges: await send() });
    }
    const lagMs = results.computeLag(reads);
    if (lagMs === undefined) return first;
    if (!late) this.waitMs = Math.min(plan.settleMs, lagMs * MARGIN.share + MARGIN.ms);
    return reads.at(-1)?.exchanges ?? first;
  }

  /** Reads it once more, when `settle` has passed. */
  async readAgain(send: () => Promise<unknown>): Promise<void> {
    await sleep(this.run.plan.settleMs, undefined, { signal: this.run.signal });
    await send();
  }
}
