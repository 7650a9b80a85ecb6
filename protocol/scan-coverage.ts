// How much of an app a scan has raced. Every report of one goes by this.
import type { Finding, Report, ScannedRoute } from './report.ts';

type Lists = Pick<Report, 'routes' | 'skipped'>;

export interface ScanCoverage {
  raced: number;
  /** The routes that the scan found and meant to race. Links that it chose to skip do not count. */
  routes: number;
}

/** Two routes that were raced against each other. */
export function isPair({ route }: Pick<ScannedRoute, 'route'>): boolean {
  return / \+ (\/|https?:)/.test(route);
}

export function computeCoverage({ routes = [], skipped = [] }: Lists): ScanCoverage {
  const single = routes.filter((route) => !isPair(route));
  return {
    raced: single.filter(({ verdict }) => verdict !== 'inconclusive').length,
    routes: single.length + skipped.filter(({ missed }) => missed).length,
  };
}

/** Such as `Raced 140 of 152 routes.` Empty for a run that is no scan, or found no route. */
export function formatCoverageText(report: Lists): string[] {
  const { raced, routes } = computeCoverage(report);
  return routes > 0 ? [`Raced ${raced} of ${routes} route${routes === 1 ? '' : 's'}.`] : [];
}

/** Such as `2 of 8 rounds`, of the route that showed a scan's finding best. */
export function formatRouteRoundsText({ rounds: { length }, routeRounds }: Finding): string {
  const all = routeRounds ?? length;
  return `${length}${routeRounds === undefined ? '' : ` of ${all}`} round${all === 1 ? '' : 's'}`;
}
