import { hash } from 'node:crypto';
import type { Finding, Report, ScannedRoute, Verdict } from '../../protocol/report.ts';
import { computeCoverage, isPair, type ScanCoverage } from '../../protocol/scan-coverage.ts';
import { createRunStatistics } from '../report/index.ts';
import { type FinishedRound, RunResults } from '../results/run-results.ts';
import type { ScanPlan } from './scan-plan.ts';

export type Who = ScannedRoute['as'];
type SkippedRoute = NonNullable<Report['skipped']>[number];

export interface PendingRoute {
  name: string;
  as: Who;
}

export const BUDGET_EXHAUSTED = 'The budget ran out.';

/** The most skipped links that a report lists. */
const MAX_SKIPPED = 500;
/** The target is reported as unresponsive only after this long without an answer. */
const SILENT_MS = 2000;
/** The most routes that one warning names. */
const MAX_NAMED_ROUTES = 3;
const MAX_ROUTE_WARNINGS = 50;
const WORST_FIRST = ['found', 'inconclusive'] as const;

/** One report for the runs of all of a scan's routes. */
export class ScanResults {
  /** The results of the login and the exploration, including the secrets seen in them. */
  readonly own: RunResults;
  /** Those who signed in, if any did. */
  users: Report['users'] | undefined;
  /** When the target was first asked for a page, and whether it has answered. */
  askedAt = Infinity;
  answered = false;
  /** The routes that are known and not yet raced. A killed scan's report must count them. */
  listPendingRoutes: () => PendingRoute[] = () => [];
  private readonly scan: ScanPlan;
  private readonly routes: ScannedRoute[] = [];
  private readonly figures = createRunStatistics();
  private readonly runs: { route: ScannedRoute; report: Report }[] = [];
  private readonly skipped = new Map<string, SkippedRoute>();

  constructor(scan: ScanPlan) {
    this.scan = scan;
    this.own = new RunResults(scan.plan);
  }

  get coverage(): ScanCoverage {
    return computeCoverage({ routes: this.routes, skipped: this.listSkipped() });
  }

  get id(): string {
    return this.own.id;
  }

  warn(message: string): void {
    this.own.warn(message);
  }

  close(): void {
    this.own.close();
  }

  passOver(route: string, as: Who, reason: string): void {
    if (this.skipped.size >= MAX_SKIPPED)
      return this.warn(`Only ${MAX_SKIPPED} skipped routes are listed.`);
    this.skipped.set(`${as} ${route}`, { route: this.own.redactor.text(route), as, reason });
  }

  /** For a route that the scan would have raced. */
  miss(name: string, as: Who, reason: string): void {
    const route = this.own.redactor.text(name);
    this.skipped.set(`${as} ${name}`, { route, as, reason, missed: true });
  }

  /** Records a round. The route's findings join the scan's only once the route is finished. */
  addRound(finished: FinishedRound): FinishedRound {
    const { record } = finished;
    if (record.kind === 'race') this.figures.add(record);
    return { ...finished, findings: this.findings() };
  }

  /** A route whose requests were all raced before has no `reports`, and uses `earlier` verdicts. */
  addRoute(name: string, as: Who, reports: Report[], earlier: Verdict[]): Verdict {
    const verdicts = [...reports.map((report) => report.verdict), ...earlier];
    const verdict = WORST_FIRST.find((item) => verdicts.includes(item)) ?? 'clean';
    const reason =
      reports.find((report) => report.reason)?.reason ??
      'It makes only the requests of a route that could not be tested.';
    const counts = reports.map(({ rounds }) => rounds.filter(({ counted }) => counted).length);
    const failedRounds = reports
      .flatMap(({ findings }) => findings)
      .flatMap(({ severity, rounds }) => (severity === 'fail' ? rounds : []));
    const route: ScannedRoute = {
      route: this.own.redactor.text(name),
      as,
      raced: [...new Set(reports.flatMap(({ raced = [] }) => raced.map(({ request }) => request)))],
      rounds: counts.reduce((sum, rounds) => sum + rounds, 0),
      ...(failedRounds.length > 0 && { failedRounds: [...new Set(failedRounds)] }),
      verdict,
      ...(verdict === 'inconclusive' && { reason }),
    };
    this.routes.push(route);
    this.skipped.delete(`${as} ${name}`);
    for (const report of reports) this.runs.push({ route, report });
    return verdict;
  }

  report(state: Report['state'], error?: unknown): Report {
    const { reason, reasonExchanges, reasonScreenshot, steps, ...routeFields } = this.own.report(
      state,
      error,
    );
    const reports = this.runs.map(({ report }) => report);
    const routes = [...this.routes];
    const findings = this.findings();
    const found = findings.some(({ severity }) => severity === 'fail');
    const cut = state === 'stopped' || error !== undefined;
    const inconclusiveReason = cut
      ? reason
      : state === 'running'
        ? undefined
        : this.getInconclusiveReason();
    const { spreadUs, load } = this.figures.figures([], { thresholds: [] }, routeFields.target);
    const unique = <T extends { request: string }>(lists: (T[] | undefined)[]): T[] => [
      ...new Map(lists.flatMap((list = []) => list.map((item) => [item.request, item]))).values(),
    ];
    const likes = Map.groupBy(
      reports.flatMap(({ raced = [] }) => raced),
      ({ request }) => request,
    );
    const raced = [...likes.values()].map((all) =>
      all.reduce((sum, item) => ({ ...sum, rounds: sum.rounds + item.rounds })),
    );
    // The routes' findings are redacted already, but the reasons added here quote URLs.
    const report = this.own.redactor.report({
      ...routeFields,
      users: this.users ?? routeFields.users,
      verdict: found
        ? 'found'
        : inconclusiveReason || state !== 'finished'
          ? 'inconclusive'
          : 'clean',
      ...(!found &&
        inconclusiveReason && { reason: inconclusiveReason, reasonExchanges, reasonScreenshot }),
      warnings: [
        ...routeFields.warnings,
        ...this.listRouteWarnings(),
        ...(found && cut && inconclusiveReason ? [inconclusiveReason] : []),
      ],
      plannedRounds: reports.reduce((sum, { rounds }) => sum + rounds.length, 0),
      rounds: reports.flatMap(({ rounds }) => rounds),
      checks: reports.flatMap(({ checks = [] }) => checks),
      raced,
      notRaced: unique(reports.map(({ notRaced }) => notRaced)).filter(
        ({ request }) => !raced.some((item) => item.request === request),
      ),
      findings: [],
      spreadUs,
      load,
      routes,
      skipped: this.listSkipped(),
    });
    return { ...report, findings };
  }

