import { basename, resolve, sep } from 'node:path';

/**
 * Titles for the scenario files that share a base name: the shortest ends of their paths that tell
 * them apart, such as `cart/race.yaml`. Undefined for every other scenario.
 */
export function getDistinctTitles(scenarios: unknown[]): (string | undefined)[] {
  const paths = scenarios.map((path) => (typeof path === 'string' ? resolve(path) : undefined));
  const titles = new Map<string | undefined, string>();
  const distinctPaths = new Set(paths.filter((path) => path !== undefined));
  for (const group of Map.groupBy(distinctPaths, (path) => basename(path)).values()) {
    if (group.length === 1) continue;
    let segmentCount = 2;
    const getTitle = (path: string): string => path.split(sep).slice(-segmentCount).join('/');
    while (new Set(group.map(getTitle)).size < group.length) segmentCount++;
    for (const path of group) titles.set(path, getTitle(path));
  }
  return paths.map((path) => titles.get(path));
}
