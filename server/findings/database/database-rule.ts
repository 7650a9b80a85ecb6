// What a database adds to the comparison: the pause points, their coverage, and a finding's SQL.
import type { DatabaseCoverage } from '../../../protocol/database-coverage.ts';
import { formatIgnoreLine } from '../../../protocol/ignore-entry.ts';
import type { Finding } from '../../../protocol/report.ts';
import type { Experiment } from '../checks.ts';
import type { ComparisonRule } from '../comparison-rule.ts';
import { findStaleForm, type StaleForm } from '../confirmation/stale-form.ts';
import type { Context, DatabaseContext, SettleOptions } from '../context.ts';
import { isAction } from '../observation/response.ts';
import type { Untested } from '../positive-control/positive-control.ts';
import { addDatabaseEvidence } from './add-evidence.ts';
import { MAX_PAUSE_POINTS, PauseSweep } from './pause-sweep.ts';
import { getRowBaseline, type RowBaseline } from './row-baseline.ts';
import { createRowView, createStaleRowsFinding, type WrittenCell } from './stale-rows.ts';

const IDLE_CONTROLS = 2;

export class DatabaseRule {
  private readonly context: Context;
  private readonly database: DatabaseContext;
  private readonly comparison: ComparisonRule;
  private readonly sweep: PauseSweep;
  private hasSwept = false;
  private staleForm: StaleForm<WrittenCell> | undefined;

  constructor(context: Context, database: DatabaseContext, comparison: ComparisonRule) {
    this.context = context;
    this.database = database;
    this.comparison = comparison;
    this.sweep = new PauseSweep(
      comparison.log,
      comparison.sender,
      database,
      context.pauseFingerprints,
    );
  }

  private get rows(): RowBaseline {
    return getRowBaseline(this.comparison.log.baseline, this.context);
  }

  get hasForcedOverlap(): boolean {
    return this.sweep.hasOverlapped;
  }

  get coverage(): DatabaseCoverage {
    const { dialect, name, hasProxy } = this.database;
    const { triedCount: tried, totalCount: total } = this.sweep;
    return {
      dialect,
      name,
      pausePoints: hasProxy ? { tried, total } : null,
      ...(hasProxy && !this.hasSwept && { isSweepSkipped: true }),
      maskedColumns: [...this.rows.noise.stableTokens.keys()].sort(),
    };
  }

  /**
   * Races each pair at its pause points, and confirms what they show before any other candidate,
   * since a forced order takes the fewest trials. It stops once `hasFailed`.
   */
  *tryPausePoints(
    { maxChecks }: SettleOptions,
    afterRace: () => Experiment,
    hasFailed: (isAtPausePoint: (round: number) => boolean) => boolean,
  ): Experiment {
    const { log, confirmation } = this.comparison;
    if (!this.database.hasProxy || maxChecks === 0) return;
    this.hasSwept = true;
    const isAtPausePoint = (round: number): boolean =>
      log.baseline.races.some(
        ({ number, schedule }) => number === round && schedule.kind === 'pause',
      );
    yield* this.sweep.run(afterRace, function* () {
      yield* confirmation.run(maxChecks, ({ hit }) => hit.trial.schedule.kind === 'pause');
      return hasFailed(isAtPausePoint);
    });
  }

  /** Looks in the rows for a save that undoes another user's, which happens in every order. */
  *findStaleForm(): Experiment {
    const { log, sender, confirmation } = this.comparison;
    const view = createRowView(() => this.rows);
    this.staleForm = yield* findStaleForm(log, sender, confirmation, view);
  }

  /** Those that are not the comparison's. */
  findings(): Finding[] {
    return this.staleForm ? [createStaleRowsFinding(this.staleForm)] : [];
  }

  /** Why the run cannot be called clean, though nothing failed. */
  *findUntested(): Experiment<Untested | undefined> {
    const { log, sender } = this.comparison;
    if (this.rows.disagreements.length > 0) {
      const idle = [{ lanes: [], count: IDLE_CONTROLS }];
      yield* sender.sendControls(idle, 'which rows change by themselves');
    }
    const { rows } = this;
    const [{ table = rows.findUnstableNumber(), controls = rows.controls } = {}] =
      rows.disagreements;
    if (table !== undefined) {
      return {
        reason: `The same requests, one at a time from the same rows, left ${table} in different states, so it could not be compared. The app may keep a cache or files that rollback does not reach. Clear them with --reset, or add "${formatIgnoreLine(table)}".`,
        exchanges: controls
          .slice(0, 2)
          .flatMap(({ responses }) => responses.filter(isAction).map(({ last }) => last)),
      };
    }
    const races = log.comparisons.filter(({ trial }) => trial.record.counted);
    const uncomparedCount = races.filter(({ isCompared }) => !isCompared('rows')).length;
    if (2 * uncomparedCount > races.length) {
      const reason = `The rows after ${uncomparedCount} of ${races.length} races were not compared: a request got no answer, or no round sent the accepted requests one at a time.`;
      return { reason, exchanges: [] };
    }
    const reason = this.findUntriedPoints();
    return reason === undefined ? undefined : { reason, exchanges: [] };
  }

  addEvidence(finding: Finding): Finding {
    return addDatabaseEvidence(finding, this.comparison.log, this.context);
  }

  private findUntriedPoints(): string | undefined {
    const { triedCount, totalCount, unreachedCount } = this.sweep;
    if (unreachedCount > triedCount)
      return `${unreachedCount} pause points were not reached, since the requests send other statements each time. Clear the app's cache with --reset.`;
    if (triedCount === totalCount) return undefined;
    const advice = triedCount === MAX_PAUSE_POINTS ? ' Race fewer steps in one scenario.' : '';
    return `Only ${triedCount} of ${totalCount} pause points were tried.${advice}`;
  }
}
