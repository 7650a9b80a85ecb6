import { z } from 'zod';
import type { Path } from '../validation-errors.ts';
import type { Reader } from '../reader.ts';
import { createPairsSchema, text } from '../schema-parts.ts';
import { createPageKind, readElements } from './page-kind.ts';

const MODIFIERS = ['Control', 'Shift', 'Alt', 'Meta'];
const KEYS = [
  ...'Enter Tab Escape Space Backspace Delete Insert Home End PageUp PageDown'.split(' '),
  ...['Up', 'Down', 'Left', 'Right'].map((way) => `Arrow${way}`),
  ...Array.from({ length: 12 }, (_, at) => `F${at + 1}`),
];
/** Alternative key names, as printed on keyboards. */
const LABELS = {
  ctrl: 'Control',
  cmd: 'Meta',
  option: 'Alt',
  esc: 'Escape',
  return: 'Enter',
  del: 'Delete',
};
const SPELLINGS = new Map([
  ...[...MODIFIERS, ...KEYS].map((key) => [key.toLowerCase(), key] as const),
  ...Object.entries(LABELS),
]);

export const press = createPageKind({
  schema: z
    .union([text, createPairsSchema(text, '{ Search: Enter }')], {
      error: 'Use a key such as Enter, or { NAME: Enter }.',
    })
    .describe('Presses a key where the focus is. { NAME: KEY } presses it in that element.'),
  read(input, path, reader) {
    const keys: [element: string | undefined, key: string][] =
      typeof input === 'object'
        ? readElements(input, path, reader, (key, fieldPath) =>
            readKey(String(key), fieldPath, reader),
          )
        : [[undefined, readKey(String(input), path, reader)]];
    return {
      role: 'sends',
      actions: ({ text }) =>
        keys.map(([element, key]) => ({ kind: 'press', element: element && text(element), key })),
    };
  },
});

function readKey(written: string, path: Path, { validationErrors }: Reader): string {
  const held = written.split(/ *\+ *(?=.)/).map((key) => SPELLINGS.get(key.toLowerCase()) ?? key);
  const last = held.pop() ?? '';
  if (
    !held.every((key) => MODIFIERS.includes(key)) ||
    !(KEYS.includes(last) || /^[ -~]$/.test(last))
  ) {
    validationErrors.badValue(
      path,
      'Use one key, such as Enter, Escape, ArrowDown or Control+s. "fill" types text.',
    );
  }
  // Lower-case the letter, since "Ctrl+S" does not mean Ctrl+Shift+S.
  const plain = held.length > 0 && !held.includes('Shift') && last.length === 1;
  return [...held, plain ? last.toLowerCase() : last].join('+');
}
