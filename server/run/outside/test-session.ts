import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import type { RaceSchedule, Schedule } from '../../../protocol/schedule.ts';
import type { ReadCheck } from '../../findings/index.ts';
import type { Run, Session, RoundSpec } from '../session.ts';
import { StateReader } from '../state-reader.ts';
import { FunctionSteps } from './function-steps.ts';
import { introduceUsers } from './outside-race.ts';
import type { Act } from './test-functions.ts';
import { type TestBrowsers, TestRound } from './test-round.ts';

/** A round, as a test's own functions. */
export interface RoundFunctions {
  /** Resets the app's data, and brings the pages to the button. It is called before every round and check. */
  before?: (round: number) => unknown;
  /** Each causes one user's request, as by a click. */
  race: readonly Act[];
  /** Reads the state: the requests that it causes are compared from round to round. */
  after?: Act;
}

/** Sends rounds by calling a test's functions. */
export class TestSession implements Session {
  private readonly browsers: TestBrowsers;
  private readonly functions: RoundFunctions;
  private readonly run: Run;
  private readonly state: StateReader;
  private readonly steps = new FunctionSteps();
  private latest: RoundRecord | undefined;

  constructor(run: Run, browsers: TestBrowsers, functions: RoundFunctions) {
    this.run = run;
    this.browsers = browsers;
    this.functions = functions;
    this.state = new StateReader(run);
    run.results.describeSession({
      resets: functions.before !== undefined || run.database !== undefined,
      database: run.database?.context,
    });
  }

  get tabsPresent(): number {
    return this.functions.race.length;
  }

  async runRound(schedule: Schedule, { number }: RoundSpec): Promise<RoundRecord> {
    let round = await this.send(schedule, number);
    // Only now is it known that some function never writes, and so what of it is to be held.
    if (!this.latest && round.missedReads) {
      await this.run.database?.restore();
      round = await this.send(schedule, number);
    }
    await round.database?.endRace();
    const { after } = this.functions;
    const state = after && (await this.state.read(() => round.read(after), !this.latest));
    const sent = this.steps.numbered(await round.record(state));
    const record = round.database?.addTo(sent, round.epoch) ?? sent;
    if (schedule.kind === 'in-turn') return (this.latest = { ...record, kind: 'control' });
    const offsets = schedule.kind === 'offsets' && { offsetsMs: schedule.offsetsMs };
    return (this.latest = { ...record, ...offsets });
  }

  get readState(): Session['readState'] {
    const { after } = this.functions;
    if (!after || !this.state.canReadAgain) return undefined;
    return async ({ number }) => {
      const round = new TestRound(this.browsers, this.steps, number);
      let state: Exchange[] = [];
      await this.state.readAgain(async () => (state = await round.read(after)));
      return round.record(state);
    };
  }

  async read({ reads }: ReadCheck, { number }: RoundSpec): Promise<RoundRecord> {
    const round = new TestRound(this.browsers, this.steps, number);
    await round.reread(reads, this.latest?.exchanges ?? []);
    return round.record();
  }

  announce(): Promise<void> {
    return Promise.resolve();
  }

  private async send(schedule: Schedule, number: number): Promise<TestRound> {
    const { before, race } = this.functions;
    const database = await this.run.database?.beginTrial(schedule);
    await before?.(number);
    await database?.startRace();
    introduceUsers(this.run.results, this.browsers.users());
    const round = new TestRound(this.browsers, this.steps, number);
    round.database = database;
    if (database?.controlMode === 'gathered') await round.race(race, schedule);
    else if (schedule.kind === 'in-turn') await round.inTurn(race, schedule.order);
    else if (schedule.kind !== 'hurry') await round.race(race, this.byFunction(schedule));
    return round;
  }

  private byFunction(schedule: RaceSchedule): RaceSchedule {
    if (schedule.kind !== 'offsets') return schedule;
    const getOffset = (_: Act, index: number): number =>
      schedule.offsetsMs[this.steps.getStep(index)] ?? 0;
    return { kind: 'offsets', offsetsMs: this.functions.race.map(getOffset) };
  }
}
