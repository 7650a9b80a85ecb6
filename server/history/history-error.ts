import { InputError, getErrorMessage } from '../../protocol/errors.ts';

const ELSEWHERE = 'set STARTGATE_HOME to another directory';
const CAUSES: [code: RegExp, cause: string][] = [
  [
    /NOTADB|CORRUPT|^Z_|^ZSTD_/,
    `it is damaged, or is not a history. Move it aside to start a new one, or ${ELSEWHERE}`,
  ],
  [
    /FULL|ENOSPC|EDQUOT/,
    `the disk is full. Free some space, as "startgate history --prune" does, or ${ELSEWHERE}`,
  ],
  [/IOERR|EFBIG/, `the disk failed or is full. Check it, or ${ELSEWHERE}`],
  [/BUSY|LOCKED/, 'another program has locked it. Close that program, then try again'],
  [
    /READONLY|CANTOPEN|PERM|EACCES|EROFS/,
    `it cannot be written to. Change its permissions, or ${ELSEWHERE}`,
  ],
  [/ENOTDIR|EEXIST/, `its directory is a file. Move that file, or ${ELSEWHERE}`],
];

/** SQLite's primary result codes, from https://sqlite.org/rescode.html. */
const SQLITE_CODES: Record<number, string> = {
  3: 'SQLITE_PERM',
  5: 'SQLITE_BUSY',
  6: 'SQLITE_LOCKED',
  8: 'SQLITE_READONLY',
  10: 'SQLITE_IOERR',
  11: 'SQLITE_CORRUPT',
  13: 'SQLITE_FULL',
  14: 'SQLITE_CANTOPEN',
  26: 'SQLITE_NOTADB',
};

/** The name of a SQLite or system error. `errcode` is an extended code, whose low byte is primary. */
export function getErrorCode(error: unknown): string {
  const { code, errcode = 0 } = error as { code?: unknown; errcode?: number };
  return SQLITE_CODES[errcode & 0xff] ?? String(code);
}

/** Turns a failure of SQLite or the disk into a message that names the cause and the fix. */
export function createHistoryError(file: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  const cause = CAUSES.find(([code]) => code.test(getErrorCode(error)))?.[1];
  return new InputError(
    `Cannot use the history in ${file}: ${cause ?? `${getErrorMessage(error)}. Check it, or ${ELSEWHERE}`}.`,
    { cause: error },
  );
}
