import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { getPackagePath } from '../../support/paths.ts';

let thread: Promise<Worker | undefined> | undefined;

/** The thread that shares this process's releases, if there can be one. */
export async function getSecondThread(): Promise<Worker | undefined> {
  if (availableParallelism() < 2) return undefined;
  return (thread ??= start().catch(() => undefined));
}

async function start(): Promise<Worker> {
  const file = getPackagePath('dist/server/gate/release/second-thread-worker.js');
  const worker = new Worker(file, { execArgv: [] });
  await new Promise((resolve, reject) => worker.once('message', resolve).on('error', reject));
  worker.once('exit', () => (thread = undefined)).unref();
  return worker;
}
