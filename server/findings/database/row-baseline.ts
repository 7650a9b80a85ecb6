// What the controls say about changed rows: the noise, the background writes, and where they disagree.
import type { DatabaseRow, RowChange, TableSchema } from '../../../protocol/database.ts';
import type { DatabaseTrial } from '../../../protocol/database-trial.ts';
import type { Baseline } from '../comparison/baseline.ts';
import { MAJORITY } from '../comparison/limits.ts';
import type { Context } from '../context.ts';
import { findModes, groupValues } from '../observation/collections.ts';
import type { Observation, ObservedLane } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import { BackgroundWrites, listChangedColumns } from './background-writes.ts';
import { listAssignedStatements } from './lane-statements.ts';
import { maskChanges, type MaskedChange } from './row-changes.ts';
import { formatColumn, RowNoise } from './row-noise.ts';
import { getAccess } from './statement-access.ts';
import { maskTokens } from './value-tokens.ts';

/** The controls in one order, and a table that they left in different states. */
export interface Disagreement {
  controls: [Observation, ...Observation[]];
  table: string;
}

/** Fewer controls than this cannot show whether a disagreement is the rule or an exception. */
export const CONTROLS_TO_SETTLE_DISAGREEMENT = 5;

/** Masking is the costly part, and most controls leave the noise as it was. */
const maskedCache = new WeakMap<DatabaseTrial, { signature: string; changes: MaskedChange[] }>();
const instances = new WeakMap<Baseline, RowBaseline>();

/** Whether the trial's rows were read after all of its requests had ended. */
export function hasComparableRows({ record, responses, isComplete }: Observation): boolean {
  const hasHung = responses.some((response) => isAction(response) && response.result === 'hung');
  return record.database?.changes !== undefined && isComplete && !hasHung;
}

export function getRowBaseline(baseline: Baseline, context: Context): RowBaseline {
  return instances.getOrInsertComputed(baseline, () => new RowBaseline(baseline, context));
}

export class RowBaseline {
  readonly controls: Observation[];
  readonly noise: RowNoise;
  /** Those that have too few controls to be judged. */
  readonly openDisagreements: Disagreement[] = [];
  /** Those in which no result has a majority. Their tables are not compared. */
  readonly disagreements: Disagreement[] = [];
  private readonly schemas: Map<string, TableSchema>;
  private readonly ignored: Set<string>;
  private readonly background: BackgroundWrites;
  private readonly signature: string;
  /** By lane index: the first lane that sends the same request as the same user. */
  private readonly equivalentLanes = new Map<number, number>();
  private readonly excludedTables = new Set<string>();
  /** Undefined without a proxy, since no SQL is seen. */
  private readonly readTables: Set<string> | undefined;

  constructor({ valid, races, controls, emptyControls }: Baseline, context: Context) {
    const { database } = context;
    const tables = database?.tables ?? [];
    this.schemas = new Map(tables.map((schema) => [schema.name, schema]));
    this.ignored = new Set(context.ignore?.map((entry) => entry.toLowerCase()));
    this.controls = valid.filter(hasComparableRows);
    this.findEquivalentLanes(races[0]);

    const idleChanges = [
      ...[...races, ...controls, ...emptyControls].map(
        ({ record }) => record.database?.idleChanges,
      ),
      ...emptyControls.map(({ record }) => record.database?.changes),
    ].flatMap((changes) => changes ?? []);
    this.background = new BackgroundWrites(tables);
    this.background.add(idleChanges);

    const repeats = groupValues(this.controls, ({ lanes }) => this.getOrderKey(lanes)).filter(
      ({ length }) => length > 1,
    );
    const trials = repeats.map((group) => group.flatMap((control) => this.filterTrial(control)));
    this.noise = new RowNoise(trials, this.schemas);
    this.signature = `${this.noise.signature} ${idleChanges.length}`;
    this.findDisagreements(repeats);
    if (database?.hasProxy) {
      const statements = this.controls.flatMap(listAssignedStatements);
      const reads = statements.flatMap(({ statement }) => getAccess(statement, database).reads);
      this.readTables = new Set(reads);
    }
  }

  /** Equal for orders that send the same requests as the same users. */
  getOrderKey(lanes: ObservedLane[]): string {
    return lanes.map((lane) => this.getLaneKey(lane)).join();
  }

  getLaneKey({ index }: ObservedLane): string {
    return String(this.equivalentLanes.get(index) ?? index);
  }

