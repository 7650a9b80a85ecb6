import { escapeBraces } from '../../scenario/placeholders.ts';
import { decodePercent } from '../../secrets/index.ts';
import type { RequestValue, WriteContext } from './context.ts';

export function writeValue(requestValue: RequestValue, context: WriteContext): string {
  const { value, encoded } = requestValue;
  return context.fill(requestValue) ?? escapeBraces(encoded?.text ?? value);
}

export function decodeFormText(text: string): string {
  return decodePercent(text.replaceAll('+', ' '));
}

/** Converts pairs to an object, in which a name that occurs more than once has a list of values. */
export function groupPairs<T>(pairs: [string, T][]): Record<string, T | T[]> {
  const groups = Map.groupBy(pairs, ([name]) => name)
    .entries()
    .map(([name, group]) => {
      const values = group.map(([, value]) => value);
      return [escapeBraces(name), values.length > 1 ? values : values[0]];
    });
  return Object.fromEntries(groups) as Record<string, T | T[]>;
}

/** Whether an object from `groupPairs` keeps `names` in order. Objects sort integer keys first. */
export function isOrderKept(names: string[]): boolean {
  const grouped = Object.values(Object.groupBy(names, (name) => name)).flat();
  return !names.includes('__proto__') && grouped.every((name, index) => name === names[index]);
}
