export const allEqual = <T>(items: T[]): boolean => items.every((item) => item === items[0]);

export const areDistinct = <T>(items: T[]): boolean => new Set(items).size === items.length;

/** The most frequent items, in order of first appearance, and how often each of them occurs. */
export function findModes<T>(items: T[]): { modes: T[]; count: number } {
  const groups = [...Map.groupBy(items, (item) => item)];
  const count = Math.max(0, ...groups.map(([, { length }]) => length));
  return { modes: groups.flatMap(([item, { length }]) => (length === count ? [item] : [])), count };
}

export const groupValues = <T>(items: Iterable<T>, getKey: (item: T) => unknown): [T, ...T[]][] =>
  [...Map.groupBy(items, getKey).values()] as [T, ...T[]][];
