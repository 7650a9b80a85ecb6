import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Sleeps for `ms` in an app that shares its process with the gate. After a stall, all overdue timers
 * fire before any socket is read. The second timer lets the app first read what the gate was due to
 * send in the first three quarters of `ms`.
 */
export async function sleepInTwoParts(ms) {
  await sleep(0.75 * ms);
  await sleep(0.25 * ms);
}
