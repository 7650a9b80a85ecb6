// What a file that is dropped on the form, or opened there, does to it.
import { InputError } from '../../../protocol/errors.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { sendCommand } from '../hub/connection.ts';
import { draft, getScenarioOrStarter } from './draft.ts';
import { importRequests, isExport } from './import-requests.ts';
import { replaceScenario } from './replacements.ts';

const SCENARIO_KEY = /(?:^|[{,])\s*["']?(?:target|race|hurry|load)["']? *:/m;

export const isCsvFile = ({ name }: File): boolean => /\.[ct]sv$/i.test(name);

/** The file's text, which a spreadsheet may have saved as UTF-16. */
export async function readTextFile(file: File): Promise<string> {
  if (file.size > LIMITS.scenarioBytes) {
    throw new InputError(
      `${file.name} is over ${LIMITS.scenarioBytes / 2 ** 20} MB. Choose a smaller file.`,
    );
  }
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = bytes[0] === 0xff && bytes[1] === 0xfe ? 'utf-16le' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes).replaceAll('\r\n', '\n');
}

export async function openFile(file: File): Promise<void> {
  if (await isExport(file)) return importRequests(file);
  const { name: filename } = file;
  const text = await readTextFile(file);
  if (isCsvFile(file)) {
    const request = { scenario: getScenarioOrStarter(), csv: text, filename };
    const { scenario, secrets } = await sendCommand('import users', request);
    const fields = { scenario, filename: draft.value.filename };
    return replaceScenario(`The users are now those of ${filename}.`, fields, secrets);
  }
  if (!SCENARIO_KEY.test(text)) {
    throw new InputError(
      `${filename} is no scenario, cURL command, HAR or CSV file of users, so nothing was changed.`,
    );
  }
  replaceScenario(`${filename} replaced your scenario.`, { scenario: text, filename });
}

/** The props that make an element accept a dropped file. */
export function getDropHandlers(
  onFile: (file: File) => void,
): Record<'onDragOver' | 'onDrop', (event: DragEvent) => void> {
  return {
    onDragOver(event) {
      if (event.dataTransfer?.types.includes('Files')) event.preventDefault();
    },
    onDrop(event) {
      const file = event.dataTransfer?.files[0];
      if (!file) return;
      event.preventDefault();
      onFile(file);
    },
  };
}
