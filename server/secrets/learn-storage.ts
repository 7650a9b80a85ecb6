import type { StorageState } from '../../protocol/launched-user.ts';
import { isSecret } from './find-secrets.ts';
import { classifyName } from './secret-names.ts';
import { isRandom, isRecordId } from './value-shapes.ts';
import { isSessionName, type Vault } from './vault.ts';

/** A longer value is cached data, not a credential, though it may contain some. */
const MAX_SECRET_CHARS = 8192;
const MAX_DEPTH = 32;

function parseJson(text: string): unknown {
  try {
    return /^\s*["[{]/.test(text) ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

/** Learns the secrets in a storage state's cookies, `localStorage` and IndexedDB. */
export function learnStorageState({ cookies, origins }: StorageState, vault: Vault): void {
  /** A whole `localStorage` value is treated like a cookie's. A part of one must look secret. */
  function learnValue(name: string, value: unknown, depth: number, isWhole: boolean): void {
    if (depth > MAX_DEPTH) return;
    if (typeof value === 'object' && value !== null) {
      // Playwright encodes a property as `{ k, v }`, and an IndexedDB record as `{ key, value }`.
      const { k, key = k } = value as Record<string, unknown>;
      for (const [property, item] of Object.entries(value)) {
        const isValueOfKey = typeof key === 'string' && /^v(?:alue)?$/.test(property);
        const itemName = Array.isArray(value) ? name : isValueOfKey ? key : property;
        learnValue(itemName, item, depth + 1, false);
      }
    }
    if (typeof value !== 'string') return;
    const parsed = parseJson(value);
    if (parsed !== undefined) return learnValue(name, parsed, depth + 1, isWhole);
    vault.learnText(value, false);
    if (value.length > MAX_SECRET_CHARS) return;
    if (isSecret({ name, value, location: 'quoted' }, isWhole)) vault.add(value);
    const isNamedSecret = classifyName(name) !== undefined;
    if (isWhole || (isRandom(value) && (isNamedSecret || !isRecordId(value)))) {
      vault.learnCookie(value, false);
    }
  }

  for (const { name, value } of cookies) vault.learnCookie(value, isSessionName(name));
  for (const { localStorage, indexedDB } of origins) {
    for (const { name, value } of localStorage) learnValue(name, value, 0, true);
    learnValue('', indexedDB, 0, false);
  }
}
