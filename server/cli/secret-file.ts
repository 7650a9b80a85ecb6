import { spawnSync } from 'node:child_process';
import { basename, dirname } from 'node:path';

/** A warning, if the file is in a git repository that does not ignore it. */
export function formatGitWarning(path: string, name: string): string {
  const args = ['check-ignore', '--quiet', '--', basename(path)];
  // git exits with 0 if the file is ignored, 1 if it is not, and 128 outside a repository.
  if (spawnSync('git', args, { cwd: dirname(path), stdio: 'ignore' }).status !== 1) return '';
  return `Warning: ${name} holds secrets, and git does not ignore it. Add ${basename(path)} to .gitignore.\n`;
}
