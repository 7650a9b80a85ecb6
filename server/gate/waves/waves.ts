import { setTimeout as sleep, setImmediate } from 'node:timers/promises';
import type { Worker } from 'node:worker_threads';
import type { Hold } from '../holding/hold.ts';
import { getPageObservation, isAwaited } from '../holding/page-done.ts';
import type { VisitRequest } from '../holding/visit-request.ts';
import type { Visit } from '../holding/visit.ts';
import { primeConnections } from '../release/prime.ts';
import type { PrimedConnection } from '../release/primed-connection.ts';
import { waitForIdleCores } from '../release/quiet.ts';
import { getSecondThread } from '../release/second-thread.ts';
import { releaseRequests } from '../release/release.ts';
import type { Dialler } from '../upstream/dialler.ts';
import { Changes } from './changes.ts';
import { getNextStage } from './meeting.ts';
import type { Gathered, WaitingTab } from './next-wave.ts';
import { getRacedRequests } from './raced.ts';
import { getEndTime, getReadyTime } from './readiness.ts';
import type { PlannedWave } from './run-waves.ts';

export interface WaveOptions {
  dialler: Dialler;
  connections: 'one' | 'each';
  /** Makes the request that goes just ahead of a release. */
  warmUp?: () => Hold;
  /** Rotates who goes first. */
  rotation: number;
  /** No wave leaves while a tab is awaiting a response, however long that takes. */
  inTurn?: boolean;
  users?: OutsideUsers;
}

/** Users whom the gate does not drive. Call `Waves.wake` when an answer of theirs changes. */
export interface OutsideUsers {
  /** How many are to cause a request. If it is 1, that one must cause several. */
  expected: number;
  /** Ends the round with its reason. What still waits is never sent. */
  signal: AbortSignal;
  /** Whether any may cause further requests, though their pages seem done. */
  acting(): boolean;
  /** The instant at which to go on without those who have sent nothing. */
  getDeadline(waiting: VisitRequest[]): number;
  /** Told whenever what waits may have changed, until they meet. */
  onWaiting?(): void;
  /** Told just before their requests leave. If it throws, they never do. */
  onMeeting?(): void;
}

/** How long a gate with nothing waiting keeps the other gates from their wave. */
const LOOK_AGAIN_MS = 50;
/**
 * Some servers close a connection whose request is incomplete. The gate waits this long to find
 * out, since after the release it would look like a crash.
 */
const HANG_UP_MS = 50;
const LONGEST_TRIP_MS = 1000;

/** Visits that advance in lock-step at one gate. */
export class Waves {
  private readonly visits: readonly Visit[];
  private readonly options: WaveOptions;
  private readonly byJar: Map<string, Visit[]>;
  private readonly offered = new Map<string, { visit: Visit; request: VisitRequest }>();
  /** Whether the machine had cores to spare when the wave was primed. */
  private isCalm = false;
  private thread: Worker | undefined;
  private primed: PrimedConnection[] = [];
  private warmUps: PrimedConnection[] = [];
  private readonly lanes: Map<Visit, number>;
  private readonly changes = new Changes();
  private met = false;

  constructor(visits: readonly Visit[], options: WaveOptions) {
    const first = options.rotation % Math.max(1, visits.length);
    this.visits = [...visits.slice(first), ...visits.slice(0, first)];
    this.options = options;
    this.byJar = Map.groupBy(visits, ({ options: { jar } }) => jar);
    this.lanes = new Map(visits.map((visit, lane) => [visit, lane]));
    this.changes.watch(visits);
  }

  /** Has the gate look again at what its `users` say. */
  wake(): void {
    this.changes.wake();
  }

  /** Waits until no tab has more to add to the next wave, and tells what is waiting. */
  async gather(): Promise<Gathered> {
    const { users, inTurn } = this.options;
    if (users && !this.met) return this.awaitUsers(users);
    await this.until((visit, now) =>
      inTurn && visit.waiting.length === 0
        ? getEndTime(visit)
        : getReadyTime(visit, this.byJar.get(visit.options.jar) ?? [], now),
    );
    const tabs = this.offer();
    if (tabs.length > 0) return { tabs, done: false };
    const now = performance.now();
    const ended = this.visits.every((visit) => getEndTime(visit) <= now);
    if (ended && !users?.acting()) return { tabs, done: true };
    await this.nextChange(ended ? Infinity : LOOK_AGAIN_MS);
    return { tabs, done: false };
  }

  /** For visits that are not held. */
  ended(): Promise<void> {
    return this.until(getEndTime);
  }

