// Reads a trial's changed rows once the jobs that its requests queued have run.
import { setTimeout as sleep } from 'node:timers/promises';
import type { RowChange, TableSchema } from '../../../protocol/database.ts';
import type { Checkpoint, Database } from '../../database/undo/database.ts';
import { BackgroundWrites, listChangedColumns } from '../../findings/index.ts';
import type { StatementMonitor } from './statement-monitor.ts';

interface Sample {
  /** Since the responses. */
  atMs: number;
  changes: RowChange[];
}

const SAMPLE_INTERVAL_MS = { min: 10, max: 100 };
/** A lag varies from round to round. */
const LAG_MARGIN = { factor: 1.25, ms: 30 };
/** Unfamiliar changes are watched for this many lags, unless the app polls for its jobs. */
const LAGS_TO_WATCH = 4;
/** Activity that ends within this share of the watch is the requests' own, and not a timer's. */
const TAIL_SHARE = 0.1;
/** The longest wait for statements and transactions that outlast their response. */
const IDLE_TIMEOUT_MS = 1000;
const MIN_QUIET_MS = 3;

export class ChangeReader {
  private readonly monitor: StatementMonitor | undefined;
  private readonly settleMs: number;
  private readonly signal: AbortSignal;
  private readonly background: BackgroundWrites;
  /** How long after the responses rows went on changing. Undefined before the first trial. */
  private lagMs: number | undefined;
  private quietMs = MIN_QUIET_MS;
  /** The outlines of the changes that stayed as they were until the end of a watch. */
  private readonly finalOutlines = new Set<string>();
  /** What changed late in the first trial, until the second shows whether a request causes it. */
  private firstLateChanges: RowChange[] = [];
  private idleChanges: RowChange[] = [];

  constructor(
    tables: TableSchema[],
    monitor: StatementMonitor | undefined,
    settleMs: number,
    signal: AbortSignal,
  ) {
    this.background = new BackgroundWrites(tables);
    this.monitor = monitor;
    this.settleMs = settleMs;
    this.signal = signal;
  }

  /** Whether requests are known to queue jobs. */
  get hasLag(): boolean {
    return Boolean(this.lagMs);
  }

  /** What changed in idle periods since the last call. */
  takeIdleChanges(): RowChange[] {
    return this.idleChanges.splice(0);
  }

  async waitUntilIdle(): Promise<void> {
    await this.monitor?.waitUntilIdle(this.quietMs, IDLE_TIMEOUT_MS);
  }

  /** The changes of the steps before the race. It learns nothing from them. */
  async readSetupChanges(database: Database, since: Checkpoint): Promise<RowChange[]> {
    await this.waitUntilIdle();
    const changes = await database.readChanges(since);
    const mayHaveJobs = this.hasLag && this.background.omitFrom(changes).length > 0;
    return mayHaveJobs ? (await this.awaitJobs(database, since)).changes : changes;
  }

  /** Call it as the last response arrives. The first call watches for `settleMs`, to learn the lag. */
  async readRaceChanges(database: Database, since: Checkpoint): Promise<RowChange[]> {
    if (this.lagMs === undefined) return this.learnLag(database, since);
    await this.waitUntilIdle();
    if (!this.hasLag) return database.readChanges(since);
    const { changes } = await this.awaitJobs(database, since);
    // A timer that is slower than the watch looks like a job, until a trial lacks its write.
    const tables = new Set(changes.map(({ table }) => table));
    const lateChanges = this.firstLateChanges.splice(0);
    const strays = lateChanges.filter(({ table }) => !tables.has(table));
    this.addIdleChanges(strays);
    if (strays.length > 0 && strays.length === lateChanges.length) this.lagMs = 0;
    return changes;
  }

  /** Sends nothing for `durationMs`, and takes what the app does meanwhile for background work. */
  async watchIdle(database: Database, durationMs: number): Promise<void> {
    const checkpoint = await database.createCheckpoint();
    const startMs = performance.now();
    await database.runWhileIdle(() => sleep(durationMs, undefined, { signal: this.signal }));
    this.monitor?.learnBackground(startMs);
    this.addIdleChanges(await database.readChanges(checkpoint));
  }

