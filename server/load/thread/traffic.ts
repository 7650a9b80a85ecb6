import { setTimeout as sleep } from 'node:timers/promises';
import type { Exchange } from '../../../protocol/records.ts';
import { appliesTo } from '../../scenario/sequences.ts';
import type { LoadStep } from '../../scenario/types.ts';
import type { Tick } from '../shard.ts';
import { StepRunner, type TrafficContext } from './step-runner.ts';
import type { VirtualUser } from './virtual-user.ts';

/** A virtual user, with what its iterations keep. */
export interface TrafficUser {
  user: VirtualUser;
  values: Record<string, string>;
  iterationCount: number;
}

/** The pacing that a load model gives one iteration. */
export interface Pacing {
  /** How late the iteration started, which counts toward its first request's latency. */
  lateMs?: number;
  /** The `performance.now()` after which no further step is sent. */
  deadline: number;
  /** The pause after a request. */
  getThinkTimeMs?(): number;
}

/** Without it, a target that is down would be sent thousands of connections a second. */
const RECONNECT_DELAY_MS = 100;

/** Takes one thread's users through the load's steps. A load model decides when. */
export class Traffic {
  isStopped = false;
  private readonly steps: LoadStep[];
  private readonly runners: (StepRunner | undefined)[];
  private iterationCount = 0;

  constructor(steps: LoadStep[], context: TrafficContext) {
    const captures = steps.flatMap((step) => (step.kind === 'request' ? step.capture : []));
    const capturedNames = new Set(captures.map(([name]) => name));
    this.steps = steps;
    this.runners = steps.map((step, index) =>
      step.kind === 'request' ? new StepRunner(step, index, capturedNames, context) : undefined,
    );
  }

  /** `values` are the user's, or a copy if another iteration of that user is open. */
  async runIteration(
    trafficUser: TrafficUser,
    values: TrafficUser['values'],
    pacing: Pacing,
  ): Promise<void> {
    const { user } = trafficUser;
    const { deadline } = pacing;
    let { lateMs = 0 } = pacing;
    this.iterationCount++;
    values.round = String(++trafficUser.iterationCount);
    for (let index = 0; index < this.steps.length; index++) {
      const step = this.steps[index] as LoadStep;
      if (!appliesTo(step, user.name)) continue;
      const now = performance.now();
      if (this.isStopped || now >= deadline) return;
      if (step.kind === 'pause') {
        await sleep(Math.min(step.pauseMs, deadline - now));
        continue;
      }
      const result = await this.runners[index]?.run(user, values, now - lateMs);
      lateMs = 0;
      const thinkTimeMs = pacing.getThinkTimeMs?.() ?? 0;
      const pauseMs =
        result === 'unreachable' ? Math.max(RECONNECT_DELAY_MS, thinkTimeMs) : thinkTimeMs;
      if (pauseMs > 0)
        await sleep(Math.max(0, Math.min(pauseMs, deadline - performance.now() + 1)));
      if (result !== 'continue') return;
    }
  }

  getLatest(userIndex: number, step: number): Exchange[] {
    return this.runners[step]?.getLatest(userIndex) ?? [];
  }

  /** Gives what has been counted since the previous call. `steps` leaves out the pauses. */
  drain(): Pick<Tick, 'steps' | 'samples' | 'iterations' | 'redirects'> {
    const runners = this.runners.filter((runner) => runner !== undefined);
    const drained = runners.map(({ counter }) => counter.drain());
    const counts = {
      steps: drained.map(({ counts }) => counts),
      samples: drained.flatMap(({ samples }) => samples),
      iterations: this.iterationCount,
      redirects: runners.reduce((sum, { redirectCount }) => sum + redirectCount, 0),
    };
    this.iterationCount = 0;
    for (const runner of runners) runner.redirectCount = 0;
    return counts;
  }
}
