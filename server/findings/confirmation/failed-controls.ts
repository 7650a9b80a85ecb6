import type { Tally } from './sequential-test.ts';

/**
 * Counts a run's controls, and as hits those that had a transient error. An error that occurs every
 * time in one order is that order's result, so a hit has more failures than the minimum of its order.
 */
export class FailedControls implements Tally {
  count = 0;
  hits = 0;
  /** By order, the fewest failures of a control, and how many controls had just as many. */
  private readonly minima = new Map<string, { failureCount: number; controlCount: number }>();

  add(order: string, failureCount: number): void {
    const min = this.minima.getOrInsert(order, { failureCount, controlCount: 0 });
    this.count++;
    if (failureCount === min.failureCount) min.controlCount++;
    else if (failureCount > min.failureCount) this.hits++;
    else {
      this.hits += min.controlCount;
      this.minima.set(order, { failureCount, controlCount: 1 });
    }
  }
}