  selectControls(lanes: ObservedLane[]): Observation[] {
    const key = this.getOrderKey(lanes);
    return this.controls.filter((control) => this.getOrderKey(control.lanes) === key);
  }

  /** The changes that are compared. */
  getChanges(trial: Observation): MaskedChange[] {
    return this.maskTrial(trial).filter(({ table }) => !this.excludedTables.has(table));
  }

  /**
   * A `table.column` of an existing row whose number differs between controls, if nothing else is
   * left to compare. A time is left out, and a token is no number.
   */
  findUnstableNumber(): string | undefined {
    if (this.controls.some((control) => this.getChanges(control).length > 0)) return undefined;
    const isNumber = (value: string | null | undefined): boolean => /^-?[\d.]+$/.test(value ?? '');
    return this.controls
      .map((control) => this.filterTrial(control))
      .flatMap((trial) =>
        (trial.changes ?? []).flatMap((change) =>
          listChangedColumns(change).flatMap((column) => {
            const isCounter =
              isNumber(change.before?.[column]) &&
              isNumber(maskTokens(change.after?.[column] ?? '', trial));
            return isCounter ? formatColumn(change.table, column) : [];
          }),
        ),
      )
      .find((column) => this.noise.stableTokens.has(column));
  }

  /** Whether the raced requests are known not to read `table`. */
  isUnread(table: string): boolean {
    return this.readTables?.has(table) === false;
  }

  /** An entry of `ignore` is a table, a `table.column`, or a column of any table. */
  isIgnored(table: string, column?: string): boolean {
    const entries = column === undefined ? [table] : [table, column, formatColumn(table, column)];
    return entries.some((entry) => this.ignored.has(entry.toLowerCase()));
  }

  private maskTrial(trial: Observation): MaskedChange[] {
    const { database } = trial.record;
    if (!database) return [];
    const cached = maskedCache.get(database);
    if (cached?.signature === this.signature) return cached.changes;
    const changes = maskChanges(this.filterTrial(trial), this.noise, this.schemas);
    maskedCache.set(database, { signature: this.signature, changes });
    return changes;
  }

  /** The trial's record without background writes, and without what `ignore` names. */
  private filterTrial({ record }: Observation): DatabaseTrial {
    const trial = record.database as DatabaseTrial;
    const filter = (changes: RowChange[] = []): RowChange[] =>
      this.background.omitFrom(changes).flatMap(({ table, before, after }) => {
        const omitIgnored = (row: DatabaseRow | null): DatabaseRow | null =>
          row &&
          Object.fromEntries(
            Object.entries(row).filter(([column]) => !this.isIgnored(table, column)),
          );
        if (this.isIgnored(table)) return [];
        return { table, before: omitIgnored(before), after: omitIgnored(after) };
      });
    return { ...trial, setupChanges: filter(trial.setupChanges), changes: filter(trial.changes) };
  }

  private findEquivalentLanes(race: Observation | undefined): void {
    const firstIndexes = new Map<string, number>();
    for (const [position, { step, user, index }] of race?.lanes.entries() ?? []) {
      const requests = race?.responses
        .filter((response) => response.lane === position && isAction(response))
        .map(({ first: { request } }) => [request.url, request.body.text]);
      const key = JSON.stringify([step, user, requests]);
      this.equivalentLanes.set(index, firstIndexes.getOrInsert(key, index));
    }
  }

  private findDisagreements(repeats: Disagreement['controls'][]): void {
    const sporadicTables = new Set<string>();
    const regularTables = new Set<string>();
    for (const controls of repeats) {
      const samples = controls.map((control) =>
        Map.groupBy(this.maskTrial(control), ({ table }) => table),
      );
      for (const table of new Set(samples.flatMap((sample) => [...sample.keys()]))) {
        const states = samples.map((sample) =>
          (sample.get(table) ?? [])
            .map(({ key }) => key)
            .sort()
            .join('\n'),
        );
        const { modes, count } = findModes(states);
        if (count < controls.length && controls.length < CONTROLS_TO_SETTLE_DISAGREEMENT)
          this.openDisagreements.push({ controls, table });
        else if (count < MAJORITY * controls.length) this.disagreements.push({ controls, table });
        else (modes[0] === '' ? sporadicTables : regularTables).add(table);
      }
    }
    // A table that the requests change only now and then is written by a timer, or by chance.
    for (const table of sporadicTables.difference(regularTables)) this.excludedTables.add(table);
    for (const { table } of this.disagreements) this.excludedTables.add(table);
  }
}
