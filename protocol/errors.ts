/** Bad usage or input. The message names the cause and the fix; the CLI exits with 2. */
export class InputError extends Error {
  override name = 'InputError';
}

/** The run cannot test what it was asked to. The CLI exits with 3. */
export class InconclusiveError extends Error {
  override name = 'InconclusiveError';
}

export function getErrorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
