import { existsSync, statSync } from 'node:fs';
import { relative, resolve, sep } from 'node:path';
import { LIMITS } from '../../protocol/limits.ts';
import { readBytes } from '../scenario/read-text.ts';
import type { ImportFiles, ImportOptions } from './index.ts';

type FileAccess = Omit<ImportFiles, 'baseName'>;

/** The options of an import whose scenario has no name yet. */
export interface FileImportOptions extends Omit<ImportOptions, 'files' | 'envFile'> {
  files: FileAccess;
}

/** Resolves the paths in cURL commands from `cwd`, for a scenario in `directory`. */
export function createFileAccess(cwd: string, directory: string): FileAccess {
  const find = (path: string): string | undefined => {
    const file = resolve(cwd, path);
    const isPresent = existsSync(file) && statSync(file).isFile();
    return isPresent ? relative(directory, file).replaceAll(sep, '/') : undefined;
  };
  const read = (path: string): Buffer | undefined =>
    find(path) === undefined ? undefined : readBytes(resolve(cwd, path), LIMITS.uploadBytes + 1);
  return { directory, find, read };
}
