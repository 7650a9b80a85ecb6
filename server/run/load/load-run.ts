import { serialize } from 'node:v8';
import type { TabInfo } from '../../../protocol/admin.ts';
import { InconclusiveError } from '../../../protocol/errors.ts';
import { getNetwork } from '../../../protocol/network.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { createBatch, LoadRules } from '../../findings/load-rules.ts';
import { hasWrites } from '../../findings/visits.ts';
import type { Hub } from '../../hub/hub.ts';
import { checkOpenFiles } from '../../launch/open-files.ts';
import { LoadStatistics, TICK_MS } from '../../load/load-statistics.ts';
import { type RunMachine, ShardGroup } from '../../load/machines/shard-group.ts';
import type { Program } from '../../load/shard.ts';
import { hasSignIn } from '../../plan/plan.ts';
import { truncateText } from '../../report/index.ts';
import { LoadResults } from '../../results/load-results.ts';
import { fillKnownTexts, type SustainedLoad } from '../../scenario/index.ts';
import { runInSlices, settlesWithin } from '../../support/waiting.ts';
import type { Run } from '../session.ts';
import type { Credentials } from '../sign-in.ts';
import { measureControl, runControl } from './load-control.ts';
import { LoadEvidence } from './load-evidence.ts';
import { signInLoadUsers } from './load-sign-in.ts';
import type { LoadUser } from './load-users.ts';
import { selectMachines } from './select-machines.ts';
import { SequentialSender } from './sequential-sender.ts';

/** The time that shards get to receive their users. */
const START_DELAY_MS = 100;
/** The tick at the end waits this much longer for the last responses, to avoid a tiny final point. */
const FINAL_TICK_MS = 500;
/** How often the report so far goes to history, which is all that outlasts `kill -9`. */
const PUBLISH_MS = 30_000;
/** How long a stopped run waits for the tick that is under way. */
const STOP_MS = TICK_MS + 2000;

/** Takes a run's load users from their logins to the end of their traffic. */
export class LoadRun {
  readonly results: LoadResults;
  readonly load: SustainedLoad;
  /** The `performance.now()` at which traffic starts. */
  epoch = 0;
  hasWrites = false;
  private readonly run: Run;
  private readonly users: LoadUser[];
  private readonly group: ShardGroup;
  private readonly sender: SequentialSender;
  private readonly statistics: LoadStatistics;
  private readonly stepNames: string[];
  private readonly lostAtMs = new Map<RunMachine, number>();
  private prepared: { rules: LoadRules; evidence: LoadEvidence } | undefined;
  private traffic: Promise<void> | undefined;
  private ownedTextCount = 0;
  private isStopped = false;

  constructor(run: Run, load: SustainedLoad, users: LoadUser[]) {
    const { scenario } = run.plan;
    const origin = `${new URL(scenario.target).origin}/`;
    this.run = run;
    this.load = load;
    this.users = users;
    this.group = new ShardGroup(run.results.id);
    this.sender = new SequentialSender(run, this.group, users);
    this.stepNames = load.steps.map((step) =>
      step.kind === 'request'
        ? truncateText(`${step.method} ${step.url.replace(origin, '/')}`, 200)
        : '',
    );
    this.statistics = new LoadStatistics(load, this.stepNames.filter(Boolean));
    this.results = run.results.load = new LoadResults(scenario, this.statistics, users.length);
    this.results.getMachines = () => this.describeMachines();
  }

  /** Starts the shards, signs the users in, and learns from the control. */
  async prepare(hub: Hub, tabs: TabInfo[], credentials: Credentials): Promise<void> {
    const { run, group, sender, users, results } = this;
    const { plan } = run;
    const { target, authorization, sessionCookies, ignoreCookies } = plan.scenario;
    const machines = selectMachines(run, hub, tabs);
    checkOpenFiles(Math.ceil(users.length / machines.length), 'light');
    const network = { ...getNetwork(plan), http: plan.http, timeoutMs: plan.timeoutMs };
    const hasCaptures = this.load.steps.some(
      (step) => step.kind === 'request' && step.capture.length > 0,
    );
    const settings = { target, authorization, network, userCount: users.length, hasCaptures };
    await group.open(machines, settings, (message) => run.results.warn(message));
    run.listener.usersKnown();
    try {
      const logins = hasSignIn(plan)
        ? await signInLoadUsers(run, hub, sender, users, credentials)
        : [];
      run.listener.progress({
        id: run.results.id,
        stage: 'load',
        round: 0,
        rounds: run.results.plannedRounds,
      });
      const control = await runControl(run, sender, users);
      const controlRecord = createBatch('control', 1, control.exchanges);
      await runInSlices(run.results.redactor.round(controlRecord));
      this.hasWrites = hasWrites(controlRecord);
      results.control = measureControl(control);
      for (const sample of control.samples) results.addSample(sample, true);
      for (const user of users) sender.shareValues(user);
      const baseline = {
        setup: [...logins, ...control.firstVisits],
        control: control.exchanges,
        privateText: this.listPrivateText(),
      };
      const rules = await sender.runExperiment(
        LoadRules.learn({ target, sessionCookies, ignoreCookies }, baseline),
      );
      results.rules = rules;
      this.prepared = {
        rules,
        evidence: new LoadEvidence(group, users, this.stepNames, control.exchanges),
      };
      await this.shareOwnedTexts(rules);
    } finally {
      results.setupRequests = sender.requestCount;
    }
  }

