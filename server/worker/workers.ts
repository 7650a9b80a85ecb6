import { setTimeout as sleep } from 'node:timers/promises';
import type { TabInfo } from '../../protocol/admin.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import { HubLostError } from '../hub/calls.ts';
import { type ClockEstimate, estimateClock } from '../hub/clock.ts';
import type { Hub } from '../hub/hub.ts';
import { LocalWorker } from './local-worker.ts';
import { createRemoteWorker } from './remote-worker.ts';
import type { Opening, Worker } from './worker.ts';

export interface RunWorker {
  /** Its hub's name. */
  name: string;
  /** Its hub's id in the cluster. */
  id: string;
  worker: Worker;
  /** For another hub: the options to reopen it with, the run's tabs there, and those now open. */
  lease?: { opening: Opening; requestedTabs: Map<string, TabInfo>; opened: Set<string> };
  clock?: ClockEstimate;
  /** Whether contact was lost, which excludes the worker from the current round. */
  lost: boolean;
}

type OpenedTabs = Awaited<ReturnType<Worker['open']>>;

const CLOCK_SAMPLES = 12;
/**
 * The most that two machines' clocks drift apart: each is accurate to about 50 parts per million.
 */
const DRIFT = 1e-4;
const LOOK_AGAIN_MS = 100;

/** The workers of one run. A lost worker misses its part of a round, but the run continues. */
export class Workers {
  readonly local: LocalWorker;
  private readonly all: RunWorker[] = [];
  private readonly hub: Hub;
  private readonly signal: AbortSignal;
  private readonly onLost: (name: string) => void;
  private epoch = 0;

  constructor(hub: Hub, signal: AbortSignal, onLost: (name: string) => void) {
    this.hub = hub;
    this.signal = signal;
    this.onLost = onLost;
    this.local = new LocalWorker(hub);
  }

  /** The worker of the named hub, by default this hub's. */
  named(name = this.hub.name): RunWorker {
    let runWorker = this.all.find((worker) => worker.name === name);
    if (!runWorker) this.all.push((runWorker = { name, ...this.reach(name), lost: false }));
    return runWorker;
  }

  /** All hubs open workers in the same order, so if two runs start together, one gets them all. */
  async open(openingOf: (runWorker: RunWorker) => Opening): Promise<Map<RunWorker, OpenedTabs>> {
    this.signal.throwIfAborted();
    if (this.hub.cluster) this.hub.cluster.running = true;
    const tabsAt = new Map<RunWorker, OpenedTabs>();
    for (const runWorker of this.all.toSorted((a, b) => (a.id < b.id ? -1 : 1))) {
      const opening = openingOf(runWorker);
      const ids = new Set(opening.users.flatMap(({ tabIds }) => tabIds));
      const tabs = this.getWorkerTabs(runWorker).filter(({ id }) => ids.has(id));
      const opened = await this.on(runWorker, (worker) => worker.open(opening));
      if (!opened) continue;
      tabsAt.set(runWorker, opened);
      const requestedTabs = new Map(tabs.map((tab) => [tab.id, tab]));
      if (runWorker.worker !== this.local)
        runWorker.lease = { opening, requestedTabs, opened: ids };
    }
    return tabsAt;
  }

  /** Undefined if the worker is, or turns out to be, lost. */
  async on<T>(runWorker: RunWorker, work: (worker: Worker) => Promise<T>): Promise<T | undefined> {
    this.signal.throwIfAborted();
    if (runWorker.lost) return undefined;
    try {
      return await work(runWorker.worker);
    } catch (error) {
      if (!(error instanceof HubLostError)) throw error;
      runWorker.lost = true;
      this.onLost(runWorker.name);
      return undefined;
    }
  }

  async onAll<T>(work: (worker: Worker, runWorker: RunWorker) => Promise<T>): Promise<T[]> {
    const all = this.all.map((runWorker) =>
      this.on(runWorker, (worker) => work(worker, runWorker)),
    );
    return (await Promise.all(all)).filter((result) => result !== undefined);
  }

