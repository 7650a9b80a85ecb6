import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { stripControlCharacters } from './plain.ts';

const DENIED = 'permission is denied. Choose a place that you can write to';
const FULL = 'the disk is full. Free some space, or choose another disk';
const CAUSES: Record<string, string> = {
  ENOENT: 'its directory does not exist. Create the directory, or choose another path',
  ENOTDIR: 'part of the path is a file, not a directory. Choose another path',
  EISDIR: 'it is a directory. Give the name of a file',
  EACCES: DENIED,
  EPERM: DENIED,
  EROFS: 'the disk is read-only. Choose another disk',
  ENOSPC: FULL,
  EDQUOT: FULL,
  EFBIG: 'the file would be larger than the system allows. Raise the limit, or choose another disk',
  ENAMETOOLONG: 'the name is too long. Choose a shorter one',
};

const getErrorCode = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? '';

function explainErrors(path: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    const cause = CAUSES[getErrorCode(error)] ?? `${getErrorMessage(error)}. Choose another path`;
    throw new InputError(stripControlCharacters(`Cannot write "${path}": ${cause}.`), {
      cause: error,
    });
  }
}

type Destination =
  | { kind: 'stream'; descriptor: number }
  | { kind: 'device' }
  | { kind: 'file'; path: string; mode?: number };

const MAX_LINK_DEPTH = 40;

/** Follows symbolic links as far as they lead, so it also works for a file that does not exist. */
export function resolveLinks(path: string): string {
  let current = path;
  try {
    for (let depth = 0; depth < MAX_LINK_DEPTH; depth++) {
      current = join(fs.realpathSync.native(dirname(current)), basename(current));
      current = resolve(dirname(current), fs.readlinkSync(current));
    }
  } catch {
    // `current` is not a link, or its directory is missing.
  }
  return current;
}

function getDestination(path: string): Destination {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (path === '' || /[\\/]$/.test(path) || stats?.isDirectory()) {
    throw Object.assign(new Error('Not a file'), { code: 'EISDIR' });
  }
  if (!stats) return { kind: 'file', path: resolveLinks(path) };
  // The path may be our stdout or stderr, which cannot be opened if it is a socket, and must not be
  // replaced if it is a file.
  const descriptor = [1, 2].find((each) => {
    const open = fs.fstatSync(each);
    return stats.ino !== 0 && open.ino === stats.ino && open.dev === stats.dev;
  });
  if (descriptor !== undefined) return { kind: 'stream', descriptor };
  fs.accessSync(path, fs.constants.W_OK);
  if (!stats.isFile()) return { kind: 'device' };
  return { kind: 'file', path: fs.realpathSync(path), mode: stats.mode & 0o777 };
}

function withDraft(
  beside: string,
  text: string,
  mode?: number,
  use?: (draft: string) => void,
): void {
  const draft = join(dirname(beside), `.startgate-${randomBytes(6).toString('hex')}.tmp`);
  const descriptor = fs.openSync(draft, 'wx', mode);
  try {
    try {
      fs.writeFileSync(descriptor, text);
      fs.fsyncSync(descriptor);
    } finally {
      fs.closeSync(descriptor);
    }
    use?.(draft);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

function writeStream(descriptor: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let done = 0; done < bytes.length;) {
    try {
      done += fs.writeSync(descriptor, bytes, done);
    } catch (error) {
      if (getErrorCode(error) === 'EPIPE') return;
      if (getErrorCode(error) !== 'EAGAIN') throw error;
      // Node makes its pipes non-blocking, and the reader has not caught up.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}

/** Throws now what `writeReport` would throw after the run. It changes nothing. */
export function checkWritable(path: string): void {
  explainErrors(path, () => {
    const destination = getDestination(path);
    // A whole block, since a full disk may still have room for an empty file.
    if (destination.kind === 'file') withDraft(destination.path, ' '.repeat(4096));
  });
}

/** Replaces a file in one step, so that a failure leaves the old one whole. */
export function writeReport(path: string, text: string, mode?: number): void {
  explainErrors(path, () => {
    const to = getDestination(path);
    if (to.kind === 'stream') writeStream(to.descriptor, text);
    else if (to.kind === 'device') fs.writeFileSync(path, text);
    else withDraft(to.path, text, mode ?? to.mode, (draft) => fs.renameSync(draft, to.path));
  });
}
