import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import type { HoldState, Progress, Releases, TabInfo } from '../../protocol/admin.ts';
import { TargetOrigins } from '../gate/http/target-origins.ts';
import { exportRun, type History } from '../history/index.ts';
import type { Handlers, Parsed } from '../hub/admin-socket.ts';
import type { Hub } from '../hub/hub.ts';
import { toLoggable } from '../hub/log.ts';
import { parseScenario, ScenarioError, createScenarioFromUrl } from '../scenario/index.ts';
import type { DatabaseSession } from '../run/database/database-session.ts';
import type { Keeping, StartedRun } from '../run/keep-run.ts';
import { ByHand } from '../run/outside/by-hand.ts';
import { startRun } from '../run/start-run.ts';
import { checkCertificates } from '../plan/certificate-files.ts';
import { makePlan } from '../plan/plan.ts';
import { lendWorker } from '../worker/remote-worker.ts';
import { chooseTabs } from './choose-tabs.ts';
import type { DemoShops } from './demo-shops.ts';
import { discoverAtHub, type TesterDiscovery } from './discover-at-hub.ts';
import { Reruns, type RunRequest } from './reruns.ts';
import { scanAtHub } from './scan-at-hub.ts';
import { withTemporaryTabs } from './temporary-tabs.ts';

type RunCommand =
  | 'start'
  | 'stop'
  | 'scan'
  | 'record'
  | 'find races'
  | 'hold'
  | 'release'
  | 'drop release'
  | 'run again'
  | 'list missing secrets'
  | 'check scenario'
  | 'check reach'
  | 'list runs'
  | 'get run'
  | 'get round'
  | 'delete run'
  | 'export';

interface Current {
  id: string;
  stop: AbortController;
  done: Promise<unknown>;
}

/** The admin commands for a hub's history and its runs, of which only one goes at a time. */
export class RunCommands {
  private readonly hub: Hub;
  private readonly history: History;
  private readonly database: DatabaseSession | undefined;
  private readonly reclaim: (() => Promise<unknown>) | undefined;
  private readonly shops: DemoShops;
  private readonly reruns: Reruns;
  private current: Current | undefined;
  private discovery: TesterDiscovery | undefined;
  private progress: Progress | undefined;
  /** The latest run, if it was a manual one. */
  private byHand: ByHand | undefined;

  constructor(hub: Hub, history: History, shops: DemoShops, database?: DatabaseSession) {
    this.database = database;
    this.shops = shops;
    this.reruns = new Reruns(history, shops, database !== undefined);
    this.hub = hub;
    this.history = history;
    this.reclaim = hub.cluster && lendWorker(hub, hub.cluster);
  }

  readonly handlers: Pick<Handlers, RunCommand> = {
    start: (request) => this.start(request),
    stop: () => this.stop(),
    scan: async (request) => {
      await this.reclaim?.();
      this.checkIdle();
      const reportFields = { demo: this.shops.getVariant(request.url) };
      const { id } = this.keep((keeping) => scanAtHub({ ...keeping, reportFields }, request));
      const { ca, cert, key, proxy } = request;
      this.reruns.remember(id, { ca, cert, key, proxy });
      return { id };
    },
    record: async (request) => {
      await this.reclaim?.();
      this.checkIdle();
      return this.keep(
        (keeping) => (this.discovery = discoverAtHub(keeping, request, this.database)),
      );
    },
    'find races': () => {
      if (!this.discovery || this.discovery.id !== this.current?.id)
        throw new InputError('Nothing is being recorded. Press Record first.');
      this.discovery.findRaces();
      return {};
    },
    hold: (request) => this.hold(request),
    'drop release': ({ id, number }) => this.dropRelease(id, number),
    release: () => {
      if (!this.byHand || !this.current) throw new InputError('Nothing is held. Press Hold first.');
      this.byHand.release();
      return {};
    },
    'run again': async (command) => {
      const request = await this.reruns.buildRequest(command);
      const selected = this.hub.memory.values.selections.find(([run]) => run === command.id)?.[1];
      return this.start({ ...request, tabs: request.tabs ?? selected ?? command.tabs });
    },
    'list missing secrets': (subject) => this.reruns.listMissingInputs(subject),
    'check reach'({ url = '', scenario, env }) {
      const { target } = scenario ? parseScenario(scenario, { env }) : createScenarioFromUrl(url);
      const { origin } = new URL(target);
      return { origin, site: new TargetOrigins(origin).site };
    },
    'check scenario'({ scenario, env }) {
      try {
        parseScenario(scenario, { env });
        return { problems: [] };
      } catch (error) {
        if (error instanceof ScenarioError) return { problems: error.problems };
        throw error;
      }
    },
    'list runs': (query) => ({ runs: this.history.list(query) }),
    'get run': ({ id }) => ({ report: this.history.get(id) }),
    'get round': ({ id, number }) => ({ round: this.history.round(id, number) }),
    'delete run': ({ id }) => {
      if (id === this.current?.id) throw new InputError('That run is in progress. Stop it first.');
      this.history.remove(id);
      this.reruns.forget(id);
      this.hub.toAdmins('history changed');
      return {};
    },
    export: ({ id, format, round }) => exportRun(this.history, id, format, round),
  };

