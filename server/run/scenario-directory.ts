import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';

export function isDirectory(path: unknown): path is string {
  try {
    return typeof path === 'string' && statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** The scenario files that stand directly in a directory, in name order. */
export function findScenarioFiles(directory: string): string[] {
  let names: string[];
  try {
    names = readdirSync(directory);
  } catch (error) {
    throw new InputError(`Cannot read the directory ${directory}: ${getErrorMessage(error)}.`);
  }
  const files = names
    .filter((name) => /^[^.].*\.(ya?ml|json)$/i.test(name))
    .sort()
    .map((name) => join(directory, name))
    .filter((file) => !isDirectory(file) && !isOtherJson(file));
  if (files.length > 0) return files;
  throw new InputError(
    `The directory ${directory} holds no scenario. Give a directory with .yaml or .json scenarios directly in it, a file, or a URL that starts with http://.`,
  );
}

/** Storage states, request bodies and reports lie beside scenarios. Broken JSON may be a scenario. */
function isOtherJson(file: string): boolean {
  if (!/\.json$/i.test(file)) return false;
  try {
    const keys = Object.keys(JSON.parse(readFileSync(file, 'utf8')) as object);
    return keys.includes('format') || !keys.some((key) => key === 'target' || key === 'race');
  } catch {
    return false;
  }
}
