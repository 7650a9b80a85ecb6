import { InconclusiveError } from '../../protocol/errors.ts';
import type { Finding, Report, Verdict } from '../../protocol/report.ts';
import { WAITS } from '../gate/holding/waits.ts';
import type { Plan } from '../plan/plan.ts';
import { RunResults } from '../results/run-results.ts';
import type { RunListener } from '../run/keep-run.ts';
import { RunRounds } from '../run/run-rounds.ts';
import { ScenarioTrials } from '../run/scenario-trials.ts';
import { TabSession } from '../run/tab-session.ts';
import { getExchangeKey } from './page-requests.ts';
import { getRaceName, type Race } from './races.ts';
import type { Replay } from './replays.ts';
import { BUDGET_EXHAUSTED, type PendingRoute } from './scan-results.ts';
import type { ScanSession, SessionContext } from './scan-session.ts';

/** A browser has six connections to a host, and one of them may be its tab's own. */
const READS_A_ROUND = 4;
const UNCONFIRMED =
  'It showed when the requests were sent without their page, and not in browsers.';

/** Races routes: by their reads alone where those can be sent again, and else in browsers. */
export class RouteRacer {
  private readonly context: SessionContext;
  private lastRound = 0;
  /** Of each request that has been raced, by who sent it and its key. */
  private readonly verdicts = new Map<string, Verdict>();
  /** The race in progress with its reports so far, and the run that has not ended yet. */
  private current: { race: Race; session: ScanSession; reports: Report[] } | undefined;
  private running: RunResults | undefined;

  constructor(context: SessionContext) {
    this.context = context;
  }

  /** The route that is being raced. Undefined for a pair, which coverage does not count. */
  get currentRoute(): PendingRoute | undefined {
    if (this.current?.race.routes.length !== 1) return undefined;
    const { race, session } = this.current;
    return { name: getRaceName(race), as: session.signedIn ? 'user' : 'visitor' };
  }

  /** Past `until`, it sends no more rounds than it must. */
  async race(session: ScanSession, race: Race, until: number): Promise<Verdict | undefined> {
    const { scan } = this.context;
    const { routes, rounds } = race;
    const reports: Report[] = [];
    this.current = { race, session, reports };
    const inBrowsers = scan.racing(session.signedIn, routes, rounds);
    const groups = getGroups(race);
    for (const [index, replays] of groups?.entries() ?? []) {
      const now = performance.now();
      const share = now + (until - now) / ((groups?.length ?? 1) - index);
      const plan = scan.replaying(inBrowsers, replays, session.users.all);
      const carriesOwn = replays.some((replay) => replay.carriesOwn);
      // Such a failure is raced again in browsers below, so its scenario needs no trial here.
      const report = await this.run(session, plan, share, !carriesOwn);
      const inconclusiveReasons = carriesOwn && report.verdict === 'found';
      reports.push(inconclusiveReasons ? unconfirmed(report, scan.plan.strict) : report);
      const refused = report.verdict === 'inconclusive' && replays.some(({ isPage }) => !isPage);
      if (!inconclusiveReasons && !refused) continue;
      const again = await this.run(session, inBrowsers, inconclusiveReasons ? Infinity : until);
      if (refused || again.verdict === 'found') reports.length = 0;
      reports.push(again);
      break;
    }
    if (!groups) reports.push(await this.run(session, inBrowsers, until));
    const verdict = this.finish();
    // Users who were handed each other's cookies would seem to leak on every later route.
    if (reports.some(({ findings }) => findings.some(({ cookie }) => cookie !== undefined)))
      await session.account?.signInAgain();
    return verdict;
  }

  /** Records the race in progress, as far as it has come. */
  cutShort(reason: string): void {
    const { current, running } = this;
    if (!current || !running) return;
    current.reports.push(running.report('finished', new InconclusiveError(reason)));
    running.close();
    this.running = undefined;
    this.finish();
  }

