import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Schedule } from '../../protocol/schedule.ts';
import type { TabStatus } from '../../protocol/tab.ts';
import type { ReadCheck } from '../findings/index.ts';
import type { Plan } from '../plan/plan.ts';
import type { RunResults } from '../results/run-results.ts';
import type { RunDatabase } from './database/run-database.ts';
import type { RunListener } from './keep-run.ts';

/** What a run is to do, where its rounds go, and who follows it. */
export interface Run {
  plan: Plan;
  results: RunResults;
  listener: RunListener;
  signal: AbortSignal;
  database?: RunDatabase;
}

/** Where a round stands in its run. */
export interface RoundSpec {
  number: number;
  crowd: number;
  /** Its place among the race rounds of its crowd size, from 1. A check has that of the round it repeats. */
  index: number;
  last: boolean;
  /** What each lane of the race sends in place of its step, in a check without pages. */
  requests?: Exchange[];
  /** Picks the visits of a race to photograph, from its record so far. */
  toPhotograph?: (sofar: RoundRecord) => string[];
}

/** Users who are ready to send rounds: a run's own tabs, or the browsers of a test. It judges nothing. */
export interface Session {
  /** Sends a whole round, from its reset to its `after` steps. */
  runRound(schedule: Schedule, spec: RoundSpec): Promise<RoundRecord>;
  /** Sends a check's reads, with the cookies that the round before left. */
  read(check: ReadCheck, spec: RoundSpec): Promise<RoundRecord>;
  /** Sends the `after` steps of the round before once more. Absent where they cannot be. */
  readonly readState?: ((spec: RoundSpec) => Promise<RoundRecord>) | undefined;
  /** Whether the race runs pages, and a check may send their requests without them. */
  readonly canResend?: boolean;
  /** Tells the tabs how far the run is. */
  announce(status: TabStatus): Promise<void>;
  /** How many tabs could still take part. */
  readonly tabsPresent: number;
}
