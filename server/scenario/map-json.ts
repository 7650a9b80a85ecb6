type Leaf = string | number | boolean | null;

/** Copies a JSON value, changing each leaf and key. `name` is the nearest key above a leaf. */
export function mapJson(
  value: unknown,
  change: (leaf: Leaf, name: string, path: (string | number)[]) => unknown,
  path: (string | number)[] = [],
): unknown {
  if (Array.isArray(value)) return value.map((item, at) => mapJson(item, change, [...path, at]));
  if (value === null || typeof value !== 'object') {
    return change(value as Leaf, path.findLast((key) => typeof key === 'string') ?? '', path);
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [
      String(change(key, '', [...path, key])),
      mapJson(item, change, [...path, key]),
    ]),
  );
}
