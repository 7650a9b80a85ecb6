// Sends one race at each pause point of each pair of requests.
import type { PauseOutcome } from '../../../protocol/database-trial.ts';
import type { PausePoint } from '../../../protocol/schedule.ts';
import type { Experiment } from '../checks.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import type { DatabaseContext } from '../context.ts';
import { allEqual } from '../observation/collections.ts';
import type { Observation } from '../observation/observation.ts';
import { createPauseCheck } from './pause-check.ts';
import { getTrace, listPairs, listPausePoints, type Pair } from './pause-points.ts';

export const MAX_PAUSE_POINTS = 1000;
/** On a busy machine, a request that is only slow can look like one that waits on a lock. */
const RETRY_TIMEOUT_FACTOR = 4;

export class PauseSweep {
  triedCount = 0;
  totalCount = 0;
  /** The points whose statement the request did not send again, as when it was cached. */
  unreachedCount = 0;
  /** Whether a request got as far as its response, or a lock in the database, while another was held. */
  hasOverlapped = false;
  private readonly log: TrialLog;
  private readonly sender: CheckSender;
  private readonly database: DatabaseContext;
  private readonly fingerprints: ReadonlySet<string> | undefined;
  /** Set once a longer timeout has not helped, so that the app does have a lock of its own. */
  private hasOutsideLock = false;

  /** With `fingerprints`, it tries only the points before those statements. */
  constructor(
    log: TrialLog,
    sender: CheckSender,
    database: DatabaseContext,
    fingerprints?: ReadonlySet<string>,
  ) {
    this.fingerprints = fingerprints;
    this.log = log;
    this.sender = sender;
    this.database = database;
  }

  /** `afterRace` runs after each race, and `afterPair` returns whether to stop. */
  *run(afterRace: () => Experiment, afterPair: () => Experiment<boolean>): Experiment {
    const race = this.log.baseline.races.findLast(({ record }) => !record.check);
    if (!race) return;
    for (const pair of listPairs(race)) {
      const points = yield* this.listPoints(pair);
      this.totalCount += points.length;
      for (const point of points) {
        if (this.triedCount >= MAX_PAUSE_POINTS) break;
        const outcome = yield* this.tryPoint(point, race, afterRace);
        this.hasOverlapped ||= outcome === 'answered' || outcome === 'blocked';
        if (outcome === 'unreached') {
          this.unreachedCount++;
          this.totalCount--;
        } else if (outcome) this.triedCount++;
      }
      if (yield* afterPair()) return;
    }
  }

  private *listPoints(pair: Pair): Experiment<PausePoint[]> {
    const { log, sender, database } = this;
    const directions = [pair, pair.toReversed() as Pair];
    const controls = directions.map((lanes) => ({ lanes, count: 1 }));
    yield* sender.sendControls(controls, 'the statements of each request');
    const { valid } = log.baseline;
    const traces = directions.map((direction) =>
      getTrace(direction, valid)
        .map(({ statement }) => statement.fingerprint)
        .join(),
    );
    const isAlike = pair[0].step === pair[1].step && allEqual(traces);
    return (isAlike ? [pair] : directions)
      .flatMap((direction) => listPausePoints(direction, valid, database))
      .filter(({ fingerprint }) => this.fingerprints?.has(fingerprint) ?? true);
  }

  private *tryPoint(
    point: PausePoint,
    race: Observation,
    afterRace: () => Experiment,
  ): Experiment<PauseOutcome | undefined> {
    const { sender } = this;
    const label = `pause point ${this.triedCount + 1} of ${this.totalCount}`;
    function* send(timeoutMs: number): Experiment<PauseOutcome | undefined> {
      const check = createPauseCheck({ ...point, timeoutMs }, race);
      const reason = `${label}: ${check.reason}`;
      const record = yield* sender.send({ ...check, reason, explores: true });
      yield* afterRace();
      return record?.database?.pauseOutcome;
    }
    const outcome = yield* send(point.timeoutMs);
    if (outcome === 'unreached') return yield* send(point.timeoutMs);
    if (outcome !== 'timeout' || this.hasOutsideLock) return outcome;
    const retried = yield* send(RETRY_TIMEOUT_FACTOR * point.timeoutMs);
    this.hasOutsideLock = retried === 'timeout';
    return retried;
  }
}
