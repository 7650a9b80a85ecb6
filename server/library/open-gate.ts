import { DEFAULTS } from '../../protocol/defaults.ts';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import { getNetwork } from '../../protocol/network.ts';
import type { Exchange } from '../../protocol/records.ts';
import type { Finding, Report } from '../../protocol/report.ts';
import type { GivenOptions, WaveRules } from '../../protocol/run-options.ts';
import { getPassword } from '../gate/listeners/proxy-listener.ts';
import type { Traffic } from '../gate/forwarding/traffic.ts';
import type { Visit } from '../gate/holding/visit.ts';
import { Gate } from '../gate/gate.ts';
import { resolveSettings } from '../plan/options.ts';
import { makePlan, type Plan } from '../plan/plan.ts';
import { RunResults } from '../results/run-results.ts';
import { formatNames } from '../results/why-uncounted.ts';
import type { DatabaseOptions } from '../run/database/consent.ts';
import { DatabaseSession } from '../run/database/database-session.ts';
import { RunDatabase, runWithRollback } from '../run/database/run-database.ts';
import { findRoute } from '../run/find-route.ts';
import type { RunListener } from '../run/keep-run.ts';
import {
  introduceUsers,
  openVisits,
  OutsideRace,
  type Participant,
  settleWithoutChecks,
} from '../run/outside/outside-race.ts';
import { type Act, TestFunctions } from '../run/outside/test-functions.ts';
import { type RoundFunctions, TestSession } from '../run/outside/test-session.ts';
import { RunRounds } from '../run/run-rounds.ts';
import type { Run } from '../run/session.ts';
import { createScenarioFromUrl } from '../scenario/index.ts';

type TargetOption = 'ca' | 'insecure' | 'cert' | 'key' | 'proxy' | 'resolve' | 'origins';

export interface GateOptions extends Pick<GivenOptions, TargetOption>, DatabaseOptions {
  /** The app's address. */
  target: string;
  /** Patterns of requests never to hold, and to hold though they look static. */
  waves?: WaveRules;
  /** How long the first request waits for a function that is still running. 60,000 unless given. */
  waitMs?: number;
}

/** Options for Playwright's `newContext`. Other drivers need only `proxy`. */
export interface UserOptions {
  proxy: { server: string; username: string; password: string };
  /** The gate presents its own certificate for an HTTPS target, and checks the real one itself. */
  ignoreHTTPSErrors: true;
  /** A service worker could answer the raced requests from its own cache. */
  serviceWorkers: 'block';
}

export interface GateRound {
  /** How many requests left together: the writes, if the functions caused any. */
  raced: number;
  /** The time from the first raced request to the last, in microseconds. */
  spreadUs: number | null;
  exchanges: Exchange[];
  findings: Finding[];
  /** The round as a run of its own. */
  report: Report;
}

type RunOption =
  | 'rounds'
  | 'explore'
  | 'checks'
  | 'settleMs'
  | 'strict'
  | 'stopAtFirst'
  | 'sessionCookies'
  | 'ignoreCookies'
  | 'ignore'
  | 'keepSecrets';

export interface GateRunOptions extends RoundFunctions, Pick<GivenOptions, RunOption> {}

export interface OpenGate {
  /** The same name gives the same user. */
  user(name: string): Promise<UserOptions>;
  /** Runs the functions, races the requests that they cause, and resolves once all are answered. */
  together(functions: Act | readonly Act[]): Promise<GateRound>;
  /** A whole run on the test's own functions: its rounds, the baseline, offsets and checks. */
  run(options: GateRunOptions): Promise<Report>;
  close(): Promise<void>;
}

const WAIT_MS = 60_000;
const UNWATCHED: RunListener = {
  usersKnown: () => undefined,
  progress: () => undefined,
  round: () => Promise.resolve(),
};

