import { readdirSync, readFileSync } from 'node:fs';

/** Empty for a process that has ended. */
function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

/** In millions of bytes. */
function megabytes(pid, file, field) {
  const [, kibibytes = 0] = new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(read(pid, file)) ?? [];
  return (kibibytes * 1024) / 1e6;
}

export const readRss = (pid) => megabytes(pid, 'status', 'VmRSS');

/** The kernel's own high-water mark, which misses no moment between two samples. */
export const readPeakRss = (pid) => megabytes(pid, 'status', 'VmHWM');

/** Shares each page out among the processes that map it. RSS where the kernel does not say. */
export const readPss = (pid) => megabytes(pid, 'smaps_rollup', 'Pss') || readRss(pid);

/** The sum of `measure` over the descendants of `pid`. */
export function below(pid, measure) {
  const parents = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map((name) => [Number(name), Number(/^PPid:\s+(\d+)/m.exec(read(name, 'status'))?.[1])]);
  const sum = (root) =>
    parents
      .filter(([, parent]) => parent === root)
      .reduce((total, [child]) => total + measure(child) + sum(child), 0);
  return sum(pid);
}
