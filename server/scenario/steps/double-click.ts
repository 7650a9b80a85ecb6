import { text } from '../schema-parts.ts';
import { createPageKind, readElement } from './page-kind.ts';

export const doubleClick = createPageKind({
  schema: text.describe('Clicks an element twice, a tenth of a second apart, as a person does.'),
  read(name, path, reader) {
    const element = readElement(name, path, reader);
    return {
      role: 'sends',
      actions: (fill) => [{ kind: 'click', element: fill.text(element), double: true }],
    };
  },
});
