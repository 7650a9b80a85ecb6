import type { RowChange, SqlStatement } from '../../../protocol/database.ts';
import type { Checkpoint } from '../../database/undo/database.ts';
import type { RecordedRequest } from '../../import/recorded.ts';

/** What the app did in its database while it served one request. */
export interface Activity {
  /** Empty without a proxy. */
  statements: SqlStatement[];
  /** Without the updates that only replace one time with a later one. */
  changes: RowChange[];
}

/** A request of the session to the app itself, with its response. */
export interface SessionRequest extends RecordedRequest {
  /** Such as `user1`. */
  user: string;
}

/** A request that changed rows, or one that asked to and was refused. */
export interface RecordedWrite extends Activity {
  /** Among the session's writes. */
  index: number;
  request: SessionRequest;
  stateBefore: Checkpoint;
  stateAfter: Checkpoint;
}
