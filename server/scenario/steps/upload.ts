import { z } from 'zod';
import { filePath, createPairsSchema } from '../schema-parts.ts';
import { readFileToSend, fileSchema, fillFile, readFile } from './file.ts';
import { createPageKind, readElements } from './page-kind.ts';

const files = z.union([filePath, fileSchema, z.array(z.union([filePath, fileSchema]))], {
  error: 'Use the path of a file, { name, text }, or a list of those.',
});

export const upload = createPageKind({
  schema: createPairsSchema(files, '{ Photo: photo.jpg }').describe(
    'Chooses files for file fields.',
  ),
  read(input, path, reader) {
    const fields = readElements(input, path, reader, (value, fieldPath) =>
      [value].flat().map((file, at) => {
        const ownPath = Array.isArray(value) ? [...fieldPath, at] : fieldPath;
        return typeof file === 'string'
          ? readFileToSend(file, ownPath, reader)
          : readFile(file, ownPath, reader);
      }),
    );
    return {
      role: 'prepares',
      actions: ({ text }) =>
        fields.map(([element, chosen]) => ({
          kind: 'upload',
          element: text(element),
          files: chosen.map((file) => fillFile(file, text)),
        })),
    };
  },
});
