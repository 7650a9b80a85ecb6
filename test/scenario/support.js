import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parseScenario } from '../../server/scenario/index.ts';

export const TARGET = 'target: http://localhost:8080\n';
export const RACE = 'race: [{ get: / }]\n';
export const EVERY_PHASE = readFileSync(new URL('files/every-phase.yaml', import.meta.url), 'utf8');

export const parseText = (text, options) => parseScenario(text, { title: 'shop.yaml', ...options });

/** A directory that holds these files until the test ends. */
export function createDirectoryWith(files = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'startgate-scenario-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  for (const [name, content] of Object.entries(files))
    writeFileSync(join(directory, name), content);
  return directory;
}

export function getError(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}
