import { getErrorMessage } from '../../../protocol/errors.ts';
import type { Failure } from '../../../protocol/records.ts';

export const HUNG_UP = 'the target closed the connection without an answer';

/** An error whose meaning for the run is already known. */
export class GateError extends Error {
  readonly kind: Failure['kind'];

  constructor(kind: Failure['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}

/** Gives an error of the network the `kind` that it has at this point of an exchange. */
export function toGateError(error: unknown, kind: Failure['kind']): GateError {
  if (error instanceof GateError) return error;
  // Trying several addresses fails with an AggregateError, whose own message is empty.
  const cause: unknown = error instanceof AggregateError ? error.errors.at(-1) : error;
  // OpenSSL's message is mostly codes and the names of its source files.
  const { library, reason } = (cause ?? {}) as { library?: string; reason?: string };
  return new GateError(kind, library && reason ? `TLS: ${reason}` : getErrorMessage(cause).trim());
}
