import type {
  DatabaseDialect,
  RowChange,
  SqlStatement,
  TableSchema,
} from '../../protocol/database.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import type { Experiment } from './checks.ts';
import type { Reread } from './text/rereads.ts';

export interface DatabaseContext {
  dialect: DatabaseDialect;
  name: string;
  tables: TableSchema[];
  /** Whether the app's SQL passes through the proxy, which pause points need. */
  hasProxy: boolean;
  /** Whether a check may replace the race's requests. A test's own functions cannot be replaced. */
  canSendRequests?: boolean;
  /** Whether a read could match a row of `changes`. Without it, a read conflicts with any write to its tables. */
  mayReadChanges?: (statement: SqlStatement, changes: RowChange[]) => boolean;
}

export interface Context {
  target: string;
  /** Cookie names, each of which may end in `*`. */
  sessionCookies: string[];
  ignoreCookies: string[];
  /** The fields that are left out of the comparison. */
  ignore?: string[];
  /** How many rounds the run may send at offsets. */
  explore?: number;
  /** The longest wait for the state to stop changing. */
  settleMs?: number;
  /** Whether the scenario may accept the finding with this id, so that it fails nothing. */
  isAccepted?: (findingId: string) => boolean;
  /** A run with thresholds tests its timings, so it needs no positive control. */
  hasThresholds?: boolean;
  /** Whether people click each round, in an order of their own. */
  byHand?: boolean;
  /** Whether users keep their cookies from round to round. */
  keepsCookies?: boolean;
  /** Whether a command or a function puts the target back before each round. */
  resets?: boolean;
  /** Set if each round records the rows that it changed, and is rolled back. */
  database?: DatabaseContext;
  /** If set, only the pause points before statements with these fingerprints are tried. */
  pauseFingerprints?: ReadonlySet<string>;
  /** Whether a difference that can only be a note gets its controls, and no trials to confirm it. */
  skipsNoteTrials?: boolean;
  /** Set for sustained load, whose rounds are batches of selected exchanges. */
  sustained?: { hasWrites: boolean };
  setup?: RoundRecord;
  /** Without it, whatever only the control round could settle is a note, or absent. */
  control?: RoundRecord;
  /** The control round's pages, as they are with no cache in the way. */
  rereads?: Reread[];
}

/** What is known only once the planned rounds have been sent. */
export interface SettleOptions {
  maxChecks: number;
  /** Whether the race runs pages, and a check may send their requests without them. */
  canResend?: boolean;
}

/** It is given the set-up, then each round, then the control round. */
export interface Rule {
  add(round: RoundRecord): void;
  /** Run after the control round, to settle what the rule suspects. */
  settle?(): Experiment;
  findings(): Finding[];
}
