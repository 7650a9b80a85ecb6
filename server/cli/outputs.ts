// An output may replace only an empty file or an earlier output of its kind, and never an input.
import { closeSync, fstatSync, openSync, readSync, type Stats, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { InputError } from '../../protocol/errors.ts';
import {
  checkWritable,
  resolveLinks,
  stripControlCharacters,
  writeReport,
} from '../report/index.ts';
import { getDataDirectory } from '../support/paths.ts';
import type { Io } from './io.ts';

export interface OutputKind {
  /** Completes "it exists, and is not …". */
  description: string;
  /** How many leading bytes `matches` needs. */
  byteLimit: number;
  /** Whether an existing file that starts with `text` is an output of this kind. */
  matches(text: string): boolean;
  /** The file's mode. By default, that of the file that it replaces. */
  mode?: number;
}

export interface Output {
  /** Without its dashes. */
  flag: string;
  /** Absolute. Undefined for standard output. */
  path: string | undefined;
  kind: OutputKind;
}

const HISTORY_FILES = ['history.db', 'history.db-wal', 'history.db-shm', 'reserve'];

const createReportKind = (name: string, signature: RegExp): OutputKind => ({
  description: `${name} from Startgate`,
  byteLimit: 4096,
  matches: (text) => signature.test(text),
});

export const REPORT_KINDS = {
  json: createReportKind('a JSON report', /^\{\s*"format":\s*1,\s*"(?:id|verdict)":/),
  junit: createReportKind('a JUnit report', /^<\?xml [^>]*>\s*<testsuites name="startgate"/),
  html: createReportKind('an HTML report', /^<!doctype html>[^]*'sha256-[^]*<title>Startgate: /),
  har: createReportKind('a HAR', /^\{\s*"log":\s*\{[^{]*"creator":\s*\{\s*"name":\s*"Startgate"/),
};

/** The outputs that `flags` ask for, in the order of `kinds`. The value `-` is standard output. */
export function resolveOutputs<Flag extends string>(
  kinds: Record<Flag, OutputKind>,
  flags: Partial<Record<NoInfer<Flag>, string>>,
  cwd: string,
): (Output & { flag: Flag })[] {
  return (Object.keys(kinds) as Flag[]).flatMap((flag) => {
    const name = flags[flag];
    if (name === undefined) return [];
    return { flag, path: name === '-' ? undefined : resolve(cwd, name), kind: kinds[flag] };
  });
}

/** Throws an `InputError` unless each output can be written with no loss. It changes nothing. */
export function checkOutputs(outputs: Output[], inputPaths: string[], io: Io): void {
  for (const { path } of outputs) if (path) checkWritable(path);
  const outputsByFile = Map.groupBy(outputs, ({ path }) => identifyFile(path));
  for (const [first, second] of outputsByFile.values()) {
    if (!first || !second) continue;
    throw new InputError(
      `--${first.flag} and --${second.flag} were given the same file. Give each its own file.`,
    );
  }
  // This comes before any file is read: closing history.db would drop this process's locks on it.
  const historyPaths = HISTORY_FILES.map((name) => join(getDataDirectory(io.env), name));
  checkNotInputs(outputs, [...inputPaths.map((path) => resolve(io.cwd, path)), ...historyPaths]);
  outputs.forEach(checkReplaceable);
}

export function checkNotInputs(outputs: Output[], inputPaths: string[]): void {
  const fileOutputs = outputs.filter(({ path }) => path !== undefined);
  if (fileOutputs.length === 0) return;
  const inputFiles = new Set(inputPaths.map(identifyFile));
  const output = fileOutputs.find(({ path }) => inputFiles.has(identifyFile(path)));
  if (output) throw createRefusal(output, 'this command reads that file');
}

export function writeOutput(output: Output, text: string, io: Io): void {
  if (output.path === undefined) return void io.stdout.write(text);
  // The file may have changed since the command started.
  checkReplaceable(output);
  writeReport(output.path, text, output.kind.mode);
}

function checkReplaceable(output: Output): void {
  const { path, kind } = output;
  if (path === undefined) return;
  const stats = tryStat(path);
  if (stats?.isBlockDevice()) throw createRefusal(output, 'it is a block device');
  if (!stats?.isFile() || stats.size === 0) return;
  // With `> FILE`, the shell has chosen the file, and `writeReport` appends to that stream.
  const stream = [1, 2].map((descriptor) => fstatSync(descriptor));
  if (stream.some(({ dev, ino }) => ino !== 0 && ino === stats.ino && dev === stats.dev)) return;
  const text = readStart(path, Math.min(stats.size, kind.byteLimit));
  if (text !== undefined && kind.matches(text)) return;
  throw createRefusal(output, `it exists, and is not ${kind.description}`);
}

function createRefusal({ flag, path }: Output, cause: string): InputError {
  return new InputError(
    stripControlCharacters(`Cannot write "${path}": ${cause}. Name another file with --${flag}.`),
  );
}

/** Undefined if the file cannot be read. */
function readStart(path: string, byteCount: number): string | undefined {
  const buffer = Buffer.alloc(byteCount);
  try {
    using cleanup = new DisposableStack();
    const descriptor = cleanup.adopt(openSync(path, 'r'), closeSync);
    return buffer.toString('utf8', 0, readSync(descriptor, buffer));
  } catch {
    return undefined;
  }
}

/** Undefined for any path that names no file, such as a URL that is too long to be one. */
function tryStat(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** A key that is equal for all the paths and links of one file, whether or not it exists yet. */
function identifyFile(path: string | undefined): string {
  try {
    const stats = path ? statSync(path, { bigint: true }) : fstatSync(1, { bigint: true });
    // Standard output and standard error may be one terminal, and both may be written to.
    if (stats.ino !== 0n && !stats.isCharacterDevice()) return `${stats.dev}:${stats.ino}`;
    return path ?? '-';
  } catch {
    return path ? resolveLinks(path) : '-';
  }
}
