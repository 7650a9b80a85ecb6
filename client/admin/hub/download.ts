import type { Payload } from '../../../protocol/admin.ts';
import { saveFile } from '../ui/save-file.ts';
import { sendCommand } from './connection.ts';

/** Has the hub export a run, and saves the file. */
export async function downloadFile(what: Payload<'export'>): Promise<void> {
  saveFile(await sendCommand('export', what));
}
