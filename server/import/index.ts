// Converts a cURL command or a HAR into a scenario and its secrets.
import { InputError } from '../../protocol/errors.ts';
import { getHeaderValue } from '../../protocol/headers.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { Imported } from '../../protocol/request-export.ts';
import { parseScenario, ScenarioError } from '../scenario/index.ts';
import { toPrintable } from '../scenario/quote.ts';
import { decodeTextStream } from '../scenario/read-text.ts';
import { BodyStore } from './body-store.ts';
import { type Choice, chooseRequests } from './choose-requests.ts';
import { draftScenario } from './draft-scenario.ts';
import { readExport } from './export-stream.ts';
import type { Recording } from './recorded.ts';
import { getCookie, isWriteOrBeacon } from './request-roles.ts';
import { formatScenarioText } from './scenario-text.ts';
import { SecretValues } from './secret-values.ts';
import { VARIABLE_MARK } from './shell/variables.ts';

/** Access to the file system. `find` and `read` return undefined for a file that does not exist. */
export interface ImportFiles {
  /** The scenario's directory. */
  directory: string;
  /** The start of the name of each file in `bodyFiles`. */
  baseName: string;
  /** Returns the path from `directory` to a file that a command names. */
  find(path: string): string | undefined;
  read(path: string): Buffer | undefined;
}

export interface ImportResult extends Imported {
  /** The flags that `startgate run` needs. */
  flags: string[];
  /** Binary bodies to write into the scenario's directory, by file name. */
  bodyFiles: Map<string, Buffer>;
}

export interface ImportOptions {
  /** What messages call the export. */
  title: string;
  /** Keep the requests to this host's site. The default is the site of the recorded pages. */
  host?: string;
  /** The name of the scenario's secrets file. Without one, a comment lists the secrets' names. */
  envFile?: string;
  env?: Record<string, string | undefined>;
  /** Without it, no file is read, and a binary body is written as base64. */
  files?: ImportFiles;
}

export type ExportSource = AsyncIterable<Buffer> | Iterable<Buffer>;

const NO_COOKIES =
  'The export has no cookies, so the user starts signed out. Chrome and Edge leave them out unless ' +
  '"Allow to generate HAR with sensitive data" is on in DevTools\' settings. "Copy as cURL" keeps them.';

/** Reads an export and passes it to `convert`. An `InputError` of either names the export. */
export async function convertExport<T>(
  source: ExportSource,
  { title, env = {}, files }: ImportOptions,
  convert: (recording: Recording) => T,
): Promise<T> {
  try {
    const chunks = decodeTextStream(source, title, LIMITS.importBytes);
    const readFile = (path: string): Buffer | undefined => files?.read(path);
    return convert(await readExport(chunks, { filename: title, env, readFile }));
  } catch (error) {
    if (!(error instanceof InputError) || error.message.startsWith('Cannot read ')) throw error;
    const location = error.message.startsWith('line ') ? ',' : ':';
    throw new InputError(`Cannot read ${toPrintable(title)}${location} ${error.message}`);
  }
}

export function importRequests(
  source: ExportSource,
  options: ImportOptions,
): Promise<ImportResult> {
  return convertExport(source, options, ({ requests, flags }) =>
    convertChoice(chooseRequests(requests, options.host), flags, options),
  );
}

export function convertChoice(
  choice: Choice,
  flags: string[],
  options: ImportOptions,
): ImportResult {
  const { env = {}, envFile, files } = options;
  const sent = JSON.stringify(choice.requests.filter(({ response }) => !response));
  const variableNames = new Set(sent.matchAll(VARIABLE_MARK).map((match) => match[2]));
  const secrets = new SecretValues((name) => name in env || variableNames.has(name));
  const warnings = new Set<string>();
  const bodies = new BodyStore(secrets, files?.baseName);
  const draft = draftScenario(choice, secrets, {
    findFile: (path) => files?.find(path),
    readFile: (path) => files?.read(path),
    storeBytes: (bytes) => bodies.store(bytes),
    warn: (warning) => warnings.add(warning),
  });
  const scenario = formatScenarioText(draft, { choice, secrets, envFile });
  const values = Object.fromEntries(secrets.values);
  const variables = [...secrets.meanings.keys()].filter((name) => !secrets.values.has(name));
  const checked = formatScenarioText(
    { ...draft, input: bodies.omitFiles(draft.input) },
    { choice, secrets },
  );
  validateScenario(checked, values, variables, files?.directory);
  const unset = variables.filter((name) => env[name] === undefined);
  if (unset.length > 0) warnings.add(`Set ${unset.join(', ')} before you run it.`);
  return {
    scenario,
    secrets: values,
    warnings: [...listWarnings(choice, Array.isArray(draft.input.login)), ...warnings],
    flags,
    bodyFiles: bodies.files,
  };
}

function listWarnings({ requests, race, otherHosts }: Choice, signsIn: boolean): string[] {
  const status = race.response?.status ?? 200;
  const authorized = getHeaderValue(race.headers, 'authorization') !== undefined;
  const bare = race.response && !signsIn && !authorized && !requests.some(getCookie);
  return [
    ...(bare ? [NO_COOKIES] : []),
    ...(status === 0 ? ['The request to race got no response when it was recorded.'] : []),
    ...(status >= 400 ? [`The request to race was answered ${status} when it was recorded.`] : []),
    ...(otherHosts.length > 0 && !isWriteOrBeacon(race)
      ? [
          `Only other sites were written to: ${otherHosts.slice(0, 5).join(', ')}. If one is your app's API, name it: startgate init URL --from FILE`,
        ]
      : []),
  ];
}

/** Checks that the generated text parses as a scenario, whatever the export contained. */
function validateScenario(
  scenario: string,
  secrets: Record<string, string>,
  variables: string[],
  directory?: string,
): void {
  if (Buffer.byteLength(scenario + JSON.stringify(secrets)) > LIMITS.scenarioBytes) {
    throw new InputError(
      `its requests need a scenario of over ${LIMITS.scenarioBytes / 2 ** 20} MB. Record the action with less data.`,
    );
  }
  const env = { ...Object.fromEntries(variables.map((name) => [name, name])), ...secrets };
  try {
    parseScenario(scenario, { env, directory });
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error;
    throw new InputError(
      `a scenario cannot hold one of its requests. ${error.problems[0]?.message}`,
    );
  }
}
