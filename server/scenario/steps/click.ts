import { text } from '../schema-parts.ts';
import { createPageKind, readElement } from './page-kind.ts';

export const click = createPageKind({
  schema: text.describe('Clicks an element, named by its label, accessible name, text or CSS.'),
  read(name, path, reader) {
    const element = readElement(name, path, reader);
    return { role: 'sends', actions: (fill) => [{ kind: 'click', element: fill.text(element) }] };
  },
});