  /** Connects, and sends all but the end of those of the wave's requests that are at this gate. */
  async prime({ wave, departures, isUntimed }: PlannedWave): Promise<void> {
    const { dialler, connections, warmUp } = this.options;
    const leaving = departures.flatMap(({ id, offsetMs }) => {
      const offered = this.offered.get(id);
      offered?.request.hold?.join(wave, offsetMs);
      return offered ?? [];
    });
    for (const visit of new Set(leaving.map((item) => item.visit))) {
      visit.context.memory.learnWave(visit.waiting.map(({ name }) => name));
    }
    const likes = Map.groupBy(leaving, ({ request }) => request.name);
    const holds = [...likes.values()].flat().flatMap(({ request }) => request.hold ?? []);
    this.dropWarmUp();
    const primingFrom = performance.now();
    this.primed = await primeConnections(holds, dialler, connections);
    if (holds.length === 0) return;
    if (this.primed.length > 1) dialler.warnOfJitter();
    const primingMs = performance.now() - primingFrom;
    const thread = this.primed.length > 1 ? getSecondThread() : undefined;
    if (!dialler.targetWaits) {
      // News of a closed connection takes a round trip, which is at most as long as priming took.
      await sleep(HANG_UP_MS + Math.min(LONGEST_TRIP_MS, primingMs));
    }
    if (warmUp) this.warmUps = await primeConnections([warmUp()], dialler, connections);
    this.thread = await thread;
    // A target in this very process accepts one connection in each pass of the event loop.
    for (let left = this.primed.length; left > 0; left--) await setImmediate();
    // Not right after the sleep: after a stall, its timer fires before a closed connection is read.
    dialler.targetWaits ||= holds.every(({ state }) => state === 'priming');
    if (isUntimed) return void (this.isCalm = false);
    const browsers = this.visits.some(({ isAction, options }) => isAction || options.showsPage);
    this.isCalm = await waitForIdleCores(browsers ? 'browsers' : 'light');
  }

  /** At once, or at an instant of this process's clock. */
  async release(at?: number): Promise<void> {
    const { warmUps, thread } = this;
    const awaitCore = this.isCalm ? () => waitForIdleCores('light') : undefined;
    await releaseRequests(this.primed.splice(0), { at, warmUps, thread, awaitCore });
    for (const { visit } of this.offered.values()) visit.note({ kind: 'stirred' });
  }

  /** Whether the requests with these ids, of the latest `gather`, have had their responses. */
  areAnswered(ids: string[]): boolean {
    return ids.every((id) => {
      const offered = this.offered.get(id);
      return !offered || !isAwaited(offered.visit.progress, offered.request, performance.now());
    });
  }

  /** Ends the holding, and lets later visits of the same steps know what these pages did. */
  finish(): void {
    this.dropWarmUp();
    for (const visit of this.visits) visit.endPage();
    const followed = this.visits.filter((visit) => visit.followsPage && visit.begun);
    for (const [memory, visits] of Map.groupBy(followed, ({ context }) => context.memory)) {
      memory.learn(visits.map(({ progress }) => getPageObservation(progress, performance.now())));
    }
  }

  private async awaitUsers(users: OutsideUsers): Promise<Gathered> {
    for (;;) {
      users.signal.throwIfAborted();
      users.onWaiting?.();
      const { stage, at } = getNextStage({
        waiting: this.visits.map((visit) =>
          visit.waiting.map((request) => ({
            name: request.name,
            rank: request.meetingRank,
            arrivedAt: request.recording.arrivedAt,
          })),
        ),
        expected: users.expected,
        acting: users.acting(),
        raced: getRacedRequests(this.visits).length > 0,
        getDeadline: users.getDeadline(this.visits.flatMap(({ waiting }) => waiting)),
      });
      const now = performance.now();
      if (at > now) {
        await this.nextChange(at - now);
        continue;
      }
      if (stage === 'meeting') {
        users.onMeeting?.();
        this.met = true;
        for (const visit of this.visits) visit.note({ kind: 'user-acted' });
      }
      return { tabs: this.offer(), done: false, stage };
    }
  }

  /** Tells what is waiting now. Only these can be chosen for the next wave. */
  private offer(): WaitingTab[] {
    this.offered.clear();
    return this.visits.flatMap((visit) => this.offerFrom(visit));
  }

  private offerFrom(visit: Visit): WaitingTab[] {
    const requests = visit.waiting;
    if (requests.length === 0) return [];
    const made = visit.progress.requests.filter(({ app, polls }) => app && !polls);
    const now = performance.now();
    const { decisive, options } = visit;
    const waiting = requests.map((request) => {
      const id = `${options.id}.${visit.requests.indexOf(request)}`;
      this.offered.set(id, { visit, request });
      const { role, arrivedAt } = request.recording;
      return {
        id,
        index: made.indexOf(request),
        heldMs: now - arrivedAt,
        rank: request.meetingRank,
        matters: request.writes || role === 'step',
        decisive: request === decisive,
      };
    });
    return [
      {
        visit: options.id,
        lane: this.lanes.get(visit) ?? 0,
        step: options.step,
        made: made.map(({ name }) => name),
        waiting,
        behind: decisive === undefined,
        started: visit.requests.some(({ hold }) => hold?.wave),
      },
    ];
  }

  /** Looks at one visit at a time, so that each change costs the same however many tabs there are. */
  private async until(dueAt: (visit: Visit, now: number) => number): Promise<void> {
    for (let waited = true; waited;) {
      waited = false;
      for (const visit of this.visits) {
        for (let now = performance.now(); dueAt(visit, now) > now; now = performance.now()) {
          waited = true;
          await this.nextChange(dueAt(visit, now) - now);
        }
      }
      if (!waited) waited = this.askSilentPages();
    }
  }

  /** Many tabs on few cores can be at work on their scripts for seconds, without a request. */
  private askSilentPages(): boolean {
    const now = performance.now();
    return this.visits.filter((visit) => getEndTime(visit) <= now && visit.askIfBusy()).length > 0;
  }

  private async nextChange(ms: number): Promise<void> {
    this.options.users?.signal.throwIfAborted();
    await this.changes.next(ms);
    this.options.users?.signal.throwIfAborted();
  }

  /** Nothing waits for its response. */
  private dropWarmUp(): void {
    for (const { socket } of this.warmUps.splice(0)) socket.destroy();
  }
}