/** A gate for browsers that a test drives itself. It holds nothing outside `together` and `run`. */
export async function openGate({
  target,
  waitMs = WAIT_MS,
  ...options
}: GateOptions): Promise<OpenGate> {
  if (typeof target !== 'string') {
    throw new InputError(
      'Give the address of the app, as in openGate({ target: "http://localhost:8080" }).',
    );
  }
  if (!(waitMs > 0)) throw new InputError('"waitMs" must be a number of milliseconds above 0.');
  const plan = makePlan(createScenarioFromUrl(target), resolveSettings({ ...options, rounds: 1 }));
  const { env } = process;
  const { signal } = new AbortController();
  const database = await DatabaseSession.open(options, { env, signal, isLongLived: true });
  try {
    await database?.waitForApp(plan.scenario.target, plan.timeoutMs, signal);
    Object.assign(plan, await findRoute(plan, env));
  } catch (error) {
    await database?.close();
    throw error;
  }
  const gate = new TestGate(plan, waitMs, database);
  return {
    user: (name) => gate.user(name),
    together: (functions) => gate.together(functions),
    run: (options) => gate.run(options),
    close: () => gate.close(),
  };
}

class TestGate {
  private readonly plan: Plan;
  private readonly waitMs: number;
  private readonly database: DatabaseSession | undefined;
  private readonly gate = new Gate(
    {
      serve: (_, response) => void response.writeHead(404).end(),
      connect: (_, socket) => void socket.destroy(),
    },
    { port: 0 },
  );
  private readonly traffic: Traffic;
  private readonly users = new Map<string, Participant>();
  private results: RunResults | undefined;
  private rounds = 0;
  private readonly closing = new AbortController();

  constructor(plan: Plan, waitMs: number, database: DatabaseSession | undefined) {
    this.plan = plan;
    this.database = database;
    this.waitMs = waitMs;
    const { scenario, origins, waves, timeoutMs } = plan;
    this.traffic = this.gate.begin({
      ...getNetwork(plan),
      origin: new URL(scenario.target).origin,
      authorization: scenario.authorization,
      origins,
      waves: waves || { except: [], include: [] },
      timeoutMs,
      warn: (warning) => this.results?.warn(warning),
    });
  }

  async user(name: string): Promise<UserOptions> {
    this.checkOpen();
    if (typeof name !== 'string' || name === '') {
      throw new InputError('Give the user a name, as in gate.user("alice").');
    }
    const jar = this.users.get(name)?.jar ?? `user${this.users.size + 1}`;
    this.users.set(name, { name, jar, kind: 'launched', browser: 'driven by the test' });
    this.traffic.letBrowse(jar);
    const { port, secret } = await this.gate.proxy();
    return {
      proxy: {
        server: `http://127.0.0.1:${port}`,
        username: jar,
        password: getPassword(jar, secret),
      },
      ignoreHTTPSErrors: true,
      serviceWorkers: 'block',
    };
  }

  async together(functions: Act | readonly Act[]): Promise<GateRound> {
    this.checkOpen();
    const functionList: unknown[] = [functions].flat();
    if (functionList.length === 0 || functionList.some((item) => typeof item !== 'function')) {
      throw new InputError(
        'Give "together" functions, as in together([() => alice.click("#buy"), () => bob.click("#buy")]), or one that causes two requests.',
      );
    }
    return this.alone(this.plan, (results) => this.race([functions].flat(), results));
  }

