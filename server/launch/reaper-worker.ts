// The child process that reaper.ts starts.
import { rmSync } from 'node:fs';
import type { Charge } from './reaper.ts';

const directories = new Map<number, string>();

process.on('message', ({ pid, directory }: Charge) => {
  if (directory) directories.set(pid, directory);
  else directories.delete(pid);
});

process.on('disconnect', () => {
  for (const pid of directories.keys()) {
    try {
      // Except on Windows, kill the browser's process group, which includes its helpers.
      process.kill(process.platform === 'win32' ? pid : -pid, 'SIGKILL');
    } catch {
      // It has ended by itself.
    }
  }
  for (const directory of directories.values()) {
    rmSync(directory, { recursive: true, force: true, maxRetries: 10 });
  }
});
