import { readFileSync } from 'node:fs';
import { InputError } from '../../protocol/errors.ts';

/**
 * A browser has a socket to the hub and a connection to the gate, which has one to the target.
 * A light tab's last connection may still be closing as its next opens.
 */
const FILES_PER_TAB = { browser: 3, light: 2 };
const SPARE = 300;

/**
 * Throws if the tabs need too many open files. Node already raises its soft limit to the hard one
 * at start-up, so only the user can raise it further.
 */
export function checkOpenFiles(
  tabs: number,
  kind: keyof typeof FILES_PER_TAB,
  limit = openFileLimit(),
): void {
  const needed = tabs * FILES_PER_TAB[kind] + SPARE;
  if (needed <= limit) return;
  const max = Math.max(0, Math.floor((limit - SPARE) / FILES_PER_TAB[kind]));
  throw new InputError(
    `Cannot run ${tabs} tabs: they need ${needed} open files, and the limit is ${limit}. ` +
      `Raise it with "ulimit -n ${needed}", or use at most ${max} tabs.`,
  );
}

export function openFileLimit(): number {
  try {
    const limits = readFileSync('/proc/self/limits', 'latin1');
    return Number(/^Max open files\s+(\d+)/m.exec(limits)?.[1] ?? Infinity);
  } catch {
    // `process.report` is slower, but works on macOS. Windows has no such limit.
    const report = process.report.getReport() as {
      userLimits?: { open_files?: { soft: unknown } };
    };
    return Number(report.userLimits?.open_files?.soft) || Infinity;
  }
}