  async run(options: GateRunOptions): Promise<Report> {
    this.checkOpen();
    const { before, race, after, ...args } = checkedFunctions(options);
    const settings = resolveSettings(args);
    const explore = settings.explore ?? (settings.checks === false ? 0 : DEFAULTS.explore);
    const { scenario, origins } = this.plan;
    const plan = makePlan(scenario, { ...settings, origins, explore, crowds: [race.length] });
    const { traffic, waitMs } = this;
    const { signal } = this.closing;
    const users = (): Participant[] => [...this.users.values()];
    const browsers = { traffic, innerListener: this.gate.innerListener, users, waitMs, signal };
    return this.alone(plan, async (results) => {
      // Forget the pages of earlier calls, whose functions were different steps.
      traffic.forgetPages();
      const run: Run = { plan, results, listener: UNWATCHED, signal };
      run.database = this.database && new RunDatabase(this.database, run);
      const session = new TestSession(run, browsers, { before, race, after });
      let failure: InconclusiveError | undefined;
      try {
        await runWithRollback(run.database, () => new RunRounds(run, session).race());
      } catch (error) {
        if (!(error instanceof InconclusiveError)) throw error;
        failure = error;
      } finally {
        traffic.forgetPages();
        await run.database?.close();
      }
      return results.report('finished', failure);
    });
  }

  async close(): Promise<void> {
    if (this.closing.signal.aborted) return;
    this.closing.abort(new InputError('This gate is closed. Open another with openGate.'));
    await this.gate.close();
    await this.database?.close();
  }

  /** Runs `work`, unless another call is in progress. Afterwards the gate holds no requests. */
  private async alone<T>(plan: Plan, work: (results: RunResults) => Promise<T>): Promise<T> {
    if (this.users.size === 0) {
      throw new InputError(
        'No browser goes through this gate. Make its context with newContext(await gate.user("alice")).',
      );
    }
    if (this.results) {
      throw new InputError('A "together" or "run" is still going on this gate. Await it first.');
    }
    const results = (this.results = new RunResults(plan));
    try {
      return await work(results);
    } finally {
      this.traffic.endVisits();
      this.results = undefined;
      results.close();
    }
  }

  private async race(functions: readonly Act[], results: RunResults): Promise<GateRound> {
    const users = [...this.users.values()];
    const visits = openVisits(this.traffic, users);
    for (const { jar } of users) this.traffic.letBrowse(jar);
    introduceUsers(results, users);
    const acts = new TestFunctions(this.waitMs, () => race.wake(), this.closing.signal);
    const awaited = acts.awaited(functions.length);
    const race: OutsideRace = new OutsideRace(this.traffic, visits, awaited, {
      rotation: this.rounds++,
    });
    for (const act of functions) acts.call(act);
    const record = await race.run();
    acts.signal.throwIfAborted();
    const raced = race.raced.length;
    if (raced < 2) throw new InconclusiveError(whyNothingRaced(race.visits));
    const [finished] = await results.add(record);
    await settleWithoutChecks(results);
    const report = results.report('finished');
    const { spreadUs, exchanges } = finished.record;
    return { raced, spreadUs, exchanges, findings: report.findings, report };
  }

  private checkOpen(): void {
    this.closing.signal.throwIfAborted();
  }
}

function checkedFunctions(options: GateRunOptions | undefined): GateRunOptions {
  const race: unknown[] = Array.isArray(options?.race) ? options.race : [];
  if (!options || race.length < 2 || race.some((item) => typeof item !== 'function')) {
    throw new InputError(
      'Give "run" two or more functions to race, as in run({ race: [() => alice.click("#buy"), () => bob.click("#buy")] }).',
    );
  }
  for (const phase of ['before', 'after'] as const) {
    if (options[phase] === undefined || typeof options[phase] === 'function') continue;
    throw new InputError(`"${phase}" must be a function, as in ${phase}: () => alice.goto(url).`);
  }
  return options;
}

function whyNothingRaced(visits: readonly Visit[]): string {
  const sent = visits.map(({ requests }) => requests.filter(({ hold }) => hold?.wave));
  const wrote = sent.flat().some(({ writes }) => writes);
  const silent = visits.filter((_, index) => !sent[index]?.some(({ writes }) => writes || !wrote));
  const who =
    silent.length > 0
      ? `${formatNames(silent.map(({ options }) => options.user))} sent nothing to race`
      : 'no two were at the gate at the same time';
  return `Fewer than two requests raced: ${who}. Check that each function makes its page send a request to the target, from a context made with gate.user().`;
}