  private finish(): Verdict | undefined {
    if (!this.current) return undefined;
    const { scan, results, listener } = this.context;
    const { race, session, reports } = this.current;
    this.current = undefined;
    const as = session.signedIn ? 'user' : 'visitor';
    const [route, second] = race.routes;
    // The redirect is raced, since it may set a session cookie. With no failure, there is nothing
    // more to test as a visitor. A scan with no users must not be clean on its sign-in page alone.
    const isSkipped =
      !session.signedIn &&
      route?.needsSignIn === true &&
      (scan.signsIn || route.url !== scan.url) &&
      reports.some(({ verdict }) => verdict === 'inconclusive') &&
      reports.every(({ findings }) => findings.length === 0);
    if (isSkipped)
      return void results.passOver(getRaceName(race), as, 'It needs a signed-in user.');
    const earlier = (route?.shared ?? []).flatMap((key) => this.verdicts.get(`${as} ${key}`) ?? []);
    const verdict = results.addRoute(getRaceName(race), as, reports, reports[0] ? [] : earlier);
    const blamed = reports
      .flatMap(({ findings }) => findings.filter(({ severity }) => severity === 'fail'))
      .flatMap(({ evidence }) =>
        evidence.flatMap(({ exchanges }) => exchanges.map(getExchangeKey)),
      );
    for (const key of second ? [] : (route?.own ?? [])) {
      const isClear = verdict === 'found' && !blamed.includes(key);
      this.verdicts.set(`${as} ${key}`, isClear ? 'clean' : verdict);
    }
    listener.usersKnown();
    return verdict;
  }

  private async run(
    session: ScanSession,
    plan: Plan,
    until: number,
    runsTrials = true,
  ): Promise<Report> {
    const { hub, results, listener, signal, pace, checksEndAt } = this.context;
    const ownResults = (this.running = new RunResults(plan));
    for (const state of session.storageStates) ownResults.redactor.addStorageState(state);
    let hasControl = false;
    const routeListener: RunListener = {
      usersKnown: () => undefined,
      progress: () => undefined,
      round: (finished, working) => {
        this.lastRound = finished.record.number;
        hasControl ||= finished.record.kind === 'control';
        pace.heard(finished.record.exchanges);
        return listener.round(results.addRound(finished), working);
      },
      async pause() {
        // Stopping here makes the judge decide from the rounds that it already has.
        if (hasControl && performance.now() > checksEndAt)
          throw new InconclusiveError(BUDGET_EXHAUSTED);
        await pace.wait(signal);
      },
    };
    const run = { plan, results: ownResults, listener: routeListener, signal };
    // Give the pages as long to make a request as they had during exploration.
    hub.gate.traffic?.forgetPages(WAITS.newElsewhere);
    const tabSession = new TabSession(run, session.users);
    const rounds = new RunRounds(run, tabSession, this.lastRound);
    if (session.login) await ownResults.add(session.login);
    const error = await rounds.race(until).catch((cause: unknown) => cause);
    signal.throwIfAborted();
    if (error && !(error instanceof InconclusiveError)) throw error as Error;
    if (!error && runsTrials) {
      const trials = new ScenarioTrials(run, tabSession, session.login, this.lastRound);
      await trials.runAll();
      this.lastRound = trials.lastRound;
    }
    this.running = undefined;
    const report = ownResults.report('finished', error);
    ownResults.close();
    return report;
  }
}

/** The reads of each run of a race. Undefined if it takes browsers. */
function getGroups({ routes }: Race): Replay[][] | undefined {
  const lists = routes.flatMap(({ replays }) => (replays ? [replays] : []));
  if (lists.length < routes.length) return undefined;
  // A page's later requests are likelier to be its data than its shell.
  const all = lists.flatMap((list) => (lists[1] ? list.slice(-READS_A_ROUND / 2) : list));
  return Array.from({ length: Math.ceil(all.length / READS_A_ROUND) }, (_, at) =>
    all.slice(at * READS_A_ROUND, (at + 1) * READS_A_ROUND),
  );
}

/**
 * Downgrades a replay's failures to notes. The scan itself chose each user's tokens and ids, so
 * only a race in browsers can show that the app is at fault.
 */
function unconfirmed(report: Report, strict: boolean | undefined): Report {
  const findings = report.findings.map((finding): Finding => {
    if (finding.severity !== 'fail') return finding;
    const message = `${finding.message} ${UNCONFIRMED}`;
    return { ...finding, severity: 'note', unsettled: true, message };
  });
  if (strict === false) return { ...report, findings, verdict: 'clean' };
  return {
    ...report,
    findings,
    verdict: 'inconclusive',
    reason: `A difference stayed unsettled. ${UNCONFIRMED}`,
  };
}
