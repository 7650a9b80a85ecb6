import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** The path of a file in bench/.build/, which git ignores. */
export function resolveBuildPath(name) {
  const directory = new URL('../.build/', import.meta.url);
  mkdirSync(directory, { recursive: true });
  return fileURLToPath(new URL(name, directory));
}

/** A data directory that lasts as long as this process, so that no run enters the user's history. */
export function createScratchHome() {
  const home = mkdtempSync(resolveBuildPath('home-'));
  process.once('exit', () => rmSync(home, { recursive: true, force: true }));
  return home;
}
