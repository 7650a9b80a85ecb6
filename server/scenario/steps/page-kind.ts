import type { z } from 'zod';
import type { Path } from '../validation-errors.ts';
import type { Reader } from '../reader.ts';
import type { PagePart } from '../types.ts';

/** One kind of page step: what may be written after its key, and what the browser is to do. */
export interface PageKind<Schema extends z.ZodType = z.ZodType> {
  schema: Schema;
  read(value: z.input<Schema>, path: Path, reader: Reader): Omit<PagePart, 'location'>;
}

export function createPageKind<Schema extends z.ZodType>(kind: PageKind<Schema>): PageKind<Schema> {
  return kind;
}

export function readElement(name: string | number | boolean, path: Path, reader: Reader): string {
  if (String(name).trim() === '')
    reader.validationErrors.badValue(
      path,
      'Name an element by its label, its text or CSS. Put quotes around CSS that starts with "#".',
    );
  return reader.template(name, path);
}

/** The elements and values of a step such as `fill: { Name: Ann }`, in the order written. */
export function readElements<Given, Value>(
  input: Record<string, Given>,
  path: Path,
  reader: Reader,
  read: (value: Given, path: Path, name: string) => Value,
): [element: string, value: Value][] {
  const entries = Object.entries(input);
  if (entries.length === 0)
    reader.validationErrors.badValue(path, 'Name at least one element in it.');
  return entries.map(([name, value]) => [
    readElement(name, [...path, name], reader),
    read(value, [...path, name], name),
  ]);
}
