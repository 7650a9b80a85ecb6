import type { RoundRecord } from '../../protocol/records.ts';
import type { Schedule } from '../../protocol/schedule.ts';
import type { TabStatus } from '../../protocol/tab.ts';
import type { ReadCheck } from '../findings/index.ts';
import { getSessionStep, hasSignIn } from '../plan/plan.ts';
import { StepError } from '../results/step-error.ts';
import { runHurriedRound } from './hurried-round.ts';
import { runDirectRound, runGatedRound, runSequentialRound } from './race.ts';
import { readRound } from './read-round.ts';
import { canLeaveOutPages } from './resend.ts';
import type { Round } from './round.ts';
import { RunRounds } from './run-rounds.ts';
import type { RunUsers } from './run-users.ts';
import type { Run, Session, RoundSpec } from './session.ts';
import { type Credentials, hasLogout, signIn } from './sign-in.ts';
import { findSignedOutUsers } from './signed-out.ts';
import { StateReader } from './state-reader.ts';
import { sendSequentially, sendReset } from './sequential-steps.ts';

/** Sends a scenario's steps from the tabs of a hub. */
export class TabSession implements Session {
  canResend: boolean | undefined;
  private readonly run: Run;
  private readonly users: RunUsers;
  private readonly state: StateReader;
  /** Set once the users have been signed in. */
  private credentials: Credentials | undefined;
  /** Whether their sessions are new, and whether some have ended. */
  private sessions: 'new' | 'used' | 'ended' = 'new';
  /** Set once a session has ended in a run with a database, as one does whose new token is rolled back. */
  private signsInEachRound = false;

  /** `users` must be open. */
  constructor(run: Run, users: RunUsers) {
    const { results, listener } = run;
    this.run = run;
    this.users = users;
    this.state = new StateReader(run);
    results.crowds = users.crowds;
    results.users = users.all.map(({ name, info: { kind, browser }, tabs }) => ({
      name,
      kind,
      browser,
      tabs: tabs.length,
    }));
    results.describeSession({
      keepsCookies: users.keepCookies,
      resets: listener.beforeRound !== undefined || run.database !== undefined,
      database: run.database && { ...run.database.context, canSendRequests: true },
    });
    listener.usersKnown();
  }

  get tabsPresent(): number {
    return this.users.tabsPresent;
  }

  /** A session for a later run on the same tabs, whose users stay signed in. */
  continueIn(run: Run): TabSession {
    const session = new TabSession(run, this.users);
    session.credentials = this.credentials;
    session.sessions = this.needsSignIn ? 'ended' : this.sessions;
    return session;
  }

  /** Signs the users in, if the scenario does, and gives the record of that. */
  async setUp(credentials: Credentials): Promise<RoundRecord | undefined> {
    const { run, users } = this;
    const { plan, signal } = run;
    if (plan.fire !== 'gate' || !(hasSignIn(plan) || getSessionStep(plan))) return undefined;
    if (hasSignIn(plan) || hasLogout(plan.scenario)) this.credentials = credentials;
    const rounds = new RunRounds(run, this);
    await rounds.announce('login');
    const round = await users.begin(run, { number: 0, crowd: Infinity }, !users.signedInByHand);
    const finish = async (): Promise<void> => {
      if (!signal.aborted) await rounds.finish(round.record('setup'));
    };
    try {
      const { id, plannedRounds } = run.results;
      await signIn(round, users.hub, credentials, (index) => {
        const detail = `user ${index} of ${round.users.length}`;
        run.listener.progress({ id, stage: 'login', round: 0, rounds: plannedRounds, detail });
      });
    } catch (error) {
      if (run.database?.allowsRetry(error)) return this.setUp(credentials);
      await finish();
      throw error;
    }
    await finish();
    return round.record('setup');
  }

  /** A round that met only expired sessions tested nothing, so it is sent again after a new login. */
  async runRound(schedule: Schedule, spec: RoundSpec): Promise<RoundRecord> {
    const { plan } = this.run;
    const record = await this.send(schedule, spec);
    if (record?.kind === 'race') this.canResend ??= canLeaveOutPages(plan.scenario, record);
    if (record) return record;
    await this.run.database?.restore();
    await this.run.listener.beforeRound?.(spec.number);
    return this.runRound(schedule, spec);
  }

