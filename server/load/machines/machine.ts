import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { getPackagePath } from '../../support/paths.ts';
import { type Answer, answerCall, type Call } from '../../support/remote.ts';
import { getMachineTime } from '../machine-time.ts';

/** A process that runs shards: a hub or an agent. Everything here travels as JSON. */
export interface Machine {
  countCores(): Promise<number>;
  getTime(): Promise<number>;
  /** Calls a method of a shard. The first call starts its thread. */
  callShard(order: { runId: string; shardIndex: number; call: Call }): Promise<Answer>;
  /** Ends the run's threads. */
  close(order: { runId: string }): Promise<void>;
}

const MACHINE_METHODS = ['countCores', 'getTime', 'callShard', 'close'] as const;

/** Threads of a run whose coordinator was lost end after this long. Sign-ins can take minutes. */
const IDLE_MS = 30 * 60_000;
/** Bounds the heap's growth, which by default follows the time that a thread has run. */
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 24 };

class ShardThread {
  private readonly worker: Worker;
  private readonly pending = new Map<number, (answer: Answer) => void>();
  private callCount = 0;
  private failure: Answer | undefined;

  constructor() {
    const isSource = import.meta.filename.endsWith('.ts');
    const path = `server/load/thread/shard-worker.${isSource ? 'ts' : 'js'}`;
    this.worker = new Worker(getPackagePath(isSource ? path : `dist/${path}`), {
      execArgv: [],
      resourceLimits: RESOURCE_LIMITS,
    })
      .on('message', ({ id, answer }: { id: number; answer: Answer }) => {
        this.pending.get(id)?.(answer);
        this.pending.delete(id);
      })
      .on('error', ({ message }: Error) => this.fail(`its thread failed: ${message}`))
      .on('exit', () => this.fail('its thread ended'));
  }

  call(call: Call): Promise<Answer> {
    if (this.failure) return Promise.resolve(this.failure);
    return new Promise((resolve) => {
      this.pending.set(++this.callCount, resolve);
      this.worker.postMessage({ id: this.callCount, call });
    });
  }

  async close(): Promise<void> {
    await this.worker.terminate();
  }

  private fail(error: string): void {
    this.failure ??= { error, name: 'Error' };
    for (const resolve of this.pending.values()) resolve(this.failure);
    this.pending.clear();
  }
}

/** This process's threads. */
export class LocalMachine implements Machine {
  private readonly runs = new Map<
    string,
    { threads: Map<number, ShardThread>; idleTimer: NodeJS.Timeout }
  >();

  countCores(): Promise<number> {
    return Promise.resolve(availableParallelism());
  }

  getTime(): Promise<number> {
    return Promise.resolve(getMachineTime());
  }

  callShard({ runId, shardIndex, call }: Parameters<Machine['callShard']>[0]): Promise<Answer> {
    if (call.method === 'open') {
      const { threads } = this.runs.getOrInsertComputed(runId, () => ({
        threads: new Map(),
        idleTimer: setTimeout(() => void this.close({ runId }), IDLE_MS).unref(),
      }));
      if (threads.size < availableParallelism())
        threads.getOrInsertComputed(shardIndex, () => new ShardThread());
    }
    const run = this.runs.get(runId);
    run?.idleTimer.refresh();
    const thread = run?.threads.get(shardIndex);
    return thread?.call(call) ?? Promise.resolve({ error: 'its load has ended', name: 'Error' });
  }

  async close({ runId }: { runId: string }): Promise<void> {
    const run = this.runs.get(runId);
    this.runs.delete(runId);
    clearTimeout(run?.idleTimer);
    await Promise.all([...(run?.threads.values() ?? [])].map((thread) => thread.close()));
  }

  /** Ends the threads of every run. */
  async closeAll(): Promise<void> {
    await Promise.all([...this.runs.keys()].map((runId) => this.close({ runId })));
  }

  /** Answers a call from another process. */
  answer(call: Call): Promise<Answer> {
    return answerCall<Machine>(this, MACHINE_METHODS, call);
  }
}
