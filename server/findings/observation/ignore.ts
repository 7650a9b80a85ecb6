// The entries of a scenario's `ignore`.
import type { Field } from '../bodies/fields.ts';

/** The entry that hides a field. A text that has no path is named by its template. */
export function getIgnoreEntry({ fieldPath, template }: Field): string {
  return fieldPath.replaceAll('[]', '').replace(/^\./, '') || template;
}

/** An entry matches a field's whole path, consecutive parts of that path, or its label. */
export function createIgnoreFilter(entries: string[]): (field: Field) => boolean {
  const names = entries.map((entry) => entry.replaceAll('[]', '').toLowerCase());
  return (field) => {
    const [path, label] = [`.${getIgnoreEntry(field)}.`.toLowerCase(), field.label.toLowerCase()];
    return names.some((name) => name === label || path.includes(`.${name}.`));
  };
}
