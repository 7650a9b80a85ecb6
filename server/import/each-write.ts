// Converts an export into one scenario for each of its writes.
import { InputError } from '../../protocol/errors.ts';
import { chooseEachWrite } from './choose-requests.ts';
import type { FileImportOptions } from './file-access.ts';
import { convertChoice, convertExport, type ExportSource, type ImportResult } from './index.ts';
import type { RecordedRequest } from './recorded.ts';
import { describeRequest } from './secret-values.ts';

interface WriteScenarios {
  /** `stem` is the scenario's file name without an extension. */
  scenarios: { stem: string; imported: ImportResult }[];
  flags: string[];
  warnings: string[];
}

const MAX_WRITES = 500;
const MAX_SLUG_CHARS = 50;

export function importEachWrite(
  source: ExportSource,
  options: FileImportOptions,
): Promise<WriteScenarios> {
  const getOptions = (baseName: string): Parameters<typeof convertChoice>[2] => ({
    ...options,
    envFile: `${baseName}.env`,
    files: { ...options.files, baseName },
  });
  return convertExport(source, getOptions(''), ({ requests, flags }) => {
    const choices = chooseEachWrite(requests, options.host);
    if (choices.length === 0)
      throw new InputError('it has no write other than a sign-in. Record an action that saves.');
    if (choices.length > MAX_WRITES)
      throw new InputError(`it has over ${MAX_WRITES} writes. Record a shorter session.`);
    const errors: string[] = [];
    const scenarios = choices.flatMap((choice, index) => {
      const number = String(index + 1).padStart(Math.max(2, String(choices.length).length), '0');
      const stem = `${number}-${formatSlug(choice.race)}`;
      try {
        return { stem, imported: convertChoice(choice, flags, getOptions(stem)) };
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        errors.push(`${describeRequest(choice.race)} has no scenario: ${error.message}`);
        return [];
      }
    });
    if (scenarios.length === 0) throw new InputError(errors[0]);
    return { scenarios, flags, warnings: [...errors, ...listWarnings(scenarios)] };
  });
}

/** A warning that every scenario has is given once, and any other with its scenarios' names. */
function listWarnings(scenarios: WriteScenarios['scenarios']): string[] {
  const all = scenarios.flatMap(({ stem, imported }) =>
    imported.warnings.map((warning) => ({ stem, warning })),
  );
  return [...Map.groupBy(all, ({ warning }) => warning)].map(([warning, group]) =>
    group.length === scenarios.length
      ? warning
      : `${group.map(({ stem }) => stem).join(', ')}: ${warning}`,
  );
}

function formatSlug(request: RecordedRequest): string {
  const words =
    describeRequest(request)
      .toLowerCase()
      .match(/[a-z]+/g) ?? [];
  return words.join('-').slice(0, MAX_SLUG_CHARS).replace(/-$/, '');
}
