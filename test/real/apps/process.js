import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';

export const AS_ROOT = process.getuid?.() === 0;

/** Runs a program to its end. */
export function execute(program, args, options) {
  const { status, stdout, stderr } = spawnSync(program, args, { encoding: 'utf8', ...options });
  if (status !== 0) throw new Error(`${program} failed:\n${stdout}${stderr}`);
}

/** Starts a server, waits until it logs `ready`, and gives the function that stops it. */
export async function startServer(program, args, ready, options) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'], ...options });
  const exited = once(child, 'close');
  await new Promise((resolve, reject) => {
    let log = '';
    child.stderr.on('data', (chunk) => {
      log = log.slice(-4000) + chunk;
      if (ready.test(log)) resolve();
    });
    exited.then(() => reject(new Error(`${program} did not start:\n${log}`)), reject);
  });
  return async () => {
    child.kill(options?.killSignal);
    await exited;
  };
}
