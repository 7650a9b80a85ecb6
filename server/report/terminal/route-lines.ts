import type { Report } from '../../../protocol/report.ts';
import { formatCount } from '../format-text.ts';
import type { Palette } from './colour.ts';
import { formatParagraph, formatTable } from './layout.ts';

const ROUTE_COLUMNS = 44;
const SHOWN_SKIPPED = 8;

/** A scan's table of routes, and what it left out. */
export function formatRouteLines(
  { routes = [], skipped = [] }: Report,
  colours: Palette,
  every: boolean,
): string[][] {
  const short = (route: string): string =>
    route.length > ROUTE_COLUMNS && !every ? `…${route.slice(1 - ROUTE_COLUMNS)}` : route;
  const [head = '', ...rows] = formatTable(
    [
      ['Route', 'As', 'Requests', 'Rounds', 'Verdict'],
      ...routes.map(({ route, as, raced, rounds, verdict }) => [
        short(route),
        as,
        String(raced.length),
        String(rounds),
        verdict,
      ]),
    ],
    (column) => column === 2 || column === 3,
  );
  const untested = routes.flatMap(({ route, as, reason }) =>
    reason ? formatParagraph(`${route} as ${as}: ${reason}`, '  ', '    ') : [],
  );
  const signsIn = [...routes, ...skipped].some(({ as }) => as === 'user');
  const reasons = [...Map.groupBy(skipped, ({ reason }) => reason)].flatMap(([reason, likes]) => {
    const all = likes.map(({ route, as }) =>
      as === 'user' || !signsIn ? route : `${route} (${as})`,
    );
    const shown = every ? all : all.slice(0, SHOWN_SKIPPED);
    const more =
      all.length > shown.length ? ` and ${formatCount(all.length - shown.length, 'other')}` : '';
    return [
      ...formatParagraph(`${reason} (${all.length})`),
      ...formatParagraph(shown.join(', ') + more, '    '),
    ];
  });
  return [
    rows.length > 0 ? [colours.bold(head), ...rows] : [],
    untested.length > 0 ? [colours.bold('Not tested'), ...untested] : [],
    reasons.length > 0 ? [colours.bold('Skipped'), ...reasons] : [],
  ];
}
