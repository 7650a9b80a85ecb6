import { InconclusiveError, getErrorMessage } from '../../../protocol/errors.ts';

/** The rows can no longer be read or restored, so no further round may be sent. */
export class DatabaseError extends InconclusiveError {}

/** Resolves like `work`, but rejects with a `DatabaseError` in place of an `InconclusiveError`. */
export async function withDatabaseError<T>(work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof InconclusiveError)) throw error;
    throw new DatabaseError(getErrorMessage(error), { cause: error });
  }
}
