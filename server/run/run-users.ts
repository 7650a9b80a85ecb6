import type { TabInfo } from '../../protocol/admin.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import { getNetwork } from '../../protocol/network.ts';
import type { Hub } from '../hub/hub.ts';
import { hasSignIn } from '../plan/plan.ts';
import { formatNames } from '../results/why-uncounted.ts';
import { Workers } from '../worker/workers.ts';
import { assignUsers, type RunUser, withTabs } from './assign-users.ts';
import { CommandRunner } from './command-runner.ts';
import { Round } from './round.ts';
import type { Run, RoundSpec } from './session.ts';

/** How long a run waits, once, for a tab, an agent or a hub that it has just lost. */
const RETURN_MS = 10_000;
/** Direct fire waits for testers to press Back. */
const BACK_MS = 120_000;

/** A run's users, and the workers that have their tabs. The runs of a scan share them. */
export class RunUsers {
  readonly hub: Hub;
  readonly workers: Workers;
  readonly commands: CommandRunner;
  private readonly run: Run;
  private users: RunUser[] = [];
  private sizes: number[] = [];
  private present = new Set<string>();
  private round = 0;

  /** `run` is the one that takes the tabs. */
  constructor(hub: Hub, run: Run) {
    this.hub = hub;
    this.run = run;
    this.commands = new CommandRunner(hub.launcher.options.env ?? process.env, run.signal);
    this.workers = new Workers(hub, run.signal, (name) => {
      const when = this.round === 0 ? 'before round 1' : `in round ${this.round}`;
      run.results.warn(`The hub ${name}, or Redis, was lost ${when}, and its tabs with it.`);
    });
  }

  get all(): readonly RunUser[] {
    return this.users;
  }

  get crowds(): number[] {
    return this.sizes;
  }

  /** How many tabs were there at the start of the latest round. */
  get tabsPresent(): number {
    return this.present.size;
  }

  /** Whether they came with cookies that are to be kept. */
  get signedInByHand(): boolean {
    return this.run.plan.keepCookies ?? this.users.some(({ info }) => info.signedIn);
  }

  /** Whether their cookies outlive a round. */
  get keepCookies(): boolean {
    const { plan } = this.run;
    return this.signedInByHand || hasSignIn(plan) || plan.sameUser === true;
  }

  /** Takes the tabs, and decides who plays whom. */
  async open(tabs: TabInfo[]): Promise<void> {
    const { plan, results } = this.run;
    const { workers } = this;
    const { assigned, crowds, warnings } = assignUsers(plan, tabs);
    for (const warning of warnings) results.warn(warning);
    this.sizes = results.crowds = crowds;
    const byWorker = Map.groupBy(assigned, ({ info }) => workers.named(info.hub));
    const { scenario, fire, http, timeoutMs, connections = 'one' } = plan;
    const { target, authorization } = scenario;
    const settings = { ...getNetwork(plan), fire, http, timeoutMs, connections, authorization };

    const opened = await workers.open((runWorker) => {
      const users = (byWorker.get(runWorker) ?? []).map(({ name, chosen, copies, needs }) => ({
        name,
        tabIds: chosen,
        width: needs.forRequests * copies + needs.forPages,
      }));
      const warm = plan.warm ? target : undefined;
      const { waves, origins } = plan;
      const watched = scenario.hurry !== undefined;
      return { ...settings, waves, origins, origin: new URL(target).origin, warm, watched, users };
    });
    const users = [...opened].map(([runWorker, opened]) =>
      (byWorker.get(runWorker) ?? []).map((user, index) =>
        withTabs(user, runWorker, opened[index] ?? []),
      ),
    );
    const byName = new Map(users.flat().map((user) => [user.name, user]));
    this.users = assigned.flatMap(({ name }) => byName.get(name) ?? []);
    this.present = new Set(this.users.flatMap((user) => user.tabs.map(({ id }) => id)));
  }

  /** Starts a round of `run` at every worker, with the tabs that are there. */
  async begin(
    { plan, results, signal }: Run,
    { number, crowd }: Pick<RoundSpec, 'number' | 'crowd'>,
    forgetCookies: boolean,
  ): Promise<Round> {
    const { workers } = this;
    const warn = (message: string): void => results.warn(message);
    this.round = number;
    const lostOne = (now: Set<string>): boolean => [...this.present].some((tab) => !now.has(tab));
    let now = await workers.reconnectTabs(0);
    if (lostOne(now)) {
      const back = plan.fire === 'direct' && this.users.some(({ info }) => info.kind === 'joined');
      now = await workers.reconnectTabs(
        back ? BACK_MS : Math.min(RETURN_MS, Math.max(plan.timeoutMs, 3000)),
      );
    }
    if (lostOne(now)) {
      const gone = this.users.flatMap(({ tabs, info }) =>
        tabs
          .filter(({ id }) => this.present.has(id) && !now.has(id))
          .map(({ name }) => (info.agent ? `${name} (agent ${info.agent})` : name)),
      );
      warn(`Lost before round ${Math.max(1, number)}: ${formatNames(gone)}.`);
    }
    this.present = now;
    const users = plan.sameUser ? this.users : this.users.slice(0, crowd);
    if (now.size === 0) throw new InconclusiveError('Every tab has gone.');
    const epoch = await workers.begin(forgetCookies);
    const { redactor } = results;
    const { commands } = this;
    return new Round({ plan, workers, commands, signal, warn, redactor }, number, users, epoch);
  }
}
