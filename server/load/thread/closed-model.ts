import { setTimeout as sleep } from 'node:timers/promises';
import type { LoadModel, ModelOptions } from './load-model.ts';
import type { Pacing, TrafficUser } from './traffic.ts';

/** Each user starts an iteration when its last one ends. Users join evenly during the ramp-up. */
export function createClosedModel(options: ModelOptions): LoadModel {
  const { settings, profile, epoch, traffic, users } = options;
  const [minThinkMs, maxThinkMs] = profile.thinkTimeMs;
  const pacing: Pacing = {
    deadline: epoch + profile.durationMs,
    getThinkTimeMs: () => minThinkMs + Math.random() * (maxThinkMs - minThinkMs),
  };
  let activeUsers = 0;

  const runUser = async (trafficUser: TrafficUser): Promise<void> => {
    const startAt = epoch + (profile.rampUpMs * trafficUser.user.index) / settings.userCount;
    await sleep(Math.max(0, startAt - performance.now() + 1));
    activeUsers++;
    while (!traffic.isStopped && performance.now() < pacing.deadline) {
      await traffic.runIteration(trafficUser, trafficUser.values, pacing);
    }
  };
  return {
    run: async () => void (await Promise.all(users.map(runUser))),
    drain: () => ({ activeUsers }),
  };
}
