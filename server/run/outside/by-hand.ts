import type { HoldState, Releases } from '../../../protocol/admin.ts';
import { getErrorMessage, InconclusiveError, InputError } from '../../../protocol/errors.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import type { TabStatus } from '../../../protocol/tab.ts';
import { makePlan, type Plan } from '../../plan/plan.ts';
import { RunResults } from '../../results/run-results.ts';
import { StepError } from '../../results/step-error.ts';
import { formatNames } from '../../results/why-uncounted.ts';
import { createScenarioFromUrl } from '../../scenario/index.ts';
import { raceWithAbort, runSynchronously } from '../../support/waiting.ts';
import { type Keeping, keepRun, type RunListener, type StartedRun } from '../keep-run.ts';
import { ClickHold } from './by-hand-hold.ts';
import { findExclusionReason, findMixedClicksWarning } from './by-hand-releases.ts';
import { Testers } from './by-hand-testers.ts';
import { introduceUsers, type Participant } from './outside-race.ts';

export interface HoldSetup extends Keeping {
  /** Where the testers are meant to be. */
  url?: string;
  /** The joined tabs whose testers take part. All that have opened the target, unless given. */
  tabs?: string[];
  seconds: number;
  /** The run whose testers click again, and whose rounds this one adds to. */
  earlier?: ByHand;
  inTurn?: boolean;
  /** Holds no clicks, and judges `earlier` without the release of this number. */
  droppedNumber?: number;
  onHold: (state: HoldState | null) => void;
}

/** The limit on a run's rounds, whose responses stay in memory, unredacted, for the next release. */
const MAX_ROUNDS = 40;

/** One release of testers' clicks, as a run. It judges the rounds of the releases before it too. */
export class ByHand {
  readonly started: StartedRun;
  private readonly setup: Omit<HoldSetup, 'earlier'>;
  private readonly url: string;
  /** Each is a `race` or a `control`. */
  private readonly rounds: RoundRecord[];
  private readonly plan: Plan;
  private readonly results: RunResults;
  /** Undefined in a run that only drops a release. */
  private readonly hold: ClickHold | undefined;
  private participants: Participant[];
  private emittedTesters = '';

  constructor({ earlier, ...setup }: HoldSetup) {
    const { hub, signal, droppedNumber, inTurn = false } = (this.setup = setup);
    const inputUrl = earlier?.url ?? setup.url;
    const origin =
      inputUrl === undefined ? undefined : new URL(createScenarioFromUrl(inputUrl).target).origin;
    const testers = new Testers(hub, origin);
    this.url = inputUrl ?? testers.mirror.target;
    this.rounds = (earlier?.rounds ?? []).filter(({ number }) => number !== droppedNumber);
    this.participants = earlier?.participants ?? testers.choose(setup.tabs);
    const races = this.releases.together + (inTurn ? 0 : 1);
    const stage = inTurn ? 'control' : 'round';
    if (droppedNumber === undefined) {
      this.hold = this.openHold(testers, { stage, round: races, rounds: races });
    }

    this.plan = makePlan(createScenarioFromUrl(this.url), { rounds: races });
    const results = (this.results = new RunResults(this.plan));
    results.byHand = true;
    introduceUsers(results, this.participants);
    // With earlier releases, a cancel ends only the hold, so that they keep their verdict.
    const runSignal = this.rounds.length > 0 ? new AbortController().signal : signal;
    this.started = keepRun({ ...setup, signal: runSignal }, results, (listener) => ({
      run: async () => {
        listener.progress({ id: results.id, stage, round: races, rounds: races });
        await this.run(listener, () => runSignal.throwIfAborted());
      },
      close: () => {
        // After a cancel, the gate must have dropped what it held before anyone is told.
        this.hold?.close();
        hub.tabs.status = null;
        setup.onHold(null);
        return Promise.resolve();
      },
    }));
  }

  /** Undefined once the clicks have left. */
  get state(): HoldState | undefined {
    const { hold, results } = this;
    const state = hold?.state;
    const shown = (list: string[]): string[] => list.map((name) => results.redactor.text(name));
    const testers = state?.testers.map((tester) => ({
      ...tester,
      sent: shown(tester.sent),
      passed: shown(tester.passed),
    }));
    return state && testers && { ...state, id: results.id, testers };
  }

  /** How often the clicks have been sent, each way. */
  get releases(): Omit<Releases, 'id'> {
    const together = this.rounds.filter(({ kind }) => kind === 'race').length;
    return { together, inTurn: this.rounds.length - together };
  }

  release(): void {
    this.hold?.release();
  }

