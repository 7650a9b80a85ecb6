import type {
  DatabaseDialect,
  RowChange,
  SqlStatement,
  TableSchema,
} from '../../../../protocol/database.ts';
import type { Anomaly, DatabaseEvidence } from '../../../../protocol/interleaving.ts';
import type { FindingKind } from '../../../../protocol/report.ts';

export interface LaneStatement extends SqlStatement {
  /** An index into `requests`. */
  lane: number;
  isHeld?: boolean;
  isBlocked?: boolean;
  /** Whether its connection had an open transaction afterwards. */
  isInTransaction?: boolean;
}

interface SequentialOrder {
  /** Such as `[1, 0]`. */
  lanes: number[];
  changes: RowChange[];
}

/** One trial that showed a confirmed difference, and the order that comes nearest to it. */
export interface DatabaseRace {
  dialect: DatabaseDialect;
  tables: TableSchema[];
  /** Each lane's name, such as `POST /orders`. */
  requests: string[];
  /** In the order in which the server got them. Empty if they cannot be assigned to lanes. */
  statements: LaneStatement[];
  changes: RowChange[];
  /** More requests were accepted than in any order, which the rows may not show. */
  isOverrun?: boolean;
  /** Those of `changes` that the nearest order lacks. */
  extraChanges: RowChange[];
  /** Those of the nearest order that the race lacks. */
  missingChanges: RowChange[];
  /** Undefined if every request failed, so that nothing should have changed. */
  nearestOrder?: SequentialOrder;
  /** Whether the comparison leaves a column out, as noise or by `ignore`. */
  isMasked: (table: string, column: string) => boolean;
}

export interface Diagnosis {
  anomaly: Anomaly;
  kind: FindingKind;
  /** Such as `watchers` or `accounts.balance`. One cause has one subject, whichever requests show it. */
  subject: string;
  message: string;
  cause: string;
  fix: string | undefined;
}

export interface DatabaseClassification {
  /** Undefined if the rows and statements fit no known anomaly. */
  diagnosis: Diagnosis | undefined;
  /** To spread into the finding. */
  evidence: DatabaseEvidence;
}
