// The app that `--app` starts.
import { type ChildProcess, spawn } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';
import {
  HAS_PROCESS_GROUPS,
  killProcessGroup,
  signalProcessGroup,
} from '../support/process-group.ts';
import { settlesWithin } from '../support/waiting.ts';
import { waitForTarget } from './wait-for-target.ts';

export interface AppOptions {
  command: string;
  env: NodeJS.ProcessEnv;
  /** Added to `env`, such as `DATABASE_URL`. */
  variables: Record<string, string>;
  /** Aborts a start. The app runs until `close`. */
  signal: AbortSignal;
  /** Applied to the output that an error message quotes. */
  redact?: (text: string) => string;
}

export interface Readiness {
  target: string;
  timeoutMs: number;
}

const MAX_LOG_LENGTH = 1 << 20;
const MAX_EXCERPT_LENGTH = 16_000;
const MAX_QUOTED_LENGTH = 1000;
/** The wait between SIGTERM and SIGKILL. */
const SHUTDOWN_TIMEOUT_MS = 3000;
/** The wait for the pipes to close after exit. A background process may hold them indefinitely. */
const DRAIN_TIMEOUT_MS = 200;

/**
 * Runs its first argument beside a watchdog, which kills the process group when descriptor 3
 * closes. So the app ends even if this process gets SIGKILL, and the group's id is never reused.
 */
const WATCHDOG_SCRIPT = `(trap '' TERM; read _ <&3; kill -KILL 0) >/dev/null 2>&1 &
exec /bin/sh -c "$1" 3<&-`;

interface Instance {
  shell: ChildProcess;
  /** Resolves, after the last output, to a phrase such as `exited with 1`. */
  exit: Promise<string>;
  /** Resolves when no process holds the output pipes any more. */
  outputEnd: Promise<unknown>;
  /** The shell exited with 0 during the start, as with `docker compose up -d`. */
  isInBackground: boolean;
  hasExited: boolean;
}

export class AppProcess implements AsyncDisposable {
  readonly #options: AppOptions;
  #instance: Instance | undefined;
  #stopping: Promise<void> | undefined;
  #log = '';
  /** The length of all output so far. Pass an earlier value to `readLog`. */
  logOffset = 0;
  readonly #onExit = (): void => this.#instance && killProcessGroup(this.#instance.shell);

  constructor(options: AppOptions) {
    this.#options = options;
  }

  get isRunning(): boolean {
    const instance = this.#instance;
    return instance !== undefined && (!instance.hasExited || instance.isInBackground);
  }

  /** With `readiness`, it waits for the target. If that does not answer, it ends the app and rejects. */
  async start(readiness?: Readiness): Promise<void> {
    const { signal, redact = (text: string) => text } = this.#options;
    signal.throwIfAborted();
    const logOffset = this.logOffset;
    const instance = (this.#instance = this.#spawnShell());
    const failed = new AbortController();
    let isStarting = true;
    void instance.exit.then((description) => {
      if (instance.shell.exitCode === 0) instance.isInBackground = isStarting;
      else failed.abort(description);
    });
    if (!readiness) return;
    const { target, timeoutMs } = readiness;
    const isUp = await waitForTarget(
      target,
      timeoutMs,
      AbortSignal.any([signal, failed.signal]),
    ).catch(() => false);
    isStarting = false;
    if (isUp) return;
    const { origin } = new URL(target);
    const cause = failed.signal.aborted
      ? `${String(failed.signal.reason)} before ${origin} answered. Check the command`
      : `did not make ${origin} answer within ${timeoutMs / 1000} s. Check its port, or raise --timeout`;
    await this.close();
    signal.throwIfAborted();
    const output = redact(this.readLog(logOffset)).slice(-MAX_QUOTED_LENGTH).trim();
    throw new InconclusiveError(
      `The command of --app ${cause}.${output && ` Its last output:\n${output}`}`,
    );
  }

  /** The output between two values of `logOffset`. Of a long one, it gives the last whole lines. */
  readLog(startOffset: number, endOffset = this.logOffset): string {
    const firstKeptOffset = this.logOffset - this.#log.length;
    const offset = Math.max(startOffset, firstKeptOffset, endOffset - MAX_EXCERPT_LENGTH);
    const end = Math.max(0, endOffset - firstKeptOffset);
    const text = stripVTControlCharacters(this.#log.slice(offset - firstKeptOffset, end));
    // A secret that is cut in two could not be redacted.
    return offset > startOffset ? text.replace(/^.*\n?/, '[…]\n') : text;
  }

  /** Ends the whole process group. */
  close(): Promise<void> {
    return (this.#stopping ??= this.#stop().finally(() => (this.#stopping = undefined)));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #stop(): Promise<void> {
    if (!this.#instance) return;
    const { shell, exit, outputEnd } = this.#instance;
    if (signalProcessGroup(shell, 'SIGTERM')) await settlesWithin(SHUTDOWN_TIMEOUT_MS, outputEnd);
    killProcessGroup(shell);
    await exit;
    await settlesWithin(DRAIN_TIMEOUT_MS, outputEnd);
    for (const pipe of shell.stdio) pipe?.destroy();
    process.off('exit', this.#onExit);
    this.#instance = undefined;
  }

  #spawnShell(): Instance {
    const { command, variables } = this.#options;
    // Python would buffer what it prints to a pipe, and a trial's lines would come late.
    const env = { PYTHONUNBUFFERED: '1', ...this.#options.env, ...variables };
    const shell = HAS_PROCESS_GROUPS
      ? spawn('/bin/sh', ['-c', WATCHDOG_SCRIPT, 'sh', command], {
          env,
          stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
          detached: true,
        })
      : spawn(command, { env, shell: true, stdio: ['ignore', 'pipe', 'pipe'] });
    // A second Ctrl-C exits without closing the run.
    process.once('exit', this.#onExit);
    const outputEnd = Promise.all(
      [shell.stdout, shell.stderr].map(async (pipe) => {
        pipe?.setEncoding('utf8').on('data', (text: string) => this.#appendLog(text));
        await new Promise((resolve) => pipe?.once('close', resolve));
      }),
    );
    const exit = new Promise<string>((resolve) => {
      shell.once('error', (error) => resolve(`could not start (${getErrorMessage(error)})`));
      shell.once('exit', (code, name) =>
        resolve(name ? `was ended by ${name}` : `exited with ${code}`),
      );
    }).then(async (description) => {
      instance.hasExited = true;
      if (shell.exitCode !== 0) await settlesWithin(DRAIN_TIMEOUT_MS, outputEnd);
      return description;
    });
    const instance: Instance = { shell, exit, outputEnd, isInBackground: false, hasExited: false };
    return instance;
  }

  #appendLog(text: string): void {
    this.logOffset += text.length;
    this.#log += text;
    if (this.#log.length > 2 * MAX_LOG_LENGTH) this.#log = this.#log.slice(-MAX_LOG_LENGTH);
  }
}
