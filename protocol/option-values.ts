// The kinds of value that an option takes. Zod is passed in, so that `--help` need not load it.
import type { z } from 'zod';
import { getErrorMessage } from './errors.ts';
import { LIMITS } from './limits.ts';

export type Zod = typeof z;

/** How a flag's text becomes a value. */
export type Syntax =
  | { is: 'switch' | 'on or off' | 'names' | 'text' }
  | { is: 'count' | 'counts' | 'time'; least: number; most: number }
  | { is: 'choice'; choices: readonly string[] }
  | { is: 'repeated text'; check?: Check };

/** Throws if the text is invalid. If it returns a string, that string replaces the text. */
export type Check = (text: string) => unknown;

export interface Value<In = unknown, Out = In> {
  syntax: Syntax;
  schema(zod: Zod): z.ZodType<Out, In>;
}

const MAX_ITEMS = 100;

export const yesOrNo: Value<boolean> = { syntax: { is: 'switch' }, schema: (z) => z.boolean() };

export const names: Value<string[]> = {
  syntax: { is: 'names' },
  schema: (z) => z.array(z.string().max(200)).max(MAX_ITEMS),
};

/** A path on the command line and in the library; the file's text everywhere else. */
export const file: Value<string> = {
  syntax: { is: 'text' },
  schema: (z) => z.string().max(LIMITS.scenarioBytes),
};

export function defineCountOption(least: number, max: number): Value<number> {
  return { syntax: { is: 'count', least, most: max }, schema: (z) => z.int().min(least).max(max) };
}

export function defineCountListOption(
  least: number,
  max: number,
): Value<number | number[], number[]> {
  return {
    syntax: { is: 'counts', least, most: max },
    schema: (z) => oneOrMore(z, defineCountOption(least, max).schema(z)),
  };
}

/** In milliseconds. */
export function defineTimeOption(least: number, max: number): Value<number> {
  return {
    syntax: { is: 'time', least, most: max },
    schema: (z) => z.number().min(least).max(max),
  };
}

export function defineChoiceOption<const T extends string>(...choices: T[]): Value<T> {
  return { syntax: { is: 'choice', choices }, schema: (z) => z.enum(choices) };
}

export function defineTextOption(check?: Check): Value<string> {
  return {
    syntax: { is: 'text' },
    schema: (z) =>
      z
        .string()
        .min(1)
        .max(LIMITS.urlChars)
        .transform((input, context) => {
          try {
            const read = check?.(input);
            return typeof read === 'string' ? read : input;
          } catch (error) {
            context.addIssue(getErrorMessage(error));
            return input;
          }
        }),
  };
}

export function defineTextListOption(check?: Check): Value<string | string[], string[]> {
  return {
    syntax: { is: 'repeated text', check },
    schema: (z) => oneOrMore(z, defineTextOption(check).schema(z)),
  };
}

function oneOrMore<T>(zod: Zod, item: z.ZodType<T, T>): z.ZodType<T[], T | T[]> {
  return zod
    .custom<T | T[]>()
    .transform((input) => (Array.isArray(input) ? input : [input]))
    .pipe(zod.array(item).max(MAX_ITEMS));
}
