import { InconclusiveError, getErrorMessage } from '../../../protocol/errors.ts';
import { estimateClock } from '../../hub/clock.ts';
import { createRemoteProxy } from '../../support/remote.ts';
import { settlesWithin } from '../../support/waiting.ts';
import { type Shard, SHARD_ANSWERS, type ShardSettings } from '../shard.ts';
import type { NamedMachine } from './find-machines.ts';

export interface RunMachine extends NamedMachine {
  /** Add this to `performance.now()` to get the machine's time. */
  clockOffsetMs: number;
  coreCount: number;
  /** Why it was lost. No further call is made to it. */
  lostCause?: string;
}

export interface RunShard {
  index: number;
  machine: RunMachine;
  shard: Shard;
}

type GroupSettings = Omit<ShardSettings, 'shardIndex' | 'shardCount' | 'threadCount'>;

/** A thread costs a fraction of a second to start, which fewer users than this do not repay. */
const MIN_USERS_PER_THREAD = 10;
const CLOCK_SAMPLES = 5;
/** Beyond the time that a call may rightly take. */
const ANSWER_MS = 20_000;
const MAX_CORES = 256;

/** The shards of one run, on every core of every machine that can reach the target. */
export class ShardGroup {
  shards: RunShard[] = [];
  private machines: RunMachine[] = [];
  private readonly runId: string;
  private isClosed = false;

  constructor(runId: string) {
    this.runId = runId;
  }

  /** `warn` is told of each machine that is left out. */
  async open(
    candidates: NamedMachine[],
    settings: GroupSettings,
    warn: (message: string) => void,
  ): Promise<void> {
    const leaveOut = (name: string, error: unknown): void =>
      warn(`The ${name} sent no load, so the others took its share: ${describeError(error)}.`);
    const measured = await Promise.all(
      candidates.map((candidate) =>
        withTimeout(measureMachine(candidate), ANSWER_MS).catch((error: unknown) =>
          leaveOut(candidate.name, error),
        ),
      ),
    );
    this.machines = measured.filter((machine) => machine !== undefined);
    // A shard's share depends on their number, so all are opened again if a machine drops out.
    for (let isOpen = false; !isOpen;) {
      if (this.isClosed) throw new InconclusiveError('The run has ended.');
      this.shards = this.assignShards(settings);
      const failures = new Map<RunMachine, unknown>();
      await Promise.all(
        this.shards.map(({ index: shardIndex, machine, shard }) => {
          const threadCount = this.shards.filter((other) => other.machine === machine).length;
          return shard
            .open({ ...settings, shardIndex, shardCount: this.shards.length, threadCount })
            .catch((error: unknown) => failures.set(machine, error));
        }),
      );
      isOpen = failures.size === 0;
      if (!isOpen) await this.closeMachines();
      for (const [{ name, kind }, error] of failures) {
        if (kind === 'local')
          throw new InconclusiveError(`Cannot start the load: ${describeError(error)}.`);
        leaveOut(name, error);
      }
      this.machines = this.machines.filter((machine) => !failures.has(machine));
    }
  }

  getShard(userIndex: number): RunShard {
    return this.shards[userIndex % this.shards.length] as RunShard;
  }

  /** Calls every shard that is not lost, and gives the answers of those that still are not. */
  async callAll<T>(call: (runShard: RunShard) => Promise<T>): Promise<T[]> {
    const answers = await Promise.all(this.shards.map((runShard) => this.tryCall(runShard, call)));
    return answers.filter((answer) => answer !== undefined);
  }

  /** Undefined if the shard's machine is, or turns out to be, lost. */
  async tryCall<T>(
    runShard: RunShard,
    call: (runShard: RunShard) => Promise<T>,
  ): Promise<T | undefined> {
    const { machine } = runShard;
    if (machine.lostCause !== undefined) return undefined;
    try {
      return await call(runShard);
    } catch (error) {
      if (!this.isClosed) machine.lostCause ??= describeError(error);
      void machine.machine.close({ runId: this.runId }).catch(() => undefined);
      return undefined;
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.closeMachines();
  }

  private async closeMachines(): Promise<void> {
    const closings = this.machines.map(({ machine }) => machine.close({ runId: this.runId }));
    await settlesWithin(2000, Promise.allSettled(closings));
  }

  /** Takes one core from each machine in turn, so that every machine gets a share. */
  private assignShards({ userCount, network }: GroupSettings): RunShard[] {
    const { machines, runId } = this;
    const maxCount = Math.max(
      Math.min(userCount, machines.length),
      Math.ceil(userCount / MIN_USERS_PER_THREAD),
    );
    const cores = machines
      .flatMap((machine) =>
        Array.from({ length: machine.coreCount }, (_, core) => ({ machine, core })),
      )
      .sort((a, b) => a.core - b.core);
    return cores.slice(0, maxCount).map(({ machine }, index) => ({
      index,
      machine,
      shard: createRemoteProxy<Shard>(async (call) => {
        const method = call.method as keyof Shard;
        // Each redirect of a request has the whole timeout, though few steps have over two.
        const timeoutMs = ANSWER_MS + (method === 'sendAlone' ? 3 * network.timeoutMs : 0);
        const answer = await withTimeout(
          machine.machine.callShard({ runId, shardIndex: index, call }),
          timeoutMs,
        );
        if ('error' in answer) return { error: String(answer.error).slice(0, 300), name: 'Error' };
        if (machine.kind !== 'agent') return answer;
        const { success, data } = SHARD_ANSWERS[method].safeParse(answer.value);
        return success ? { value: data } : { error: 'its answer was not valid', name: 'Error' };
      }),
    }));
  }
}

async function measureMachine(named: NamedMachine): Promise<RunMachine> {
  const { machine } = named;
  const coreCount = Math.min(MAX_CORES, Math.max(1, Math.floor(await machine.countCores()) || 1));
  const { offsetMs } = await estimateClock(() => machine.getTime(), CLOCK_SAMPLES);
  return { ...named, coreCount, clockOffsetMs: offsetMs };
}

async function withTimeout<T>(work: Promise<T>, timeoutMs: number): Promise<T> {
  if (await settlesWithin(timeoutMs, work)) return work;
  throw new Error(`it gave no answer for ${timeoutMs / 1000} s`);
}

function describeError(error: unknown): string {
  const message = getErrorMessage(error).replace(/\.$/, '') || 'it, or Redis, stopped answering';
  return message.replace(/^[A-Z](?=[a-z])/, (letter) => letter.toLowerCase());
}
