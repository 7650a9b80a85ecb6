import { BROWSER_CONNECTIONS } from '../../protocol/limits.ts';
import type { Exchange, Lane, Phase, RoundRecord } from '../../protocol/records.ts';
import {
  appliesTo,
  fillDefaultHeaders,
  fillExpect,
  fillKnownTexts,
  getRaceSequences,
  type Step,
} from '../scenario/index.ts';
import type { RunUser, UserTab } from './assign-users.ts';
import type { Redactor } from '../secrets/index.ts';
import type { CommandRunner } from './command-runner.ts';
import type { TrialRecorder } from './database/trial-recorder.ts';
import type { Plan } from '../plan/plan.ts';
import { createEmptyLane } from '../worker/direct-fire.ts';
import type { Order, OrderContent, Recorded } from '../worker/worker.ts';
import type { Workers } from '../worker/workers.ts';
import { completeRecord, buildOrder, type OrderNotes } from './orders.ts';
import { buildSimilarRequest } from './resend.ts';
import { StepError } from '../results/step-error.ts';
import { getCapturedValues, checkCookies } from './step-results.ts';
import { readUserStorage } from './user-storage.ts';

/** What a round needs of its run. */
export interface RunContext {
  plan: Plan;
  workers: Workers;
  commands: CommandRunner;
  signal: AbortSignal;
  warn(message: string): void;
  redactor: Redactor;
}

/** One tab's part in the race, before its placeholders are filled in. */
export interface RaceStep {
  user: RunUser;
  step: Step;
  index: number;
  tab: UserTab;
  /** From 1, across the round. */
  number: number;
}

const NOTHING: Recorded = { lanes: [], exchanges: [], warnings: [] };

/** The record of one round as it is made, and the means to send its steps. */
export class Round {
  readonly run: RunContext;
  readonly number: number;
  readonly users: RunUser[];
  readonly epoch: number;
  readonly lanes: Lane[] = [];
  readonly exchanges: Exchange[] = [];
  /** Users who missed a step that the rest of the round depends on. */
  readonly absent = new Set<RunUser>();
  private readonly notes = new Map<string, OrderNotes>();
  private visits = 0;
  /** What `{{round}}` stands for. A check that reads a round's state again has that round's. */
  roundValue: number;
  /** In a check without pages: what each lane of the race sends in place of its step. */
  resent: Exchange[] | undefined;
  /** Records what the round does in the database, if the run has one. */
  database: TrialRecorder | undefined;

  constructor(run: RunContext, number: number, users: RunUser[], epoch: number) {
    this.run = run;
    this.number = this.roundValue = number;
    this.users = users;
    this.epoch = epoch;
  }

  /** The race's parts, step by step, each user's dealt out over that user's tabs. */
  raceSteps(crowd: number): RaceStep[] {
    const { scenario, sameUser, fire } = this.run.plan;
    const parts = this.users.flatMap((user) => {
      const max = user.info.kind === 'joined' && fire === 'gate' ? BROWSER_CONNECTIONS : Infinity;
      const dealt = { request: 0, page: 0 };
      return getRaceSequences(scenario.race, user.name).flatMap(({ step, index }) =>
        Array.from({ length: step.times * (sameUser ? crowd : user.copies) }).flatMap(() => {
          const count = dealt[step.kind]++;
          const { requestTabs, pageTabs } = user;
          const tab =
            step.kind === 'page' ? pageTabs[count] : requestTabs[count % requestTabs.length];
          return tab && count < max ? { user, step, index, tab } : [];
        }),
      );
    });
    return parts.sort((a, b) => a.index - b.index).map((part, at) => ({ number: at + 1, ...part }));
  }

  order(phase: Phase, { user, step, index, tab, number }: RaceStep, delayMs = 0): Order {
    const { scenario } = this.run.plan;
    const head = { visit: this.nextVisit(), tab: tab.id, phase, step: index, delayMs };
    const like = phase === 'race' && this.resent?.[number - 1];
    if (like) return { ...head, request: buildSimilarRequest(like), navigate: false };
    const values = this.getValues(user, number);
    const order = buildOrder(step, phase, scenario, values);
    const raceExpect = phase === 'race' ? scenario.expect : undefined;
    this.notes.set(head.visit, {
      locations: order.locations,
      raceExpect: raceExpect && fillExpect(raceExpect, values),
    });
    const defaultHeaders = fillDefaultHeaders(scenario, { phase, index, step }, values);
    return { ...head, ...order.content, defaultHeaders };
  }

  nextVisit(): string {
    return `${this.number}.${++this.visits}`;
  }

