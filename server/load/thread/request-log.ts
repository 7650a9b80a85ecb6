import type { InFlight } from '../shard.ts';

/** Over five seconds of one thread's requests at its top speed. A finding is seen within two. */
const CAPACITY = 2 ** 17;
const MAX_LISTED = 20;

/** A ring of the latest requests, which tells what was in flight beside a finding. */
export class RequestLog {
  private readonly sentMs = new Float64Array(CAPACITY);
  private readonly endedMs = new Float64Array(CAPACITY);
  private readonly userIndexes = new Uint16Array(CAPACITY);
  private readonly steps = new Uint16Array(CAPACITY);
  private requestCount = 0;

  /** Returns the request's number, for `recordEnd`. */
  recordStart(userIndex: number, step: number, atMs: number): number {
    const index = this.requestCount % CAPACITY;
    this.sentMs[index] = atMs;
    this.endedMs[index] = Infinity;
    this.userIndexes[index] = userIndex;
    this.steps[index] = step;
    return this.requestCount++;
  }

  recordEnd(requestNumber: number, atMs: number): void {
    if (this.requestCount - requestNumber <= CAPACITY)
      this.endedMs[requestNumber % CAPACITY] = atMs;
  }

  listInFlight(fromMs: number, toMs: number): InFlight {
    const inFlight: InFlight = { count: 0, requests: [] };
    const oldest = Math.max(0, this.requestCount - CAPACITY);
    for (let number = this.requestCount - 1; number >= oldest; number--) {
      const index = number % CAPACITY;
      const [sentMs = 0, endedMs = 0] = [this.sentMs[index], this.endedMs[index]];
      if (sentMs > toMs || endedMs < fromMs || ++inFlight.count > MAX_LISTED) continue;
      inFlight.requests.push({
        userIndex: this.userIndexes[index] ?? 0,
        step: this.steps[index] ?? 0,
        sentMs,
        endedMs: endedMs === Infinity ? null : endedMs,
      });
    }
    return inFlight;
  }
}
