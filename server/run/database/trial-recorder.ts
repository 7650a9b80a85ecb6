// Records what one round does in the database.
import type { RowChange } from '../../../protocol/database.ts';
import type { DatabaseTrial, TimedStatement } from '../../../protocol/database-trial.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import type { AppProcess } from '../../database/app-process.ts';
import type { Checkpoint, Database } from '../../database/undo/database.ts';
import type { WavePause } from '../../gate/waves/run-waves.ts';
import type { ChangeReader } from './change-reader.ts';
import { withDatabaseError } from './database-error.ts';
import type { StatementMonitor } from './statement-monitor.ts';
import { StatementPause } from './statement-pause.ts';

export interface TrialContext {
  database: Database;
  reader: ChangeReader;
  monitor: StatementMonitor | undefined;
  app: AppProcess | undefined;
  signal: AbortSignal;
  responseTimeoutMs: number;
  settleMs: number;
  /** Gets the finished record. It throws if the run cannot go on. */
  onRecord(record: RoundRecord): void;
}

/**
 * Set on a control of a race in which one user's requests each start a session. `gathered`: its
 * requests all wait at the gate before the first leaves, so they have the race's cookies.
 * `carried-over`: they do not, so its rows cannot be compared.
 */
export type ControlMode = 'gathered' | 'carried-over';

export class TrialRecorder {
  readonly controlMode: ControlMode | undefined;
  private readonly context: TrialContext;
  private readonly schedule: Schedule;
  private readonly base: Checkpoint;
  private readonly startedAt = Date.now();
  private race:
    { checkpoint: Checkpoint; setupChanges: RowChange[]; logOffset: number } | undefined;
  private pause: StatementPause | undefined;
  private trial: DatabaseTrial | undefined;

  /** `base` is the state before the round's `reset` steps. */
  constructor(
    context: TrialContext,
    schedule: Schedule,
    base: Checkpoint,
    controlMode?: ControlMode,
  ) {
    this.controlMode = controlMode;
    this.context = context;
    this.schedule = schedule;
    this.base = base;
  }

  /** Call it after the `before` steps. */
  async startRace(): Promise<void> {
    const { database, reader, monitor, app } = this.context;
    const setupChanges = await withDatabaseError(reader.readSetupChanges(database, this.base));
    const checkpoint = await withDatabaseError(database.createCheckpoint());
    monitor?.startRecording();
    this.race = { checkpoint, setupChanges, logOffset: app?.logOffset ?? 0 };
  }

  /** Lets the statements that follow a response end, so that they do not overlap the next request. */
  waitUntilIdle(): Promise<void> {
    return this.context.reader.waitUntilIdle();
  }

  /** `visit` is that of the request to hold. Undefined unless `schedule` is a pause point. */
  createPause(schedule: Schedule, visit: string | undefined): WavePause | undefined {
    const { monitor } = this.context;
    if (schedule.kind !== 'pause' || !monitor || visit === undefined) return undefined;
    return (this.pause = new StatementPause(schedule, visit, { ...this.context, monitor }));
  }

  /** Call it before the `after` steps, whose writes are not the race's. */
  async endRace(): Promise<void> {
    const { race, schedule, startedAt } = this;
    const { database, reader, monitor, app, settleMs } = this.context;
    if (!race) return;
    const endMs = performance.now();
    const hadLag = reader.hasLag;
    if (schedule.kind === 'in-turn' && schedule.order?.length === 0)
      await withDatabaseError(reader.watchIdle(database, settleMs));
    const changes = await withDatabaseError(reader.readRaceChanges(database, race.checkpoint));
    // The set-up's jobs were not awaited before the lag was known, so they may have run in the race.
    const isMixed = reader.hasLag && !hadLag && race.setupChanges.length > 0;
    this.trial = {
      ...{ startedAt, endedAt: Date.now(), setupChanges: race.setupChanges },
      changes: isMixed || this.controlMode === 'carried-over' ? undefined : changes,
      idleChanges: reader.takeIdleChanges(),
      statements: monitor?.listStatements(0, endMs) ?? [],
      pauseOutcome: this.pause?.outcome,
      appLog: app?.readLog(race.logOffset),
    };
  }

  /** `epoch` is the instant from which the record's times count. */
  addTo(record: RoundRecord, epoch: number): RoundRecord {
    const { trial } = this;
    const shift = (time: number | undefined): number | undefined => time && time - epoch;
    const statements = trial?.statements.map((statement): TimedStatement => ({
      ...statement,
      sentMs: statement.sentMs - epoch,
      answeredMs: shift(statement.answeredMs),
      heldMs: shift(statement.heldMs),
    }));
    const whole = trial && statements ? { ...record, database: { ...trial, statements } } : record;
    this.context.onRecord(whole);
    return whole;
  }
}
