import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Command } from 'commander';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { createFileAccess, type FileImportOptions } from '../import/file-access.ts';
import type { ExportSource, ImportResult } from '../import/index.ts';
import { formatEnvFileText } from '../scenario/env-file.ts';
import { parseUrl, formatStarterScenario } from '../scenario/index.ts';
import { isFile } from '../scenario/load.ts';
import { streamFile } from '../scenario/read-text.ts';
import { getPackagePath } from '../support/paths.ts';
import { raceWithAbort } from '../support/waiting.ts';
import type { Io } from './io.ts';
import { formatGitWarning } from './secret-file.ts';
import { quoteShellWord } from './shell-word.ts';

interface Flags {
  out?: string;
  from?: string;
  all?: boolean;
}

interface NewFile {
  name: string;
  content: string | Buffer;
  mode?: number;
}

const DEFAULT_NAME = 'startgate.yaml';
const DEFAULT_DIRECTORY = 'races';
const PRIVATE_MODE = 0o600;
const HELP = `
Examples:
  startgate init localhost:8080/cart
  startgate init --from request.curl      from DevTools' "Copy as cURL"
  startgate init --from devtools.har
  startgate init --from devtools.har --all --out races`;

export function defineCommand(command: Command, io: Io): void {
  command
    .option('--from <file>', 'cURL commands or a HAR to make it from; - is standard input')
    .option(
      '--all',
      `one scenario for each write, in the directory --out (default: ${DEFAULT_DIRECTORY})`,
    )
    .option('--out <file>', `where to write it (default: ${DEFAULT_NAME})`)
    .addHelpText('after', HELP)
    .action((url: string | undefined, flags: Flags) => {
      if (flags.from !== undefined)
        return (flags.all ? initAll : initFrom)(flags.from, url, flags, io);
      if (flags.all) throw new InputError('--all needs --from FILE, with cURL commands or a HAR.');
      if (url !== undefined) return initScenario(url, flags, io);
      throw new InputError(
        'Give the URL to start from, or --from FILE with a cURL command or a HAR.',
      );
    });
}

/** `startgate init URL`: writes a commented scenario to start from. */
export function initScenario(url: string, flags: Flags, io: Pick<Io, 'stdout' | 'cwd'>): void {
  if (isFile(url) || /^curl\s/.test(url)) {
    const file = isFile(url) ? quoteShellWord(url) : 'FILE';
    throw new InputError(
      `That is not a URL. To start from a cURL command or a HAR, use: startgate init --from ${file}`,
    );
  }
  const name = scenarioName(flags);
  createFile({ name, content: addSchemaComment(name, io.cwd, formatStarterScenario(url)) }, io.cwd);
  io.stdout.write(
    `Wrote ${name}. Edit it, or run it as it is:\n  startgate run ${quoteShellWord(name)}\n`,
  );
}

/** `startgate init --from FILE`. If `url` is given, only requests to that site are kept. */
export async function initFrom(
  from: string,
  url: string | undefined,
  flags: Flags,
  io: Io,
): Promise<void> {
  const name = scenarioName(flags);
  const stem = name.replace(/\.ya?ml$/i, '');
  const envName = `${stem}.env`;
  const { importRequests } = await import('../import/index.ts');
  const imported = await readImport(from, url, dirname(name), io, (source, options) =>
    importRequests(source, {
      ...options,
      envFile: basename(envName),
      files: { ...options.files, baseName: basename(stem) },
    }),
  );
  createFiles(listFiles(name, envName, imported, io.cwd), io.cwd);
  const hasSecrets = Object.keys(imported.secrets).length > 0;
  const wrote = [
    name,
    ...imported.bodyFiles.keys().map((fileName) => `a body to ${join(dirname(name), fileName)}`),
    ...(hasSecrets ? [`its secrets to ${envName}`] : []),
  ].join(', and ');
  const run = ['startgate run', quoteShellWord(name), ...imported.flags].join(' ');
  io.stdout.write(
    `Wrote ${wrote}. Read it, since it repeats what was recorded, and then:\n  ${run}\n`,
  );
  for (const warning of imported.warnings) io.stderr.write(`Warning: ${warning}\n`);
  if (hasSecrets) io.stderr.write(formatGitWarning(resolve(io.cwd, envName), envName));
}

