import { createPairsSchema, texts } from '../schema-parts.ts';
import { createPageKind, readElements } from './page-kind.ts';

export const select = createPageKind({
  schema: createPairsSchema(texts, '{ Size: Large }').describe(
    'Chooses options, by their text or value.',
  ),
  read(input, path, reader) {
    const lists = readElements(input, path, reader, (options, fieldPath) =>
      [options].flat().map((option) => reader.template(option, fieldPath)),
    );
    return {
      role: 'prepares',
      actions: ({ text }) =>
        lists.map(([element, options]) => ({
          kind: 'select',
          element: text(element),
          options: options.map(text),
        })),
    };
  },
});