  /** Starts a run that judges this series without its release `number`. */
  withoutRelease(keeping: Keeping, number: number): ByHand {
    const round = this.rounds.find((record) => record.number === number);
    if (!round) throw new InputError(`That run has no release ${number}.`);
    if (round.kind === 'race' && this.releases.together === 1) {
      throw new InputError(
        `Release ${number} is the only one that was sent together. Press Hold to start afresh.`,
      );
    }
    return new ByHand({ ...this.setup, ...keeping, earlier: this, droppedNumber: number });
  }

  private openHold(
    testers: Testers,
    status: Pick<TabStatus, 'stage' | 'round' | 'rounds'>,
  ): ClickHold {
    const { participants, rounds } = this;
    const { hub, seconds, signal, inTurn } = this.setup;
    const { traffic } = hub.gate;
    if (!traffic) throw new InputError('Send testers to the target first.');
    if (rounds.length >= MAX_ROUNDS) {
      throw new InputError(`That run has ${MAX_ROUNDS} releases. Press Hold to start afresh.`);
    }
    if (rounds.length > 0) testers.checkHere(participants);
    hub.tabs.status = { ...status, fire: 'gate', byHand: true };
    return new ClickHold({
      ...{ traffic, testers, participants, seconds, signal },
      needed: rounds.length > 0 ? participants.length : 2,
      number: (rounds.at(-1)?.number ?? 0) + 1,
      schedule: inTurn ? this.nextOrder() : { kind: 'together' },
      onChange: () => this.emitState(),
    });
  }

  private async run(listener: RunListener, working: () => void): Promise<void> {
    const { results, rounds, hold } = this;
    const add = async (record: RoundRecord): Promise<void> => {
      const [finished] = await results.add(this.asRound(record), working);
      await listener.round(finished, working);
    };
    for (const record of rounds) await add(record);
    const record = hold && (await this.receiveRelease(hold));
    if (record) {
      rounds.push(record);
      await add(record);
    }
    this.plan.rounds = this.releases.together;
    const { droppedNumber } = this.setup;
    if (droppedNumber !== undefined) results.warn(`Release ${droppedNumber} was dropped.`);
    const warning = rounds[0] && findMixedClicksWarning(rounds[0], new URL(this.url).origin);
    if (warning) results.warn(warning);
    // No check can be sent, since only the testers can click again.
    await results.settle(() => Promise.resolve(undefined), working);
  }

  /** If no valid release comes, it throws in a first hold, and warns in a later one. */
  private async receiveRelease(hold: ClickHold): Promise<RoundRecord | undefined> {
    const { results, rounds } = this;
    const { signal } = this.setup;
    try {
      const { record, clicked } = await raceWithAbort(signal, hold.run());
      signal.throwIfAborted();
      const exclusion = findExclusionReason(record, rounds[0], new URL(this.url).origin);
      if (exclusion) {
        // The redactor must know the release's secrets, since the reason may quote its requests.
        runSynchronously(results.redactor.round(record));
        throw new StepError(exclusion.reason, exclusion.exchanges);
      }
      const absent = this.participants.filter((participant) => !clicked.includes(participant));
      if (absent.length > 0) {
        results.warn(`No click came from ${formatNames(absent.map(({ name }) => name))}.`);
      }
      introduceUsers(results, (this.participants = clicked));
      return record;
    } catch (error) {
      const isExpected = signal.aborted || error instanceof InconclusiveError;
      if (rounds.length === 0 || !isExpected) throw error;
      const reason = signal.aborted ? 'The hold was cancelled.' : getErrorMessage(error);
      results.warn(`${reason} The verdict is that of the earlier releases.`);
      return undefined;
    }
  }

  /** The first release one at a time is the control round, and the later ones are checks. */
  private asRound(record: RoundRecord): RoundRecord {
    const control = this.rounds.find(({ kind }) => kind !== 'race');
    if (record.kind === 'race' || record === control) return record;
    const reason = 'The testers clicked again, one at a time.';
    return { ...record, kind: 'check', check: { kind: 'in-turn', reason } };
  }

  /** Another tester goes first each time. */
  private nextOrder(): Schedule {
    const { length } = this.participants;
    const order = this.participants.map((_, index) => (index + this.releases.inTurn) % length);
    return { kind: 'in-turn', order };
  }

  private emitState(): void {
    const { state } = this;
    const emittedTesters = JSON.stringify(state?.testers ?? null);
    if (emittedTesters !== this.emittedTesters) this.setup.onHold(state ?? null);
    this.emittedTesters = emittedTesters;
  }
}