  private addIdleChanges(changes: RowChange[]): void {
    this.background.add(changes);
    this.idleChanges = [...this.idleChanges, ...changes];
  }

  private async learnLag(database: Database, since: Checkpoint): Promise<RowChange[]> {
    const { monitor, settleMs } = this;
    const startMs = performance.now();
    const samples = await this.watch(database, since, ({ atMs }) => atMs >= settleMs);
    const endMs = performance.now();
    const listLateTimes = (): number[] =>
      monitor?.listStatements(startMs, endMs).map(({ sentMs }) => sentMs - startMs) ?? [];
    const lastActivityMs = Math.max(this.findLag(samples), listLateTimes().at(-1) ?? 0);
    if (lastActivityMs > TAIL_SHARE * settleMs) await this.watchIdle(database, settleMs);

    const tailMs = listLateTimes().findLast((atMs) => atMs <= TAIL_SHARE * settleMs) ?? 0;
    this.quietMs = MIN_QUIET_MS + LAG_MARGIN.factor * tailMs;
    this.lagMs = this.findLag(samples);
    const [first, last] = [samples[0], samples.at(-1)] as [Sample, Sample];
    const earlyTables = new Set(first.changes.map(({ table }) => table));
    const lateChanges = this.background
      .omitFrom(last.changes)
      .filter(({ table }) => !earlyTables.has(table));
    this.firstLateChanges = lateChanges;
    this.finalOutlines.add(this.formatOutline(last.changes));
    return last.changes;
  }

  /** Waits for the known lag, and for longer if no earlier trial ended with changes like these. */
  private async awaitJobs(database: Database, since: Checkpoint): Promise<Sample> {
    const { settleMs, lagMs = 0 } = this;
    const minWaitMs = Math.min(settleMs, LAG_MARGIN.factor * lagMs + LAG_MARGIN.ms);
    const mayPoll = this.monitor?.hasBackground ?? true;
    const maxWaitMs = mayPoll ? settleMs : Math.min(settleMs, LAGS_TO_WATCH * minWaitMs);
    const samples = await this.watch(
      database,
      since,
      ({ atMs, changes }) =>
        atMs >= maxWaitMs ||
        (atMs >= minWaitMs && this.finalOutlines.has(this.formatOutline(changes))),
    );
    const last = samples.at(-1) as Sample;
    this.finalOutlines.add(this.formatOutline(last.changes));
    this.lagMs = Math.max(lagMs, this.findLag(samples));
    return last;
  }

  private watch(
    database: Database,
    since: Checkpoint,
    isDone: (sample: Sample) => boolean,
  ): Promise<Sample[]> {
    return database.runWhileIdle(() => this.readSamples(database, since, isDone));
  }

  private async readSamples(
    database: Database,
    since: Checkpoint,
    isDone: (sample: Sample) => boolean,
  ): Promise<Sample[]> {
    const startMs = performance.now();
    const samples: Sample[] = [];
    for (;;) {
      const sample = {
        atMs: performance.now() - startMs,
        changes: await database.readChanges(since),
      };
      samples.push(sample);
      if (isDone(sample)) return samples;
      const { min, max } = SAMPLE_INTERVAL_MS;
      const intervalMs = Math.min(max, Math.max(min, sample.atMs / 8));
      await sleep(intervalMs, undefined, { signal: this.signal });
    }
  }

  /** When the rows last changed, apart from background work. */
  private findLag(samples: Sample[]): number {
    const texts = samples.map(({ changes }) => JSON.stringify(this.background.omitFrom(changes)));
    return (
      samples.findLast((_, index) => index > 0 && texts[index] !== texts[index - 1])?.atMs ?? 0
    );
  }

  /** Which columns of how many rows changed, without the values. */
  private formatOutline(changes: RowChange[]): string {
    return this.background
      .omitFrom(changes)
      .map((change) => `${change.table} ${listChangedColumns(change).join()}`)
      .sort()
      .join('\n');
  }
}
