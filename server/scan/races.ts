import type { Route } from './explorer.ts';

export interface Race {
  routes: Route[];
  rounds: number;
  /** `now` goes before any further exploring, and `last` after all of it. */
  when: 'now' | 'later' | 'last';
}

const ROUNDS = { likely: 8, pair: 4, other: 3 };
/**
 * Personal routes are raced in pairs: the first `now` routes immediately, and up to `last` routes
 * if time remains.
 */
const PAIRED = { now: 5, last: 7 };

export function getRaceName({ routes }: Race): string {
  return routes.map(({ name }) => name).join(' + ');
}

/**
 * The races that a new route adds. Personal pages are also raced in pairs, since two may share a
 * variable in a way that racing either alone would not reveal.
 */
export function findRaces(route: Route, earlier: Route[]): Race[] {
  const likely = route.own.length > 0 && (route.setsCookie || route.personal || route.included);
  const alone: Race = likely
    ? { routes: [route], rounds: ROUNDS.likely, when: 'now' }
    : { routes: [route], rounds: ROUNDS.other, when: 'later' };
  const personal = earlier.filter((route) => route.personal);
  if (!route.personal || personal.length >= PAIRED.last) return [alone];
  const pairs = personal
    .filter((other) => !other.clicks[0] && !route.clicks[0])
    .map((other): Race => {
      const isQuick = other.replays && route.replays && personal.length < PAIRED.now;
      return { routes: [other, route], rounds: ROUNDS.pair, when: isQuick ? 'now' : 'last' };
    });
  return [alone, ...pairs];
}
