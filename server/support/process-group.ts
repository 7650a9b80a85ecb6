import { type ChildProcess, execFileSync } from 'node:child_process';

/** Where true, a child that is spawned with `detached` leads a process group. */
export const HAS_PROCESS_GROUPS = process.platform !== 'win32';

export function killProcessGroup(shell: ChildProcess): void {
  if (HAS_PROCESS_GROUPS) return void signalProcessGroup(shell, 'SIGKILL');
  if (shell.exitCode !== null) return;
  try {
    execFileSync('taskkill', ['/pid', String(shell.pid), '/t', '/f'], { stdio: 'ignore' });
  } catch {
    // The shell has already exited.
  }
}

/** Returns whether the group has a member. */
export function signalProcessGroup({ pid }: ChildProcess, signal: NodeJS.Signals | 0): boolean {
  try {
    return HAS_PROCESS_GROUPS && pid !== undefined && process.kill(-pid, signal);
  } catch {
    return false;
  }
}