  missingLane({ user, index, tab }: RaceStep): Lane {
    const { kind, browser, hub } = user.info;
    return createEmptyLane(this.nextVisit(), index, {
      user: user.name,
      tab: tab.name,
      kind,
      browser,
      hub,
    });
  }

  /** Sends one step alone, by default from the user's first tab. Empty if the tab is away. */
  async send(
    phase: Phase,
    user: RunUser,
    step: Step,
    index: number,
    from?: Pick<RaceStep, 'tab' | 'number'>,
  ): Promise<Recorded> {
    const tab = from?.tab ?? (step.kind === 'page' ? user.pageTabs : user.requestTabs)[0];
    if (!tab || this.absent.has(user) || !appliesTo(step, user.name)) return NOTHING;
    const number = from?.number ?? this.users.indexOf(user) + 1;
    await readUserStorage(this.run, [{ user, step }]);
    const order = this.order(phase, { user, step, index, tab, number });
    const recorded = await this.run.workers.on(user.runWorker, (worker) => worker.sendAlone(order));
    if (!recorded) return NOTHING;
    this.keep(recorded);
    const [{ fault, screenshot } = {}] = recorded.lanes;
    if (fault !== undefined && phase !== 'race') throw new StepError(fault, [], screenshot);
    if (phase === 'login' || phase === 'reset' || phase === 'before')
      checkCookies(user, step, recorded.exchanges);
    return recorded;
  }

  /** Sends a check's read, which is no step of the scenario's. */
  async reread(user: RunUser, content: OrderContent, index: number): Promise<void> {
    const [tab] = user.requestTabs;
    if (!tab) return;
    const head = { visit: this.nextVisit(), tab: tab.id, step: index, delayMs: 0 };
    const recorded = await this.run.workers.on(user.runWorker, (worker) =>
      worker.sendAlone({ ...content, ...head, phase: 'revisit' }),
    );
    this.keep(recorded ?? NOTHING);
  }

  /** Sends one part of the race alone, and takes what it captures. */
  async sendRaceStep({ user, step, index, tab, number }: RaceStep): Promise<Recorded> {
    const recorded = await this.send('race', user, step, index, { tab, number });
    Object.assign(user.values, getCapturedValues(user, step, recorded.exchanges, false));
    return recorded;
  }

  keep(recorded: Recorded): void {
    completeRecord(recorded, this.notes, this.exchanges);
    const { exchanges, warnings } = recorded;
    for (const exchange of exchanges) this.exchanges.push(exchange);
    for (const warning of warnings) this.run.warn(warning);
    for (const typed of recorded.typedTexts ?? []) this.run.redactor.addTypedText(typed);
  }

  /** Takes what the race's steps capture, from whichever response has it. */
  captureAll(sent: { raceStep: RaceStep; order: Order }[]): void {
    const byVisit = Map.groupBy(this.exchanges, ({ visit }) => visit);
    for (const { raceStep, order } of sent) {
      const { user, step } = raceStep;
      const exchanges = byVisit.get(order.visit) ?? [];
      checkCookies(user, step, exchanges);
      if (step.capture.length > 0)
        Object.assign(user.values, getCapturedValues(user, step, exchanges, false));
    }
  }

  /** Its record so far. Whether it counts, and its sessions, are for the run to fill in. */
  record(kind: RoundRecord['kind']): RoundRecord {
    const { lanes, number } = this;
    const direct = this.run.plan.fire === 'direct';
    return {
      kind,
      number,
      tabs: lanes.length,
      arrived: lanes.filter((lane) => (direct ? lane.outcome === 'sent' : lane.arrivedMs !== null))
        .length,
      spreadUs: null,
      counted: false,
      missing: [
        ...new Set(lanes.filter(({ outcome }) => outcome !== 'sent').map(({ tab }) => tab)),
      ],
      durationMs: Math.round(performance.now() - this.epoch),
      lanes,
      exchanges: this.exchanges.toSorted((a, b) => a.arrivedMs - b.arrivedMs),
      sessions: [],
      privateText: kind === 'setup' ? [] : this.privateText(),
    };
  }

  getValues(user: RunUser, tab: number): Record<string, string> {
    const { scenario, runName } = this.run.plan;
    const values: Record<string, string> = { run: runName };
    for (const { placeholder, user: name, key } of scenario.shared) {
      const value = this.users.find((user) => user.name === name)?.values[key];
      if (value !== undefined) values[placeholder] = value;
    }
    return Object.assign(values, user.values, { round: String(this.roundValue), tab: String(tab) });
  }

  private privateText(): RoundRecord['privateText'] {
    const list = this.run.plan.scenario.private;
    return (list.length > 0 ? this.users : []).map((user, index) => {
      const texts = fillKnownTexts(list, this.getValues(user, index + 1));
      return { user: user.name, texts };
    });
  }
}
