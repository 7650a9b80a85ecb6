import { storeValue, restoreValue } from '../hub/tab-storage.ts';
import { Atom } from '../ui/atom.ts';

const kept = restoreValue('selection');

/**
 * The ids of the tabs that commands are for. With none selected, commands are for every tab, so a
 * tab that drops from the list stays selected until the admin says otherwise.
 */
export const selection = new Atom<ReadonlySet<string>>(
  new Set(Array.isArray(kept) ? kept.map(String) : []),
);
selection.subscribe(() => storeValue('selection', [...selection.value]));

export function selectTabs(ids: string[], selected: boolean): void {
  const next = new Set(selection.value);
  for (const id of ids) next[selected ? 'add' : 'delete'](id);
  selection.value = next;
}

/** The `tabs` field of a command. */
export function getSelectedTabs(): string[] | undefined {
  return selection.value.size > 0 ? [...selection.value] : undefined;
}
