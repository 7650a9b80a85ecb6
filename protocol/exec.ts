// How an `exec` step is recorded: an exchange whose URL is `exec:COMMAND`, whose request body holds
// the step's `env`, and whose response body is the command's output.
import { getHeaderValue } from './headers.ts';
import type { Exchange } from './records.ts';

export const EXEC_METHOD = 'EXEC';
export const EXEC_SCHEME = 'exec:';
/** The response header with the exit code, or with the signal that terminated the command. */
export const EXIT_STATUS_HEADER = 'exit-status';

const MAX_NAME_WORDS = 3;

export function isExecRequest({ method }: { method: string }): boolean {
  return method === EXEC_METHOD;
}

/** Returns the command of an `exec` step, or undefined for an HTTP request. */
export function getCommand(request: { method: string; url: string }): string | undefined {
  return isExecRequest(request) ? request.url.slice(EXEC_SCHEME.length) : undefined;
}

export function getExitStatus({ request, response }: Exchange): string | undefined {
  if (!isExecRequest(request)) return undefined;
  return getHeaderValue(response?.headers ?? [], EXIT_STATUS_HEADER);
}

/** Such as `node count.js`. Variables, options and quoted text are omitted: they may be secrets. */
export function formatCommandName(command: string): string {
  const program = command.replace(/^\s*(\w+=("[^"]*"|'[^']*'|[^\s"'])*\s+)*/, '');
  const words = program.split(/\s+/, MAX_NAME_WORDS);
  const end = words.findIndex((word) => !/^[\w./\\][\w./\\-]*$/.test(word));
  return words.slice(0, end < 0 ? undefined : end).join(' ') || 'command';
}