  /** Resolves once the traffic has ended and the rules have settled. `epoch` is set at once. */
  start(): Promise<void> {
    this.epoch = performance.now() + START_DELAY_MS;
    return (this.traffic = this.sendTraffic());
  }

  /** Ends the traffic, and keeps what the shards had counted. */
  async stop(): Promise<void> {
    this.isStopped = true;
    if (this.traffic) await settlesWithin(STOP_MS, this.traffic);
    await this.group.close();
  }

  private async sendTraffic(): Promise<void> {
    const { run, group, prepared, epoch, results, sender } = this;
    if (!prepared) throw new Error('start was called before prepare.');
    const { steps, ...profile } = this.load;
    const program = serialize({
      steps,
      headers: run.plan.scenario.headers,
    } satisfies Program).toString('base64');
    await group.callAll(({ shard, index, machine }) =>
      shard.start({
        ...{
          startAt: epoch + machine.clockOffsetMs,
          profile,
          program,
          hasSignIn: hasSignIn(run.plan),
        },
        users: this.users
          .filter((user) => group.getShard(user.index).index === index)
          .map((user) => ({ index: user.index, name: user.name, values: user.values })),
      }),
    );
    let [publishedAt, findingCount] = [performance.now(), 0];
    while (await this.collectTicks(prepared.rules, prepared.evidence)) {
      const count = results.listFindings().length;
      if (count === findingCount && performance.now() - publishedAt < PUBLISH_MS) continue;
      run.listener.usersKnown();
      [publishedAt, findingCount] = [performance.now(), count];
    }
    if (this.isStopped) return;
    await sender.runExperiment(prepared.rules.settle());
    results.setupRequests = sender.requestCount;
    await prepared.evidence.completeAll(results);
  }

  /** Takes the next second from every shard. Returns false after the last. */
  private async collectTicks(rules: LoadRules, evidence: LoadEvidence): Promise<boolean> {
    const { run, group, epoch, results, statistics } = this;
    const { durationMs } = this.load;
    const startedMs = performance.now() - epoch;
    const nextMs = (Math.max(0, Math.round(startedMs / TICK_MS)) + 1) * TICK_MS;
    const isFinal = nextMs >= durationMs && startedMs < durationMs;
    const waitMs = nextMs - startedMs + (isFinal ? FINAL_TICK_MS : 0);
    const ticks = await group.callAll(({ shard }) => shard.collectTick({ waitMs }));
    for (const { machine } of group.shards) {
      if (machine.lostCause !== undefined)
        this.lostAtMs.getOrInsert(machine, Math.max(0, Math.round(startedMs)));
    }
    const hasEnded = ticks.every(({ endedMs }) => endedMs !== undefined);
    const isLast = hasEnded || this.isStopped;
    const endTimes = ticks.map(({ endedMs = 0 }) => endedMs);
    const elapsedMs = hasEnded ? Math.max(startedMs, ...endTimes) : performance.now() - epoch;
    const latest = statistics.addTicks(ticks, elapsedMs, isLast);
    for (const sample of ticks.flatMap(({ samples }) => samples)) results.addSample(sample);

    const screened = ticks
      .flatMap(({ exchanges }) => exchanges)
      .sort((a, b) => a.arrivedMs - b.arrivedMs);
    if (screened.length > 0) {
      const ownerExchanges = await evidence.fetchOwnerExchanges(
        ticks.flatMap(({ owners }) => owners),
      );
      rules.add(appendDistinct(screened, ownerExchanges));
      await this.shareOwnedTexts(rules);
    }
    await evidence.completeAll(results);
    const { id, plannedRounds: rounds, redactor } = run.results;
    const { sustained } = results;
    for (const step of sustained.steps) step.request = redactor.text(step.request);
    const load = { sustained, latest, warnings: run.results.listInterimWarnings() };
    run.listener.progress({ id, stage: 'load', round: 0, rounds, load });
    const fault = ticks.find((tick) => tick.fault !== undefined)?.fault;
    if (fault !== undefined) throw new InconclusiveError(fault);
    return !isLast;
  }

  /** A user's first request may give the rules a name to look for. */
  private async shareOwnedTexts(rules: LoadRules): Promise<void> {
    const texts = rules.listOwnedTexts();
    if (texts.length === this.ownedTextCount) return;
    this.ownedTextCount = texts.length;
    await this.group.callAll(({ shard }) => shard.setOwnedTexts(texts));
  }

  private listPrivateText(): { user: string; texts: string[] }[] {
    const templates = this.run.plan.scenario.private;
    return (templates.length > 0 ? this.users : []).map(({ name, values }) => ({
      user: name,
      texts: fillKnownTexts(templates, values),
    }));
  }

  private describeMachines(): ReturnType<LoadResults['getMachines']> {
    const { shards } = this.group;
    return [...Map.groupBy(shards, ({ machine }) => machine)].map(
      ([machine, { length: threads }]) => ({
        ...{ name: machine.name, threads, lostCause: machine.lostCause },
        users: this.users.filter(({ index }) => this.group.getShard(index).machine === machine)
          .length,
        ...(machine.lostCause !== undefined && {
          lostAtMs: this.lostAtMs.get(machine) ?? Math.round(this.statistics.elapsedMs),
        }),
      }),
    );
  }
}

/** `later` comes last, and replaces an exchange of `first` that has the same id but no body. */
function appendDistinct(first: Exchange[], later: Exchange[]): Exchange[] {
  const laterIds = new Set(later.map(({ id }) => id));
  return [...first.filter(({ id }) => !laterIds.has(id)), ...later];
}
