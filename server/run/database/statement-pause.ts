// Carries out a pause point: holds one request's statement while the other request runs.
import { setTimeout as sleep } from 'node:timers/promises';
import type { PauseOutcome, TimedStatement } from '../../../protocol/database-trial.ts';
import type { PausePoint } from '../../../protocol/schedule.ts';
import type { HeldStatement } from '../../database/proxy/types.ts';
import type { Database } from '../../database/undo/database.ts';
import type { Turn, WavePause } from '../../gate/waves/run-waves.ts';
import { withDatabaseError } from './database-error.ts';
import { POLL_INTERVAL_MS, type StatementMonitor } from './statement-monitor.ts';

export interface PauseContext {
  monitor: StatementMonitor;
  database: Database;
  signal: AbortSignal;
  /** The timeout for a response, which runs on while the request is held. */
  responseTimeoutMs: number;
}

/** A request that polls for a lock is never silent, so it gets this many timeouts in all. */
const MAX_TIMEOUTS = 4;
const MAX_SHARE_OF_RESPONSE_TIMEOUT = 1 / 3;

export class StatementPause implements WavePause {
  readonly visit: string;
  outcome: PauseOutcome = 'unreached';
  private readonly point: PausePoint;
  private readonly context: PauseContext;
  private occurrenceCount = 0;

  constructor(point: PausePoint, visit: string, context: PauseContext) {
    this.point = point;
    this.visit = visit;
    this.context = context;
  }

  async run(first: Turn, second: Turn): Promise<boolean> {
    const { monitor, signal } = this.context;
    const { fingerprint, occurrence } = this.point;
    let held: { statement: TimedStatement; hold: HeldStatement } | undefined;
    monitor.listener = (statement, hold) => {
      if (statement.fingerprint !== fingerprint || this.occurrenceCount++ !== occurrence) return;
      statement.heldMs = statement.sentMs;
      held = { statement, hold: hold() };
    };
    try {
      await first.send();
      while (!held && !(await first.isAnswered()))
        await sleep(POLL_INTERVAL_MS, undefined, { signal });
      if (!held) return false;
      this.outcome = await this.runSecond(second);
      return true;
    } finally {
      monitor.listener = undefined;
      if (held) held.statement.sentMs = performance.now();
      held?.hold.release();
    }
  }

  private async runSecond(second: Turn): Promise<PauseOutcome> {
    const { monitor, database, signal, responseTimeoutMs } = this.context;
    const { timeoutMs } = this.point;
    const waitOneInterval = (): Promise<void> => sleep(POLL_INTERVAL_MS, undefined, { signal });
    const deadline =
      performance.now() +
      Math.min(MAX_TIMEOUTS * timeoutMs, MAX_SHARE_OF_RESPONSE_TIMEOUT * responseTimeoutMs);
    // A client that pipelines has sent the held statement before the answers to earlier ones.
    while (monitor.inFlight.length > 0 && performance.now() < deadline) await waitOneInterval();
    await second.send();
    const sentMs = performance.now();
    while (performance.now() < deadline) {
      await waitOneInterval();
      if (await second.isAnswered()) return 'answered';
      const { inFlight, lastActivityMs } = monitor;
      const now = performance.now();
      if (inFlight.length === 0 && now - Math.max(sentMs, lastActivityMs) > timeoutMs) break;
      for (const statement of inFlight.filter((each) => now - each.sentMs > POLL_INTERVAL_MS)) {
        if (!(await withDatabaseError(database.isBlocked(statement.connectionId)))) continue;
        statement.isBlocked = true;
        return 'blocked';
      }
    }
    return 'timeout';
  }
}