  private listSkipped(): SkippedRoute[] {
    const skipped = new Map(this.skipped);
    for (const { name, as } of this.listPendingRoutes())
      skipped.set(`${as} ${name}`, { route: name, as, reason: 'Not reached.', missed: true });
    return [...skipped.values()];
  }

  /** Each warning of the routes' runs once, after the names of its routes. */
  private listRouteWarnings(): string[] {
    const warnings = this.runs.flatMap(({ route: { route }, report }) =>
      report.warnings.map((warning) => ({ route, warning })),
    );
    const groups = [...Map.groupBy(warnings, ({ warning }) => warning)];
    return groups.slice(0, MAX_ROUTE_WARNINGS).map(([warning, group]) => {
      const names = [...new Set(group.map(({ route }) => route))];
      const otherCount = names.length - MAX_NAMED_ROUTES;
      const others = otherCount > 0 ? ` and ${otherCount} more` : '';
      return `${names.slice(0, MAX_NAMED_ROUTES).join(', ')}${others}: ${warning}`;
    });
  }

  /** Why a scan that ran to its end, and found nothing, cannot be called clean. */
  private getInconclusiveReason(): string | undefined {
    const { routes, scan } = this;
    const silentMs = this.answered ? 0 : performance.now() - this.askedAt;
    if (silentMs > SILENT_MS) {
      return `The target took the request for ${scan.url}, and had not answered after ${Math.round(silentMs / 1000)} s. Check that the app is up.`;
    }
    const missed = [...this.skipped.values()].filter((item) => item.missed);
    const untested = routes.filter(({ verdict }) => verdict === 'inconclusive');
    const [first = missed[0]] = untested;
    const example = first ? ` At ${first.route}: ${first.reason}` : '';
    const fix = example || ' See the routes that it skipped, or give it a larger budget.';
    if (routes.length === 0) return `The scan raced nothing.${fix}`;
    if (untested.length > routes.length / 2)
      return `Most of its races could not be tested.${example}`;
    if (scan.signsIn && routes.every(({ as, verdict }) => as !== 'user' || verdict !== 'clean'))
      return `The scan raced nothing as its signed-in users. Check --login.${fix}`;
    if (scan.plan.strict === false) return undefined;
    if ([...missed, ...untested].some(({ reason }) => reason?.endsWith(BUDGET_EXHAUSTED))) {
      return `${BUDGET_EXHAUSTED} Increase --budget, or list the important routes in --include and run with --no-strict.`;
    }
    if (first) {
      return `Not every route could be tested.${example} List the route in --exclude, or run with --no-strict.`;
    }
    const unsettled = this.findings().find((finding) => finding.unsettled);
    return (
      unsettled &&
      `A difference stayed unsettled. ${unsettled.message} Increase --budget, or run with --no-strict.`
    );
  }

  /** Each bug once, with the scenario of the route that showed it most often. */
  private findings(): Finding[] {
    const all = this.runs.flatMap(({ route, report: { findings, steps, rounds } }) =>
      findings.map((finding) => ({
        finding,
        route,
        steps,
        raced: rounds.map(({ number }) => number),
        rate: finding.rounds.length / rounds.length,
      })),
    );
    const bugs = [...Map.groupBy(all, ({ finding }) => getBug(finding)).values()].flatMap(
      (likes) => {
        const alone = (item: (typeof all)[number]): number => Number(!isPair(item.route));
        const ranked = likes.toSorted((a, b) => alone(b) - alone(a) || b.rate - a.rate);
        const [best] = ranked;
        if (!best) return [];
        const { finding, steps, route, raced } = best;
        const routes = [...new Set(ranked.map((item) => item.route.route))];
        const rounds = finding.rounds.filter((number) => raced.includes(number));
        return {
          ...finding,
          rounds,
          routeRounds: Math.max(route.rounds, rounds.length),
          routes,
          steps,
        };
      },
    );
    return bugs
      .sort((a, b) => Number(b.severity === 'fail') - Number(a.severity === 'fail'))
      .map((finding) => ({
        ...finding,
        id: `${finding.kind}-${hash('sha1', getBug(finding)).slice(0, 8)}`,
      }));
  }
}

/** A key for merging findings: by cookie if there is one, on any page, and otherwise by URL. */
function getBug({ kind, severity, cookie, evidence }: Finding): string {
  const url = evidence[0]?.exchanges[0]?.request.url.split('?')[0];
  return `${severity} ${kind} ${cookie ?? url}`;
}