  /** Reopens lost workers that return within `waitMs`, and returns the ids of the tabs present. */
  async reconnectTabs(waitMs: number): Promise<Set<string>> {
    const deadline = performance.now() + waitMs;
    await Promise.all(this.all.map((runWorker) => this.regain(runWorker, deadline)));
    return new Set((await this.onAll((worker) => worker.reconnectTabs({ waitMs }))).flat());
  }

  /**
   * Starts a round everywhere, and gives its epoch. Clocks drift, so each round measures them anew.
   */
  async begin(forget: boolean): Promise<number> {
    const epoch = (this.epoch = performance.now());
    await this.onAll(async (worker, runWorker) => {
      if (worker !== this.local) {
        runWorker.clock = await estimateClock(() => worker.clock(), CLOCK_SAMPLES);
      }
      await worker.begin({ epoch: epoch + (runWorker.clock?.offsetMs ?? 0), forget });
    });
    return epoch;
  }

  /** How long before an agreed instant the order must leave. */
  get noticeMs(): number {
    return Math.max(0, ...this.live.map(({ clock }) => (clock ? 25 + 2 * clock.slowestMs : 0)));
  }

  /** How far apart any two workers' clocks may be by now. Zero with one worker. */
  get uncertaintyMs(): number {
    const each = this.live.map(({ clock }) => clock?.uncertaintyMs ?? 0);
    const [worst = 0, next] = each.sort((a, b) => b - a);
    return next === undefined ? 0 : worst + next + DRIFT * (performance.now() - this.epoch);
  }

  async close(): Promise<void> {
    // A hub that misses the `close` call learns from this flag that the run has ended.
    if (this.hub.cluster) this.hub.cluster.running = false;
    await Promise.allSettled(this.all.map(({ worker }) => worker.close()));
  }

  private get live(): RunWorker[] {
    return this.all.filter(({ lost }) => !lost);
  }

  private reach(name: string): Pick<RunWorker, 'id' | 'worker'> {
    const { cluster } = this.hub;
    if (!cluster || name === this.hub.name) return { id: cluster?.id ?? '', worker: this.local };
    const id = cluster.peerNamed(name)?.id ?? '';
    return { id, worker: createRemoteWorker(cluster, id) };
  }

  private getWorkerTabs({ name }: RunWorker): TabInfo[] {
    return this.hub.cluster?.peerNamed(name)?.tabs ?? [];
  }

  /** Reopens a worker that is missing tabs, because its hub released them or restarted. */
  private async regain(runWorker: RunWorker, deadline: number): Promise<void> {
    const { lease } = runWorker;
    if (runWorker.lost) lease?.opened.clear();
    if (!lease || lease.opened.size >= lease.requestedTabs.size) return;
    const { opening, requestedTabs, opened } = lease;
    const back = (): string[] =>
      this.getWorkerTabs(runWorker).flatMap((tab) =>
        isBack(tab, requestedTabs.get(tab.id)) ? tab.id : [],
      );
    while (back().length < requestedTabs.size && performance.now() < deadline) {
      await sleep(LOOK_AGAIN_MS, undefined, { signal: this.signal });
    }
    if (back().every((id) => opened.has(id))) return;
    this.signal.throwIfAborted();
    const ids = new Set([...opened, ...back()]);
    const users = opening.users.map((user) => ({
      ...user,
      tabIds: user.tabIds.filter((id) => ids.has(id)),
    }));
    Object.assign(runWorker, this.reach(runWorker.name), { lost: true });
    try {
      await runWorker.worker.open({ ...opening, users });
      lease.opened = ids;
      runWorker.lost = false;
    } catch (error) {
      // Lost again, or busy with a run of its own.
      if (!(error instanceof HubLostError || error instanceof InconclusiveError)) throw error;
    }
  }
}

/**
 * Whether a tab is back as the same user. A restarted hub may give a joined tab another user's
 * `localhost` subdomain, and with it that user's cookies.
 */
function isBack(now: TabInfo, then?: TabInfo): boolean {
  if (now.state === 'offline' || now.kind !== then?.kind) return false;
  return now.kind !== 'joined' || now.user === then.user;
}
