// What one round did in the app's database. It has unredacted values, so only the judge sees it.
import type { RowChange, SqlStatement } from './database.ts';

/** Times are in milliseconds since the round began. */
export interface TimedStatement extends SqlStatement {
  /** The same for statements that differ only in their values. */
  fingerprint: string;
  /** When the proxy forwarded it. */
  sentMs: number;
  answeredMs?: number;
  /** When the proxy began to hold it, if it is the pause point. */
  heldMs?: number;
  /** The server reported that it waited on a lock. */
  isBlocked?: boolean;
  /** Whether its connection had an open transaction afterwards. */
  isInTransaction?: boolean;
}

/**
 * How the second request ended its turn: it was `answered`, `blocked` by a lock in the database, or
 * silent until the `timeout`. With `unreached`, the first request never sent the statement.
 */
export type PauseOutcome = 'answered' | 'blocked' | 'timeout' | 'unreached';

export interface DatabaseTrial {
  /** From before the `reset` steps until the changes were read, in milliseconds since the epoch. */
  startedAt: number;
  endedAt: number;
  /** What the `reset` and `before` steps changed. */
  setupChanges: RowChange[];
  /** What the race changed. Undefined if that cannot be compared, as when it includes the set-up's late writes. */
  changes: RowChange[] | undefined;
  /** What the app changed in idle periods since the previous trial. */
  idleChanges: RowChange[];
  /** The race's statements, less background work. Empty without a proxy. */
  statements: TimedStatement[];
  pauseOutcome?: PauseOutcome;
  /** What the process of `--app` printed. */
  appLog?: string;
}