  /** Tells an admin who has just connected of the run in progress. */
  greet(send: Hub['toAdmins']): void {
    if (!this.current) return send('releases', this.releases);
    try {
      send('run', { report: this.history.get(this.current.id) });
    } catch (error) {
      this.hub.log.warn({ err: error }, 'the run in progress is not in history');
    }
    if (this.progress) send('progress', this.progress);
    if (this.byHand?.state) send('hold', this.byHand.state);
  }

  async stop(): Promise<object> {
    this.current?.stop.abort();
    await this.current?.done;
    return {};
  }

  private async start(request: RunRequest): Promise<{ id: string }> {
    const { hub } = this;
    await this.reclaim?.();
    this.checkIdle();
    const { url, scenario: text, tabs: ids, title, env, rerun, ...settings } = request;
    if ((url === undefined) === (text === undefined)) {
      throw new InputError('Give either a URL or a scenario to fire.');
    }
    // Pass no directory and only the admin's `env`, so the scenario can read nothing on this machine.
    const scenario =
      text === undefined
        ? createScenarioFromUrl(url ?? '')
        : parseScenario(text, { title, env, target: rerun?.target });
    const plan = makePlan(scenario, { ...settings, ...checkCertificates(settings) });
    const { tabs, browsers, warnings } = chooseTabs(hub, plan, ids, rerun);
    warnings.push(...(rerun?.warnings ?? []));

    const probe =
      plan.fire === 'gate' &&
      (plan.scenario.load !== undefined ||
        browsers.length > 0 ||
        tabs.some((tab) => (tab.hub ?? hub.name) === hub.name));
    const reportFields = {
      demo: this.shops.getVariant(scenario.target),
      verifies: rerun?.verifies,
    };
    // The demo shops have no SQL.
    const database = plan.fire === 'gate' && !reportFields.demo ? this.database : undefined;
    const { id } = this.keep((keeping) => {
      const start = (recruit: () => Promise<TabInfo[]>): StartedRun =>
        startRun({
          ...keeping,
          reportFields,
          plan,
          database,
          warnings,
          probe,
          recruit,
        });
      return browsers.length > 0
        ? withTemporaryTabs(hub, browsers, start)
        : start(() => Promise.resolve(tabs));
    });
    hub.log.info(
      { run: id, url: toLoggable(scenario.target), fire: plan.fire, tabs: tabs.length },
      'tabs navigating',
    );
    this.reruns.remember(id, request);
    // Remember only the tabs that can outlive a restart. Those that the hub launched end with it.
    const lasting = tabs.filter(({ kind, agent }) => kind === 'joined' || agent);
    if (ids) hub.memory.append('selections', [[id, lasting.map((tab) => tab.id)]]);
    return { id };
  }

  private async hold({ after, ...request }: Parsed<'hold'>): Promise<{ id: string }> {
    await this.reclaim?.();
    this.checkIdle();
    const onHold = (state: HoldState | null): void => this.hub.toAdmins('hold', state);
    if (after === undefined ? request.inTurn : after !== this.releases?.id) {
      throw new InputError(
        'Testers can click again only after the latest run, if that was a release by hand. Press Hold to start afresh.',
      );
    }
    const earlier = after === undefined ? undefined : this.byHand;
    return this.keep(
      (keeping) => (this.byHand = new ByHand({ ...keeping, ...request, earlier, onHold })).started,
    );
  }

  private async dropRelease(id: string, number: number): Promise<{ id: string }> {
    await this.reclaim?.();
    this.checkIdle();
    const earlier = this.byHand;
    if (!earlier || id !== this.releases?.id) {
      throw new InputError('Only a release of the latest run by hand can be dropped.');
    }
    return this.keep((keeping) => (this.byHand = earlier.withoutRelease(keeping, number)).started);
  }

  private get releases(): Releases | null {
    const { byHand } = this;
    return byHand?.releases.together ? { id: byHand.started.id, ...byHand.releases } : null;
  }

  private checkIdle(): void {
    if (this.current || this.hub.tabs.status) {
      throw new InconclusiveError('A run is already in progress. Wait for it, or stop it.');
    }
  }

  /** Starts a run, makes it the current one, and sends its progress to the admins. */
  private keep(start: (keeping: Keeping) => StartedRun): { id: string } {
    const { hub } = this;
    const stop = new AbortController();
    this.progress = undefined;
    const { id, report } = start({
      hub,
      history: this.history,
      signal: stop.signal,
      onReport: (sofar) => hub.toAdmins('run', { report: sofar }),
      onProgress: (progress) => hub.toAdmins('progress', (this.progress = progress)),
      onRound({ record, summary, findings }) {
        if (!summary || record.kind !== 'race') return;
        const brief = findings.map((finding) => ({ ...finding, evidence: [] }));
        hub.toAdmins('round', { id, round: summary, findings: brief });
      },
    });
    if (this.byHand?.started.id !== id) this.byHand = undefined;
    hub.toAdmins('history changed');
    const done = report
      .finally(() => (this.current = undefined))
      .then((ended) => {
        hub.log.info({ run: id, verdict: ended.verdict }, 'run ended');
        hub.toAdmins('releases', this.releases);
        hub.toAdmins('run', { report: ended });
        hub.toAdmins('history changed');
      })
      .catch((error: unknown) => hub.log.error({ err: error }, 'run failed'));
    this.current = { id, stop, done };
    return { id };
  }
}
