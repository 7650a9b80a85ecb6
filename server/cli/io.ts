type Output = NodeJS.WritableStream & { isTTY?: boolean };

/** Everything that a command uses from its process, so that tests can run the whole CLI. */
export interface Io {
  stdin?: NodeJS.ReadableStream & { isTTY?: boolean };
  stdout: Output;
  stderr: Output;
  env: NodeJS.ProcessEnv;
  cwd: string;
  /** Aborted by Ctrl-C. */
  signal: AbortSignal;
  /** Sets the exit status. */
  exit(code: number): void;
}

export const EXIT = { clean: 0, unchecked: 0, found: 1, usage: 2, inconclusive: 3 } as const;

export function waitForInterrupt({ signal }: Io): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve();
    signal.addEventListener('abort', () => resolve());
  });
}
