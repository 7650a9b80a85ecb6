import { setTimeout } from 'node:timers/promises';

/** Stands for a query to a nearby database. Its wait is the window of most of the shop's races. */
export function simulateQuery(): Promise<void> {
  return setTimeout(5);
}
