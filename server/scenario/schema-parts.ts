// The pieces that a scenario's schema is built from. Each `error` is the advice that follows a bad
// value in a message, and each description is what an editor shows.
import { z } from 'zod';
import { formatChoices } from './quote.ts';

export function createObjectSchema<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodObject<Shape, z.core.$strict> {
  const keys = (): string => formatChoices(Object.keys(shape).filter((key) => key !== '$schema'));
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? `Use ${keys()}.` : `Use keys with values: ${keys()}.`,
  });
}

export function createIntegerSchema(min: number, max: number): z.ZodInt {
  const error = `Use a whole number from ${min} to ${max}.`;
  return z.int({ error }).min(min, { error }).max(max, { error });
}

export function createTextSchema(error: string): z.ZodString {
  return z.string({ error }).min(1, { error });
}

export function createTimeSchema(
  pattern: RegExp,
  error: string,
): z.ZodUnion<[z.ZodString, z.ZodLiteral<0>]> {
  return z.union([z.string().regex(pattern, { error }), z.literal(0)], { error });
}

export function createOneOrMoreSchema<Item extends z.ZodType>(
  item: Item,
  error: string,
): z.ZodUnion<[Item, z.ZodArray<Item>]> {
  return z.union([item, z.array(item)], { error });
}

/** Names with values, such as `example`. */
export function createPairsSchema<Value extends z.ZodType>(
  value: Value,
  example: string,
): z.ZodRecord<z.ZodString, Value> {
  return z.record(z.string(), value, { error: `Use names with values, such as ${example}.` });
}

export function requireExactlyOne(keys: readonly string[]): object[] {
  return keys.map((key) => ({ required: [key] }));
}

export const text = z
  .union([z.string(), z.number(), z.boolean()], { error: 'Use text.' })
  .meta({ id: 'text' });
export const texts = createOneOrMoreSchema(text, 'Use text, or a list of texts.');
export const yesOrNo = z.boolean({ error: 'Use true or false.' });
export const filePath = createTextSchema('Use the path of a file.');
export const address = createTextSchema('Use a path such as /cart, or a whole URL.');
export const pattern = createTextSchema(
  'Use an optional method and a path, such as POST /api/cart/*.',
);