/** `startgate init --from FILE --all`: one scenario for each write, in the directory `out`. */
async function initAll(
  from: string,
  url: string | undefined,
  { out = DEFAULT_DIRECTORY }: Flags,
  io: Io,
): Promise<void> {
  const { importEachWrite } = await import('../import/each-write.ts');
  const { scenarios, flags, warnings } = await readImport(from, url, out, io, importEachWrite);
  try {
    mkdirSync(resolve(io.cwd, out), { recursive: true });
  } catch (error) {
    throw new InputError(
      `Cannot create the directory ${out}: ${getErrorMessage(error)}. Name another with --out.`,
    );
  }
  const getPath = (stem: string, extension: string): string => join(out, `${stem}.${extension}`);
  createFiles(
    scenarios.flatMap(({ stem, imported }) =>
      listFiles(getPath(stem, 'yaml'), getPath(stem, 'env'), imported, io.cwd),
    ),
    io.cwd,
  );
  const lines = scenarios.map(({ stem }) => `  ${getPath(stem, 'yaml')}\n`).join('');
  const run = ['startgate run', quoteShellWord(out), ...flags].join(' ');
  io.stdout.write(
    `Wrote a scenario for each write:\n${lines}Read them, since they repeat what was recorded, and then:\n  ${run}\n`,
  );
  for (const warning of warnings) io.stderr.write(`Warning: ${warning}\n`);
  const withSecrets = scenarios.find(({ imported }) => Object.keys(imported.secrets).length > 0);
  if (withSecrets) {
    const envPath = resolve(io.cwd, getPath(withSecrets.stem, 'env'));
    io.stderr.write(formatGitWarning(envPath, getPath('*', 'env')));
  }
}

/** Passes the export `from` to `convert`, for scenarios that will be in `directory`. */
function readImport<T>(
  from: string,
  url: string | undefined,
  directory: string,
  io: Io,
  convert: (source: ExportSource, options: FileImportOptions) => Promise<T>,
): Promise<T> {
  if (from === '-' && process.stdin.isTTY) {
    io.stderr.write('Paste it, then press Enter and Ctrl-D (Ctrl-Z on Windows).\n');
  }
  const importing = convert(from === '-' ? process.stdin : streamFile(from, LIMITS.importBytes), {
    title: from === '-' ? 'standard input' : from,
    host: url === undefined ? undefined : new URL(parseUrl(url).url).hostname,
    env: io.env,
    files: createFileAccess(io.cwd, resolve(io.cwd, directory)),
  });
  return raceWithAbort(io.signal, importing).catch((error: unknown) => {
    throw io.signal.aborted ? new InputError('Stopped. Nothing was written.') : error;
  });
}

function listFiles(name: string, envName: string, imported: ImportResult, cwd: string): NewFile[] {
  const secrets = formatEnvFileText(imported.secrets);
  // A binary body may hold a secret that cannot be detected, so it is private too.
  return [
    { name, content: addSchemaComment(name, cwd, imported.scenario) },
    ...imported.bodyFiles.entries().map(([fileName, content]) => ({
      name: join(dirname(name), fileName),
      content,
      mode: PRIVATE_MODE,
    })),
    ...(secrets ? [{ name: envName, content: secrets, mode: PRIVATE_MODE }] : []),
  ];
}

/** Creates all of `files`, or none. */
function createFiles(files: NewFile[], cwd: string): void {
  for (const [index, file] of files.entries()) {
    try {
      createFile(file, cwd);
    } catch (error) {
      for (const { name } of files.slice(0, index)) rmSync(resolve(cwd, name));
      throw error;
    }
  }
}

function scenarioName({ out: name = DEFAULT_NAME }: Flags): string {
  if (!/\.json$/i.test(name)) return name;
  throw new InputError(`Cannot write ${name}: the starter is YAML. End its name with .yaml.`);
}

function addSchemaComment(name: string, cwd: string, text: string): string {
  return `# yaml-language-server: $schema=${schemaFrom(dirname(resolve(cwd, name)))}\n${text}`;
}

function createFile({ name, content, mode }: NewFile, cwd: string): void {
  try {
    writeFileSync(resolve(cwd, name), content, { flag: 'wx', mode });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const known = { EEXIST: 'it exists already', ENOENT: 'its directory does not exist' }[
      code ?? ''
    ];
    throw new InputError(
      `Cannot write ${name}: ${known ?? getErrorMessage(error)}. Name another file with --out.`,
    );
  }
}

// Where Startgate is installed in the project, a relative path works for the whole team.
function schemaFrom(directory: string): string {
  const schema = getPackagePath('scenario.schema.json');
  const path = relative(directory, schema);
  const inProject = !isAbsolute(path) && /^(\.\.[\\/])*node_modules[\\/]\S+$/.test(path);
  return inProject ? `./${path.replaceAll(sep, '/')}` : pathToFileURL(schema).href;
}
