import { setTimeout as sleep } from 'node:timers/promises';
import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';
import type { CheckHead, RoundRecord } from '../../protocol/records.ts';
import type { Schedule } from '../../protocol/schedule.ts';
import type { TabStatus } from '../../protocol/tab.ts';
import type { Check, HurryRounds } from '../findings/index.ts';
import { hasHung } from '../results/availability.ts';
import type { Working } from '../results/run-results.ts';
import { StepError } from '../results/step-error.ts';
import { DatabaseError } from './database/database-error.ts';
import type { Run, Session, RoundSpec } from './session.ts';

/** The least time between two reports of a review's progress. */
const REVIEW_STEP_MS = 500;
const MIN_ROUNDS = 2;

/** Decides which rounds a session sends, from the first race to the last check, and has each judged. */
export class RunRounds {
  private readonly run: Run;
  private readonly session: Session;
  private readonly after: number;
  private number: number;
  private tabsAtFirst = 0;
  /** How many race rounds have been run. */
  private raced = 0;
  /** The race round that the latest check repeated. */
  private like: number | undefined;

  /** Its rounds are numbered on from `after`, for a run that follows others on the same tabs. */
  constructor(run: Run, session: Session, after = 0) {
    this.run = run;
    this.session = session;
    this.number = this.after = after;
  }

  get lastRound(): number {
    return this.number;
  }

  /** The rounds, the control round and the checks. Past `until`, it races no more than it must. */
  async race(until = Infinity): Promise<void> {
    const { session } = this;
    const { plan, results, signal } = this.run;
    for (let seconds = plan.countdownS ?? 0; seconds > 0; seconds--) {
      await this.announce('countdown', { seconds });
      await sleep(1000, undefined, { signal });
    }
    if (results.hurry) return this.hurry(results.hurry);

    this.tabsAtFirst = session.tabsPresent;
    const toPhotograph = (sofar: RoundRecord): string[] => results.visitsToPhotograph(sofar);
    while (this.raced < results.plannedRounds && !(plan.stopAtFirst && results.found)) {
      if (this.raced >= MIN_ROUNDS && performance.now() > until) break;
      const spec = await this.next('round', ++this.raced);
      const record = await this.send({ kind: 'together' }, { ...spec, toPhotograph });
      await this.finish(record);
      // If the reset revives the target, the control round will show that.
      if (results.resets && hasHung(record)) break;
    }
    if (plan.fire === 'direct') return;
    const spec = await this.next('control', this.raced);
    await this.finish(await this.send({ kind: 'in-turn' }, spec));
    await this.settle();
  }

  /** Two patient rounds, the schedules that those give something to do, and then the checks. */
  private async hurry(rounds: HurryRounds): Promise<void> {
    const { listener } = this.run;
    const schedule = { kind: 'hurry', way: 'patient' } as const;
    await this.finish(await this.send(schedule, await this.next('control', 1)));
    await this.check({
      kind: 'hurry',
      schedule,
      reason: 'patiently again, to learn what is noise',
    });
    for (let next; (next = rounds.nextSchedule()); this.raced++) {
      if (this.raced === 0) listener.usersKnown();
      await this.finish(await this.send(next, await this.next('round', 1)));
    }
    await this.settle();
  }

  private async send(schedule: Schedule, spec: RoundSpec): Promise<RoundRecord> {
    return { ...(await this.session.runRound(schedule, spec)), schedule };
  }

  private settle(): Promise<void> {
    return this.run.results.settle(
      (check) => this.check(check),
      this.working(),
      this.session.canResend && !this.run.database,
    );
  }

  /** Has a round judged, stored and shown. Throws if further rounds would be of no use. */
  async finish(record: RoundRecord): Promise<void> {
    const { plan, results, listener, signal } = this.run;
    signal.throwIfAborted();
    const [finished, uncounted] = await results.add(record, this.working());
    await listener.round(finished, this.working());
    const alone = record.arrived < 2 && this.session.tabsPresent < 2 && plan.fire === 'gate';
    const ends = record.kind === (record.hurry ? 'control' : 'race');
    const mayRevive = results.resets && hasHung(record);
    if (uncounted && ends && ((uncounted.fatal && !mayRevive) || alone)) {
      throw new StepError(uncounted.reason, uncounted.exchanges, uncounted.screenshot);
    }
  }