  get readState(): Session['readState'] {
    if (!this.state.canReadAgain) return undefined;
    return async (spec) => {
      const round = await this.users.begin(this.run, spec, false);
      round.roundValue = spec.number - 1;
      await this.state.readAgain(() => sendSequentially(round, 'after', spec.crowd));
      return round.record('check');
    };
  }

  async read(check: ReadCheck, spec: RoundSpec): Promise<RoundRecord> {
    const round = await this.users.begin(this.run, spec, false);
    await sendReset(round);
    return readRound(round, check);
  }

  async announce(status: TabStatus): Promise<void> {
    await this.users.workers.onAll((worker) => worker.announce(status));
  }

  /** Undefined if the sessions had ended. */
  private async send(schedule: Schedule, spec: RoundSpec): Promise<RoundRecord | undefined> {
    const round = await this.begin(spec);
    round.resent = spec.requests;
    round.database = await this.run.database?.beginTrial(schedule);
    const mayBeExpired = this.credentials !== undefined && this.sessions === 'used';
    const isVoid = ({ exchanges, lanes }: Pick<Round, 'exchanges' | 'lanes'>): boolean => {
      const users = mayBeExpired
        ? findSignedOutUsers(exchanges.filter(({ phase }) => phase !== 'after'))
        : [];
      return users.length > 0 && lanes.every(({ user }) => users.includes(user));
    };
    const toPhotograph = (sofar: RoundRecord): string[] =>
      isVoid(sofar) ? [] : (spec.toPhotograph?.(sofar) ?? []);
    try {
      await sendReset(round);
      const sent = await this.race(round, schedule, { ...spec, toPhotograph });
      const record = round.database?.addTo(sent, round.epoch) ?? sent;
      const signedOut = this.credentials ? findSignedOutUsers(record.exchanges) : [];
      this.sessions = signedOut.length > 0 ? 'ended' : 'used';
      if (isVoid(record)) return undefined;
      const spoilt =
        mayBeExpired && ['in-turn', 'hurry'].includes(schedule.kind) && signedOut.length > 0;
      return spoilt ? { ...record, signedOut } : record;
    } catch (error) {
      if (this.run.database?.allowsRetry(error)) return undefined;
      if (!(
        error instanceof StepError &&
        mayBeExpired &&
        findSignedOutUsers(error.exchanges).length > 0
      ))
        throw error;
      this.sessions = 'ended';
      return undefined;
    }
  }

  private race(round: Round, schedule: Schedule, spec: RoundSpec): Promise<RoundRecord> {
    const { exchanges } = round;
    const readState = async (): Promise<void> => {
      await round.database?.endRace();
      const { length } = exchanges;
      // A browser's first round waits long for pages that are new to it, so a short lag in the
      // state would be over unseen.
      const isLate =
        spec.number === 1 &&
        schedule.kind !== 'hurry' &&
        round.lanes.some(({ kind }) => kind !== 'light');
      const read = await this.state.read(async () => {
        await sendSequentially(round, 'after', spec.crowd);
        return exchanges.splice(length);
      }, isLate);
      for (const exchange of read) exchanges.push(exchange);
    };
    if (this.run.plan.fire === 'direct') return runDirectRound(round, spec);
    if (schedule.kind === 'hurry') {
      const profiles = this.run.results.hurry?.profiles ?? [];
      return runHurriedRound(round, schedule, { crowd: spec.crowd, profiles }, readState);
    }
    if (schedule.kind === 'in-turn' && round.database?.controlMode !== 'gathered')
      return runSequentialRound(round, schedule, spec, readState);
    return runGatedRound(round, schedule, spec, readState);
  }

  private get needsSignIn(): boolean {
    const { run } = this;
    // After a session swap, one user would carry on as the other.
    const spoilt =
      this.signsInEachRound ||
      hasLogout(run.plan.scenario) ||
      run.results.findings.some(({ kind }) => kind === 'swapped-session');
    return this.sessions === 'ended' || (this.sessions === 'used' && spoilt);
  }

  private async begin(spec: RoundSpec): Promise<Round> {
    const { run, users } = this;
    this.signsInEachRound ||= run.database !== undefined && this.sessions === 'ended';
    const credentials = this.needsSignIn ? this.credentials : undefined;
    const round = await users.begin(run, spec, Boolean(credentials) || !users.keepCookies);
    if (!credentials) return round;
    await signIn(round, users.hub, credentials);
    this.sessions = 'new';
    return round;
  }
}
