import { spawn } from 'node:child_process';
import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';

interface Surroundings {
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
}

const OUTPUT_CHARS = 400;
/** For the last of the output. A server that the command started may keep its pipes for ever. */
const OUTPUT_MS = 100;
const OWN_GROUP = process.platform !== 'win32';

/** Runs `--reset` in a shell. If it fails, the rounds would start from unknown data, so the run ends. */
export async function runResetCommand(
  command: string,
  round: number,
  { env, signal }: Surroundings,
): Promise<void> {
  signal.throwIfAborted();
  const child = spawn(command, {
    shell: true,
    env: { ...env, STARTGATE_ROUND: String(round) },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: OWN_GROUP,
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output = (output + text).slice(-OUTPUT_CHARS);
    });
  }
  const stop = (): void => {
    try {
      if (OWN_GROUP && child.pid) process.kill(-child.pid);
      else child.kill();
    } catch {
      // It has ended by itself.
    }
  };
  signal.addEventListener('abort', stop);
  const failure = await new Promise<string | undefined>((resolve) => {
    child.once('error', (error) => resolve(`could not start (${getErrorMessage(error)})`));
    child.once('exit', (status, killer) => {
      if (status === 0) return resolve(undefined);
      const how = killer ? `was ended by ${killer}` : `exited with ${status}`;
      child.once('close', () => resolve(how));
      setTimeout(resolve, OUTPUT_MS, how);
    });
  });
  signal.removeEventListener('abort', stop);
  // Closing the pipes would kill such a server at its next line, and they must not keep Node alive.
  for (const stream of [child.stdout, child.stderr]) (stream as { unref?(): void }).unref?.();
  signal.throwIfAborted();
  if (!failure) return;
  const said = output.trim().replace(/\s+/g, ' ');
  throw new InconclusiveError(
    `The reset command ${failure} before round ${round}${said ? `: ${said}` : '.'}`,
  );
}
