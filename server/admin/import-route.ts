import type { IncomingMessage, RequestListener } from 'node:http';
import { InputError } from '../../protocol/errors.ts';
import type { ImportAnswer } from '../../protocol/request-export.ts';
import { isToken } from '../support/tokens.ts';

const TITLE = 'that export';

/** Turns an admin's cURL command or HAR into a scenario. A HAR is too large for the socket. */
export function importRoute(
  token: string,
): (...args: Parameters<RequestListener>) => Promise<void> {
  return async (request, response) => {
    const isAdmin = isToken(request.headers.authorization, `Bearer ${encodeURIComponent(token)}`);
    const answer = isAdmin
      ? await importUpload(request)
      : { error: 'Only an admin may do that. Open the admin link.' };
    const headers = { 'Content-Type': 'application/json', 'Cache-Control': 'no-store' };
    response.writeHead(isAdmin ? 200 : 403, headers).end(JSON.stringify(answer));
  };
}

async function importUpload(request: IncomingMessage): Promise<ImportAnswer> {
  // An error in the middle of the upload must leave the connection open for its message.
  const chunks = request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  try {
    const { importRequests } = await import('../import/index.ts');
    // No `files` or `env` are passed, so an upload cannot read this machine's files or environment.
    const { scenario, secrets, warnings, flags } = await importRequests(chunks, { title: TITLE });
    const network = `cURL reached the target with ${flags.join(' ')}. Set the same under Options.`;
    return { scenario, secrets, warnings: flags.length > 0 ? [...warnings, network] : warnings };
  } catch (error) {
    if (error instanceof InputError) return { error: error.message };
    throw error;
  } finally {
    await chunks[Symbol.asyncIterator]().return?.();
    request.resume();
  }
}
