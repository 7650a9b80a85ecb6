import type { StorageItem } from '../../protocol/launched-user.ts';

/** Reads those of `keys` that are in `localStorage`. Returns none if the browser blocks storage. */
export function readStoredItems(keys: string[]): StorageItem[] {
  try {
    return keys.flatMap((name) => {
      const value = localStorage.getItem(name);
      return value === null ? [] : { name, value };
    });
  } catch {
    return [];
  }
}
