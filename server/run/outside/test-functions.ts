import { getHeaderValue } from '../../../protocol/headers.ts';
import { isNavigation } from '../../../protocol/request-kind.ts';
import type { VisitRequest } from '../../gate/holding/visit-request.ts';
import { WAITS } from '../../gate/holding/waits.ts';
import type { OutsideUsers } from '../../gate/waves/waves.ts';

/** A test's function that drives a browser. */
export type Act = () => unknown;

/** Calls a test's functions, and knows for how long their requests are worth waiting for. */
export class TestFunctions {
  /** Aborts with the error of the first function that throws, or when the gate is closed. */
  readonly signal: AbortSignal;
  private readonly waitMs: number;
  private readonly onEnd: () => void;
  private readonly failure = new AbortController();
  private running = 0;
  /** When a function last began or ended. */
  private since = performance.now();

  constructor(waitMs: number, onEnd: () => void, closed: AbortSignal) {
    this.waitMs = waitMs;
    this.onEnd = onEnd;
    this.signal = AbortSignal.any([this.failure.signal, closed]);
  }

  get acting(): boolean {
    return this.running > 0;
  }

  /** Gives the instant at which to stop waiting for its request, which moves when it ends. */
  call(act: Act): { getDeadline(): number } {
    this.running++;
    this.since = performance.now();
    let deadline = this.since + this.getTimeout(true);
    void new Promise((resolve) => resolve(act()))
      .catch((cause: unknown) => this.failure.abort(cause))
      .then(() => {
        this.running--;
        this.since = performance.now();
        deadline = this.since + this.getTimeout(false);
        this.onEnd();
      });
    return { getDeadline: () => deadline };
  }

  /** As the users for whom a race waits. */
  awaited(expected: number): OutsideUsers {
    return {
      expected,
      signal: this.signal,
      acting: () => this.acting,
      getDeadline: (waiting) => {
        const latest = Math.max(this.since, ...waiting.map(({ arrivedAt }) => arrivedAt));
        return latest + this.getTimeout(this.running > waiting.filter(blocksItsFunction).length);
      },
    };
  }

  private getTimeout(stillActing: boolean): number {
    return stillActing ? this.waitMs : Math.min(WAITS.afterFunction, this.waitMs);
  }
}

/** A driver waits for a navigation, and for a request that it sends itself. */
function blocksItsFunction({ recording: { request } }: VisitRequest): boolean {
  const ofPage = ['referer', 'origin'].some((name) => getHeaderValue(request.headers, name));
  return isNavigation(request.headers) || !ofPage;
}