  async announce(
    stage: TabStatus['stage'],
    {
      seconds,
      detail,
      checksToFollow,
    }: { seconds?: number; detail?: string; checksToFollow?: number } = {},
  ): Promise<void> {
    const { plan, results, listener } = this.run;
    const { id, plannedRounds: rounds, redactor } = results;
    const round = this.number;
    listener.progress({
      id,
      stage,
      round,
      rounds,
      ...(checksToFollow !== undefined && { checksToFollow }),
      ...(detail && { detail: redactor.text(detail) }),
    });
    // A tab's page knows no stage past the control round.
    const shown = stage === 'check' || stage === 'review' ? 'control' : stage;
    await this.session.announce({ stage: shown, round, rounds, fire: plan.fire, seconds });
  }

  /** Gets ready for a round with the crowd and the delays of race round `like`. */
  private async next(stage: TabStatus['stage'], like: number, check?: Check): Promise<RoundSpec> {
    const { plan, results, listener, database } = this.run;
    const number = ++this.number;
    await listener.pause?.();
    // A check that only reads needs the rows that the round before left, unless a reset replaces them.
    const hasReset = listener.beforeRound !== undefined || plan.scenario.reset.length > 0;
    if (check?.kind !== 'state' && (check?.kind !== 'read' || hasReset))
      await database?.restore(check?.kind === 'in-turn' ? check.notBefore : undefined);
    if (check?.kind !== 'state') await listener.beforeRound?.(number);
    await this.announce(stage, { detail: check?.reason, checksToFollow: check?.toFollow });
    return {
      number,
      crowd: results.crowds?.[Math.floor((like - 1) / plan.rounds)] ?? 0,
      index: ((like - 1) % plan.rounds) + 1,
      last: like === results.plannedRounds,
    };
  }

  /** A check that cannot be sent leaves a candidate unsettled, and the rounds before it stand. */
  private async check(check: Check): Promise<RoundRecord | undefined> {
    const { session } = this;
    const { results, signal } = this.run;
    const send = this.getSender(check);
    if (!send) return undefined;
    if (session.tabsPresent < Math.min(2, this.tabsAtFirst)) {
      results.lostTabs = true;
      return undefined;
    }
    const like = 'like' in check && check.like !== undefined ? check.like - this.after : this.raced;
    if (check.kind !== 'state') this.like = check.kind === 'hurry' ? 1 : like;
    try {
      const sent = await send(await this.next('check', this.like ?? like, check));
      const record: RoundRecord = { ...sent, kind: 'check', check: getHead(check) };
      await this.finish(record);
      return record;
    } catch (error) {
      const isFatal = !(error instanceof InconclusiveError) || error instanceof DatabaseError;
      if (isFatal || signal.aborted) throw error;
      if (error instanceof StepError) results.addError(error);
      results.warn(`A check could not be sent. ${getErrorMessage(error)}`);
      return undefined;
    }
  }

  /** Lets long work on a round be stopped, and shows its progress. */
  private working(): Working {
    const { results, listener, signal } = this.run;
    const { id, plannedRounds: rounds } = results;
    let sentAt = performance.now();
    return (round, doing) => {
      signal.throwIfAborted();
      if (performance.now() - sentAt < REVIEW_STEP_MS) return;
      sentAt = performance.now();
      const detail = doing ?? `round ${round} of ${this.raced}`;
      listener.progress({ id, stage: 'review', round, rounds, detail });
    };
  }

  private getSender(check: Check): ((spec: RoundSpec) => Promise<RoundRecord>) | undefined {
    const { session } = this;
    if (check.kind === 'state') return session.readState;
    if (check.kind === 'read') return (spec) => session.read(check, spec);
    const schedule = check.kind === 'hurry' ? check.schedule : getSchedule(check);
    return (spec) => this.send(schedule, { ...spec, requests: check.requests });
  }
}

function getSchedule(check: Extract<Check, { kind: 'in-turn' | 'race' }>): Schedule {
  if (check.kind === 'in-turn') return { kind: 'in-turn', order: check.order, whole: check.whole };
  if (check.pausePoint) return { ...check.pausePoint, kind: 'pause' };
  return check.offsetsMs
    ? { kind: 'offsets', offsetsMs: check.offsetsMs }
    : { kind: 'together', lanes: check.lanes };
}

function getHead(check: Check): CheckHead {
  if (check.kind === 'hurry')
    return { kind: check.schedule.way === 'patient' ? 'in-turn' : 'race', reason: check.reason };
  const withoutRace = check.kind === 'in-turn' && check.order?.length === 0;
  return {
    kind: check.kind === 'state' || withoutRace ? 'read' : check.kind,
    reason: check.reason,
    ...(withoutRace && { withoutRace }),
    ...(check.kind === 'in-turn' && check.whole && { whole: true }),
    ...(check.kind === 'race' && check.explores && { explores: true }),
    ...(check.kind === 'race' && check.pausePoint && { pausePoint: check.pausePoint }),
    ...(check.requests && { withoutPages: true }),
  };
}
