// Moves the database to a state of the recorded session.
import { InconclusiveError } from '../../protocol/errors.ts';
import type { Checkpoint, Database } from '../database/undo/database.ts';
import type { DatabaseSession } from '../run/database/database-session.ts';
import type { RecordedWrite } from './record/recorded-write.ts';

export interface SessionState {
  checkpoint: Checkpoint;
  /** Later writes whose rows are added to it, such as a second user's sign-in. */
  additions?: RecordedWrite[];
}

/** The rows cannot be put into one state, as when another client has changed them since. */
export class StateError extends InconclusiveError {}

export class SessionStates {
  /** The state that the session left. */
  readonly final: Checkpoint;
  private readonly session: DatabaseSession;
  /** Each connection's own checkpoint of `final`. A restart of the app opens a new connection. */
  private readonly bases = new WeakMap<Database, Checkpoint>();

  constructor(session: DatabaseSession, database: Database, final: Checkpoint) {
    this.session = session;
    this.final = final;
    this.bases.set(database, final);
  }

  async enter({ checkpoint, additions = [] }: SessionState): Promise<void> {
    const database = await this.session.connect();
    const base = this.bases.get(database) ?? (await database.createCheckpoint());
    this.bases.set(database, base);
    await database.rollBack(base === this.final ? checkpoint : base).catch((error: unknown) => {
      throw error instanceof InconclusiveError ? new StateError(error.message) : error;
    });
    if (base !== this.final && !(await database.applyChanges(this.final, checkpoint)))
      throw new StateError('The app changed the recorded rows when it was started again.');
    // If one does not apply, the app refuses its user, and the pair is listed as not tested.
    for (const { stateBefore, stateAfter } of additions)
      await database.applyChanges(stateBefore, stateAfter);
  }
}
