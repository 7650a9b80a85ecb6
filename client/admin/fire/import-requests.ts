// A cURL command or a HAR that is pasted or dropped becomes a scenario.
import { InputError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import {
  exportFormat,
  IMPORT_PATH,
  type ImportAnswer,
  TELLING_CHARS,
} from '../../../protocol/request-export.ts';
import { socket } from '../hub/connection.ts';
import { Atom } from '../ui/atom.ts';
import { replaceScenario } from './replacements.ts';

/** Warnings from the last import, shown only while the editor's text still equals `scenario`. */
export const importWarnings = new Atom({ scenario: '', warnings: [] as string[] });

export async function isExport(file: File): Promise<boolean> {
  // Dropping NULs and the byte order mark makes the start of a UTF-16 file readable as UTF-8.
  const start = (await file.slice(0, TELLING_CHARS).text()).replace(/[\0\uFFFD]/g, '');
  return /\.(har|curl)$/i.test(file.name) || exportFormat(start) !== undefined;
}

/** Returns the pasted text if it is a cURL command or a HAR, and cancels the default paste. */
export function takePastedExport(event: ClipboardEvent): Blob | undefined {
  const text = event.clipboardData?.getData('text/plain') ?? '';
  if (!exportFormat(text)) return undefined;
  event.preventDefault();
  return new Blob([text]);
}

export async function importRequests(body: Blob): Promise<void> {
  if (body.size > LIMITS.importBytes) {
    throw new InputError(`That export is over ${LIMITS.importBytes / 2 ** 20} MB. Record less.`);
  }
  const { token } = socket.auth as { token: string };
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const answer = await fetch(IMPORT_PATH, { method: 'POST', headers, body })
    .then((response) => response.json() as Promise<ImportAnswer>)
    .catch(() => ({
      error:
        'The hub did not take the export. Check that it is running, or use "startgate init --from FILE".',
    }));
  if ('error' in answer) throw new InputError(answer.error);
  const { scenario, warnings } = answer;
  importWarnings.value = { scenario, warnings };
  replaceScenario('The import replaced your scenario.', { scenario }, answer.secrets);
}
