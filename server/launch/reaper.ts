import { fork } from 'node:child_process';
import { getPackagePath } from '../support/paths.ts';

/** A browser's process and its profile's directory. Without a directory, it has ended. */
export interface Charge {
  pid: number;
  directory?: string;
}

export interface Reaper {
  watch(pid: number, directory: string): void;
  /** Call it when the browser has ended, since its pid may be given to another process. */
  forget(pid: number): void;
  close(): void;
}

/**
 * Starts a process that cleans up if this one is killed. It ends the browsers that it watches,
 * since Firefox would run on, and deletes their profiles.
 */
export function startReaper(): Reaper {
  const reaper = fork(getPackagePath('dist/server/launch/reaper-worker.js'), {
    execArgv: [],
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  const emit = (charge: Charge): void => void reaper.send(charge, () => undefined);
  return {
    watch: (pid, directory) => emit({ pid, directory }),
    forget: (pid) => emit({ pid }),
    close: () => void reaper.kill(),
  };
}
