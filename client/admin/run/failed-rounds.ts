import type { Report } from '../../../protocol/report.ts';

/** The rounds in which a `fail` finding showed. A scan's finding lists only those of one route. */
export function getFailedRounds({ findings, routes = [] }: Report): Set<number> {
  return new Set([
    ...findings.flatMap(({ severity, rounds }) => (severity === 'fail' ? rounds : [])),
    ...routes.flatMap(({ failedRounds = [] }) => failedRounds),
  ]);
}
