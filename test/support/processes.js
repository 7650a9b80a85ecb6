import { execFileSync } from 'node:child_process';

function living() {
  const table = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,stat=,args='], {
    encoding: 'utf8',
  });
  return [...table.matchAll(/^\s*(\d+)\s+(\d+)\s+([^Z\s]\S*)\s+(.*)$/gm)]
    .map(([, pid, parent, , command]) => ({ pid: Number(pid), parent: Number(parent), command }))
    .filter(({ command }) => !command.startsWith('ps -A'));
}

/** The processes that `pid` has started, and theirs. */
export function findDescendants(pid, all = living()) {
  const children = all.filter(({ parent }) => parent === pid);
  return children.flatMap((child) => [child, ...findDescendants(child.pid, all)]);
}

/** Sends SIGKILL to each of `processes`. One may have exited since it was listed. */
export function killProcesses(processes) {
  for (const { pid } of processes) {
    try {
      process.kill(pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }
}

export function filterAlive(processes) {
  return living().filter((item) => processes.some(({ pid }) => pid === item.pid));
}
