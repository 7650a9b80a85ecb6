import { createPairsSchema, text } from '../schema-parts.ts';
import { findSecretsInValue } from '../secrets.ts';
import { createPageKind, readElements } from './page-kind.ts';

export const fill = createPageKind({
  schema: createPairsSchema(text, '{ Email: ann@example.test }').describe(
    'Types text into fields.',
  ),
  read(input, path, reader) {
    const fields = readElements(input, path, reader, (value, location, name) => {
      const template = reader.template(value, location);
      reader.hide(findSecretsInValue(name, template));
      return template;
    });
    return {
      role: 'prepares',
      actions: ({ text }) =>
        fields.map(([element, value]) => ({
          kind: 'fill',
          element: text(element),
          text: text(value),
        })),
    };
  },
});
