import { type ChildProcess, spawn } from 'node:child_process';
import { addAbortListener } from 'node:events';
import type { Socket } from 'node:net';
import { getErrorMessage } from '../../protocol/errors.ts';
import type { Failure } from '../../protocol/records.ts';
import {
  HAS_PROCESS_GROUPS,
  killProcessGroup,
  signalProcessGroup,
} from '../support/process-group.ts';

export interface CommandOptions {
  workingDirectory: string;
  /** Added to the run's environment. */
  variables: Record<string, string>;
  timeoutMs: number;
  onStdout: (chunk: Buffer) => void;
}

export type CommandResult =
  | {
      /** The exit code, or the name of the signal that terminated the command. */
      exitStatus: number | string;
      /** The last `MAX_STDERR_BYTES` of standard error. */
      stderr: Buffer;
    }
  | { failure: Failure };

const MAX_STDERR_BYTES = 4096;
/** The wait for the pipes to close after exit. A background process may hold them indefinitely. */
const DRAIN_TIMEOUT_MS = 500;

/** Runs one run's `exec` steps, each in a process group that is killed when the run ends. */
export class CommandRunner implements Disposable {
  readonly #env: NodeJS.ProcessEnv;
  readonly #signal: AbortSignal;
  /** The shells whose process groups may still have members. */
  readonly #shells = new Set<ChildProcess>();
  readonly #onExit = (): void => this[Symbol.dispose]();

  constructor(env: NodeJS.ProcessEnv, signal: AbortSignal) {
    this.#env = env;
    this.#signal = signal;
  }

  /** Resolves when the shell exits or `timeoutMs` elapses. Rejects only if the run is aborted. */
  async run(command: string, options: CommandOptions): Promise<CommandResult> {
    this.#signal.throwIfAborted();
    let shell: ChildProcess;
    try {
      shell = spawn(command, {
        shell: true,
        cwd: options.workingDirectory,
        env: { ...this.#env, ...options.variables },
        stdio: ['ignore', 'pipe', 'pipe'],
        detached: HAS_PROCESS_GROUPS,
      });
    } catch (error) {
      return describeSpawnError(error);
    }
    // A second Ctrl-C exits without closing the run.
    if (this.#shells.size === 0) process.once('exit', this.#onExit);
    this.#shells.add(shell);
    using _listener = addAbortListener(this.#signal, () => killProcessGroup(shell));
    const result = await waitForResult(shell, options);
    this.#forgetEmptyGroups();
    this.#signal.throwIfAborted();
    return result;
  }

  /** Kills every process that the commands left running. */
  [Symbol.dispose](): void {
    for (const shell of this.#shells) killProcessGroup(shell);
    this.#shells.clear();
    process.off('exit', this.#onExit);
  }

  /** The id of an empty group can be reused, and must then not be signalled. */
  #forgetEmptyGroups(): void {
    for (const shell of this.#shells) if (!signalProcessGroup(shell, 0)) this.#shells.delete(shell);
    if (this.#shells.size === 0) process.off('exit', this.#onExit);
  }
}

async function waitForResult(
  shell: ChildProcess,
  { timeoutMs, onStdout }: CommandOptions,
): Promise<CommandResult> {
  const { promise, resolve } = Promise.withResolvers<CommandResult>();
  let stderr = Buffer.alloc(0);
  const onStderr = (chunk: Buffer): void => {
    stderr = Buffer.concat([stderr, chunk]).subarray(-MAX_STDERR_BYTES);
  };
  shell.stdout?.on('data', onStdout);
  shell.stderr?.on('data', onStderr);
  let timer = setTimeout(() => {
    killProcessGroup(shell);
    const message = `the command did not exit within the timeout of ${timeoutMs / 1000} s`;
    resolve({ failure: { kind: 'timeout', message } });
  }, timeoutMs);
  shell.once('error', (error) => resolve(describeSpawnError(error)));
  shell.once('exit', (exitCode, signalName) => {
    const finish = (): void => resolve({ exitStatus: exitCode ?? String(signalName), stderr });
    clearTimeout(timer);
    timer = setTimeout(finish, DRAIN_TIMEOUT_MS);
    shell.once('close', finish);
  });
  const result = await promise;
  clearTimeout(timer);
  // The pipes stay open and are drained, since closing them would kill a background process.
  shell.stdout?.off('data', onStdout).resume();
  shell.stderr?.off('data', onStderr).resume();
  for (const pipe of [shell.stdout, shell.stderr]) (pipe as Socket | null)?.unref();
  return result;
}

function describeSpawnError(error: unknown): CommandResult {
  // Node's message for an invalid variable quotes its value, which may be a secret.
  const cause = (error as NodeJS.ErrnoException).code ?? getErrorMessage(error);
  return { failure: { kind: 'unreachable', message: `the command could not start (${cause})` } };
}
