import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { openFileLimit } from '../../launch/open-files.ts';
import { computeDueMs, countDue } from '../arrivals.ts';
import { createLatencyHistogram, drainHistogram, recordLatency } from '../histograms.ts';
import type { LoadModel, ModelOptions } from './load-model.ts';
import type { TrafficUser } from './traffic.ts';

/** Beyond one for each user. Further iterations wait, and are still timed from when they were due. */
const MAX_EXTRA_ITERATIONS = 5000;
/** How long after the end an overdue iteration may still start. */
const GRACE_MS = 5000;
/** Responses are read between batches, so that a backlog cannot starve them. */
const MAX_BATCH = 100;

/**
 * Starts each iteration when it is due, as the user who has been idle longest. If none is idle, a
 * user's iterations overlap on further connections.
 */
export function createOpenModel(options: ModelOptions): LoadModel {
  const { settings, profile, epoch, traffic, users } = options;
  const { shardIndex, shardCount, threadCount } = settings;
  // Half is left for the connections that wait idle, and for the rest of the process.
  const fileShare = Math.floor(openFileLimit() / threadCount / 2);
  const maxOpenCount = Math.max(
    users.length,
    Math.min(users.length + MAX_EXTRA_ITERATIONS, fileShare),
  );
  const lag = createLatencyHistogram();
  const idleUsers = [...users];
  let [openCount, peakOpenCount, overlapCount] = [0, 0, 0];
  let failure: { error: unknown } | undefined;

  const runIteration = async (lateMs: number): Promise<void> => {
    const idleUser = idleUsers.shift();
    const user = (idleUser ?? users[overlapCount++ % users.length]) as TrafficUser;
    peakOpenCount = Math.max(peakOpenCount, ++openCount);
    recordLatency(lag, lateMs);
    try {
      const values = idleUser ? user.values : { ...user.values };
      await traffic.runIteration(user, values, { lateMs, deadline: Infinity });
    } catch (error) {
      failure ??= { error };
    }
    openCount--;
    if (idleUser) idleUsers.push(idleUser);
  };

  return {
    async run() {
      const dueCount = countDue(profile, profile.durationMs);
      const lastStartAt = epoch + profile.durationMs + GRACE_MS;
      let batchSize = 0;
      for (let index = shardIndex; index < dueCount && !traffic.isStopped && !failure;) {
        const now = performance.now();
        const lateMs = now - epoch - computeDueMs(profile, index);
        if (now > lastStartAt) break;
        if (lateMs < 0 || openCount >= maxOpenCount) {
          batchSize = 0;
          await sleep(Math.max(1, -lateMs));
          continue;
        }
        void runIteration(lateMs);
        index += shardCount;
        if (++batchSize % MAX_BATCH === 0) await setImmediate();
      }
      while (
        !failure &&
        !traffic.isStopped &&
        (openCount > 0 || performance.now() < epoch + profile.durationMs)
      ) {
        await sleep(5);
      }
      if (failure) throw failure.error;
    },
    drain() {
      const activeUsers = peakOpenCount;
      peakOpenCount = openCount;
      return { activeUsers, lag: drainHistogram(lag) };
    },
  };
}
