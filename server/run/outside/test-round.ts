import type { Exchange, Phase, RoundRecord } from '../../../protocol/records.ts';
import { getChosenLanes, type Schedule } from '../../../protocol/schedule.ts';
import type { Read } from '../../findings/checks.ts';
import type { InnerListener } from '../../gate/listeners/inner-listener.ts';
import type { Traffic } from '../../gate/forwarding/traffic.ts';
import { RANK } from '../../gate/holding/rank.ts';
import type { VisitRequest } from '../../gate/holding/visit-request.ts';
import type { VisitOptions } from '../../gate/holding/visit.ts';
import { WAITS } from '../../gate/holding/waits.ts';
import { Changes } from '../../gate/waves/changes.ts';
import { Waves } from '../../gate/waves/waves.ts';
import { computeSpreadOfRaced } from '../../results/spread.ts';
import type { TrialRecorder } from '../database/trial-recorder.ts';
import { getRereadRequests } from '../read-round.ts';
import type { FunctionSteps } from './function-steps.ts';
import { OutsideRace, type Part, type Participant, buildRoundRecord } from './outside-race.ts';
import { sendAsUser } from './send-as-user.ts';
import { type Act, TestFunctions } from './test-functions.ts';

/** The gate of a test, and the users whose browsers go through it. */
export interface TestBrowsers {
  traffic: Traffic;
  innerListener: InnerListener;
  users(): Participant[];
  waitMs: number;
  /** Aborts when the gate is closed. */
  signal: AbortSignal;
}

const SILENT = 'it caused no request to the target, from a context made with gate.user()';

/** One round of a test's functions. Nothing says whose browser a function drives, so its first request does. */
export class TestRound {
  readonly epoch = performance.now();
  database: TrialRecorder | undefined;
  private readonly browsers: TestBrowsers;
  private readonly steps: FunctionSteps;
  private readonly number: number;
  private readonly parts: Part[] = [];
  private readonly changes = new Changes();
  private readonly functions: TestFunctions;
  /** Tells whatever is now waiting that a function has ended. */
  private onEnd = this.changes.wake;
  private raced: VisitRequest[] = [];
  private visits = 0;

  constructor(browsers: TestBrowsers, steps: FunctionSteps, number: number) {
    const { traffic, waitMs, signal } = browsers;
    this.browsers = browsers;
    this.steps = steps;
    this.number = number;
    this.functions = new TestFunctions(waitMs, () => this.onEnd(), signal);
    traffic.beginRound();
    for (const { jar } of browsers.users()) traffic.letBrowse(jar);
  }

  /** Whether a function that only reads or navigates was let pass, so that it missed the race. */
  get missedReads(): boolean {
    return this.parts.some(({ visit: { options, requests } }) => {
      if (options.phase !== 'race' || requests.some((request) => this.raced.includes(request)))
        return false;
      return this.steps.reads.has(options.step) || requests.some(({ hold }) => hold?.wave);
    });
  }

  /** Calls each function once the one before has its request at the gate, and releases them all. */
  async race(acts: readonly Act[], schedule: Schedule): Promise<void> {
    const { functions, parts } = this;
    for (const index of getChosenLanes(schedule) ?? acts.keys()) {
      const act = acts[index];
      if (act) await this.start(act, index, true);
    }
    const sent = parts.filter(({ visit }) => visit.waiting.length > 0).length;
    const awaited = { ...functions.awaited(sent), ...(sent < 2 && { getDeadline: () => 0 }) };
    const race = new OutsideRace(this.browsers.traffic, parts, awaited, {
      // The parts are already in their order.
      schedule: schedule.kind === 'in-turn' ? { kind: 'in-turn' } : schedule,
      rotation: this.number - 1,
      pause: this.database?.createPause(schedule, parts[0]?.visit.options.id),
    });
    this.onEnd = () => race.wake();
    await race.release();
    this.raced = race.raced;
    functions.signal.throwIfAborted();
  }

  async inTurn(acts: readonly Act[], order: readonly number[] = [...acts.keys()]): Promise<void> {
    for (const index of order) {
      const act = acts[index];
      await this.database?.waitUntilIdle();
      if (act) await this.finish(await this.start(act, index, false));
    }
  }

  /** Gives the exchanges that a function causes, which are not in the round's record. */
  async read(after: Act): Promise<Exchange[]> {
    const parts = this.browsers.users().map((who) => this.open(who, 'after', 0, { outside: {} }));
    this.functions.call(after);
    await this.finish(parts);
    return (await buildRoundRecord(parts, this.number, this.epoch)).exchanges;
  }

