import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import envPaths from 'env-paths';

// This file sits one level deeper in dist/ than in the source tree.
const above = fileURLToPath(new URL('../..', import.meta.url));
const root = existsSync(join(above, 'package.json')) ? above : dirname(above);

/** A file of the installed package, such as `getPackagePath('dist/public/tab.js')`. */
export function getPackagePath(relative: string): string {
  return join(root, relative);
}

export function getPackageVersion(): string {
  return (JSON.parse(readFileSync(getPackagePath('package.json'), 'utf8')) as { version: string })
    .version;
}

/** The directory that holds history and the hub's join code. It may not exist yet. */
export function getDataDirectory(env: NodeJS.ProcessEnv = process.env): string {
  const chosen = env.STARTGATE_HOME;
  return chosen ? resolve(chosen) : envPaths('startgate', { suffix: '' }).data;
}
