import { z } from 'zod';
import { createPairsSchema, text, yesOrNo } from '../schema-parts.ts';
import { createPageKind, readElement, readElements } from './page-kind.ts';

export const check = createPageKind({
  schema: z
    .union(
      [
        text,
        z.array(text).min(1, 'Name at least one box.'),
        createPairsSchema(yesOrNo, '{ Newsletter: false }'),
      ],
      {
        error: 'Use the name of a box, a list of names, or { NAME: false } to clear one.',
      },
    )
    .describe('Ticks boxes or radio buttons. { NAME: false } clears one.'),
  read(input, path, reader) {
    const boxes =
      typeof input === 'object' && !Array.isArray(input)
        ? readElements(input, path, reader, (checked) => checked)
        : [input].flat().map((name) => [readElement(name, path, reader), true] as const);
    return {
      role: 'prepares',
      actions: ({ text }) =>
        boxes.map(([element, checked]) => ({ kind: 'check', element: text(element), checked })),
    };
  },
});