  /** `earlier` are the exchanges that show which cookies each user now has. */
  async reread(reads: Read[], earlier: Exchange[]): Promise<void> {
    const { traffic, innerListener } = this.browsers;
    for (const [index, { like, fresh, request }] of getRereadRequests(reads).entries()) {
      const who = this.browsers.users().find(({ name }) => name === like.user);
      if (!who) continue;
      const part = this.open(who, 'revisit', index, { method: request.method, fresh });
      this.parts.push(part);
      await sendAsUser(innerListener, part.visit, request, [like, ...earlier]);
      traffic.endVisits();
    }
  }

  /** `state` is what its `after` read. */
  async record(state: Exchange[] = []): Promise<RoundRecord> {
    const record = await buildRoundRecord(this.parts, this.number, this.epoch);
    // Which user a silent function drives is not known.
    const lanes = record.lanes.map((lane) =>
      lane.outcome === 'missing'
        ? { ...lane, tab: `function ${lane.step + 1}`, absence: SILENT }
        : lane,
    );
    const missing = lanes.flatMap(({ outcome, tab }) => (outcome === 'sent' ? [] : tab));
    const exchanges = [...record.exchanges, ...state];
    return { ...record, lanes, missing, exchanges, ...computeSpreadOfRaced(this.raced) };
  }

  /** Calls a race function, and keeps the visit of the user who then writes or navigates. */
  private async start(act: Act, index: number, held: boolean): Promise<Part[]> {
    const { functions, steps, changes } = this;
    const read = steps.reads.get(index);
    let found: Part | undefined;
    const leadsUp = ({ rank, name }: VisitRequest): boolean =>
      !found && rank === RANK.read && name !== read;
    const candidates = this.browsers
      .users()
      .map((who) =>
        this.open(who, 'race', index, { held, outside: { repeats: { leadsUp, read } } }),
      );
    changes.watch(candidates.map(({ visit }) => visit));
    this.onEnd = changes.wake;
    const call = functions.call(act);

    for (;;) {
      functions.signal.throwIfAborted();
      found ??= candidates.find(({ visit }) => visit.progress.requests.some(isOwn));
      // What a page sends in one go must not be taken for the next function's.
      const pauseMs = held ? WAITS.pause : 0;
      const ownRequest = found?.visit.progress.requests.find(isOwn);
      const waitMs =
        (ownRequest ? ownRequest.arrivedAt + pauseMs : call.getDeadline()) - performance.now();
      if (waitMs <= 0) break;
      await changes.next(waitMs);
    }
    const kept = found ?? this.learnRead(candidates, index) ?? candidates[0];
    for (const part of candidates) if (part !== kept) this.browsers.traffic.endVisit(part.visit);
    if (kept) this.parts.push(kept);
    return kept ? [kept] : [];
  }

  /** A function that neither wrote nor navigated is about its first read that is no poll. */
  private learnRead(candidates: Part[], index: number): Part | undefined {
    const [first] = candidates
      .flatMap((part) => {
        const reads = part.visit.requests.filter(({ app, kind }) => app && kind === 'read');
        const once = reads.filter((request) =>
          reads.every((other) => other === request || other.name !== request.name),
        );
        return once.map((request) => ({ part, request }));
      })
      .sort((a, b) => a.request.arrivedAt - b.request.arrivedAt);
    if (first) this.steps.reads.set(index, first.request.name);
    return first?.part;
  }

  /** Waits for the functions to end, and then for the pages of visits that are not held. */
  private async finish(parts: Part[]): Promise<void> {
    const { traffic } = this.browsers;
    const { functions, changes } = this;
    const visits = parts.map(({ visit }) => visit);
    this.onEnd = changes.wake;
    while (functions.acting && !functions.signal.aborted) await changes.next(Infinity);
    functions.signal.throwIfAborted();
    for (const visit of visits) visit.note({ kind: 'user-acted' });
    const waves = new Waves(visits, { dialler: traffic.dialler, connections: 'each', rotation: 0 });
    await waves.ended();
    waves.finish();
    traffic.endVisits();
  }

  private open(who: Participant, phase: Phase, step: number, more: Partial<VisitOptions>): Part {
    const { name: user, jar } = who;
    const tabs = this.parts.filter(
      (part) => part.who === who && part.visit.options.phase === phase,
    );
    const tab = phase === 'race' && tabs.length > 0 ? `${user} (${tabs.length + 1})` : user;
    const id = `${this.number}.${++this.visits}`;
    const expected = { id, jar, user, tab, phase, step, headers: [], held: false, delayMs: 0 };
    return { who, visit: this.browsers.traffic.expect({ ...expected, ...more }) };
  }
}

function isOwn({ app, polls, unheld }: VisitRequest): boolean {
  return app && !polls && !unheld;
}
