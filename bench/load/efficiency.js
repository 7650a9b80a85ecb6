// Requests for each second of the load generator's processor time, by the target's count.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { atLeast } from '../support/goals.js';
import { formatNumber, printTable, showProgress } from '../support/print.js';
import { below } from '../support/process-memory.js';
import { PEERS, TOKEN_PATTERN } from './peers.js';
import { checkClean, prepareCommand, startTarget } from './run-load.js';

const USER_COUNT = 50;
const ROWS = {
  small: { label: '5 kB page', minRatio: 2 },
  large: { label: '200 kB page', minRatio: 1, target: { pageBytes: 200_000 } },
  tls: { label: '5 kB page, TLS', minRatio: 1, target: { protocol: 'tls' } },
  h2: {
    label: '5 kB page, TLS and HTTP/2',
    minRatio: 1,
    target: { protocol: 'h2' },
    lacks: 'artillery',
  },
  captures: { label: 'login and captures', minRatio: 1, hasCaptures: true },
};
const CAPTURING_STEPS = [
  { get: '/account', capture: { token: { regex: TOKEN_PATTERN } } },
  { post: '/save', form: { token: '{{token}}' } },
];
const TICKS_PER_SECOND = 100;

/** The sum of two neighbouring fields of /proc/PID/stat, in seconds. 0 for a process that has ended. */
function readSeconds(pid, firstField) {
  try {
    const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ')[1].split(' ');
    return (Number(fields[firstField - 3]) + Number(fields[firstField - 2])) / TICKS_PER_SECOND;
  } catch {
    return 0;
  }
}
const readOwnSeconds = (pid) => readSeconds(pid, 14);
const readChildrenSeconds = () => readSeconds('self', 16);

function prepareStartgate(target, { userCount, seconds, hasCaptures }) {
  const load = { duration: `${seconds}s`, ...(hasCaptures && { steps: CAPTURING_STEPS }) };
  const prepared = prepareCommand(target, userCount, load);
  return { ...prepared, command: process.execPath, check: () => checkClean(prepared.readReport()) };
}

/** `whole` includes start-up and the report. `steady` is from 30% to 90% of the requests. */
async function measureContender(prepare, row, seconds) {
  const target = await startTarget(row.target);
  const { command, args, env, check } = prepare(target, { ...row, userCount: USER_COUNT, seconds });
  const secondsBefore = readChildrenSeconds();
  const child = spawn(command, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  process.once('exit', () => child.kill());
  const closed = once(child, 'close');
  const samples = [];
  while ((await Promise.race([closed, sleep(200)])) === undefined) {
    const { requestCount } = await target.readLog();
    samples.push({
      requestCount,
      seconds: readOwnSeconds(child.pid) + below(child.pid, readOwnSeconds),
    });
  }
  const wholeSeconds = readChildrenSeconds() - secondsBefore;
  const { requestCount, refusalCount } = await target.readLog();
  await target.close();
  check?.();
  if (child.exitCode !== 0 || refusalCount > 0) {
    throw new Error(
      `${command} exited with ${child.exitCode}, and ${refusalCount} of its requests were refused.`,
    );
  }
  const first = samples.findLast((sample) => sample.requestCount <= 0.3 * requestCount);
  const last = samples.findLast((sample) => sample.requestCount <= 0.9 * requestCount);
  return {
    whole: requestCount / wholeSeconds,
    steady: (last.requestCount - first.requestCount) / (last.seconds - first.seconds),
  };
}

export async function measureEfficiency({ seconds, peers, rows = Object.keys(ROWS) }) {
  const contenders = {
    startgate: prepareStartgate,
    ...Object.fromEntries(peers.map((name) => [name, PEERS[name]])),
  };
  const [lines, goals] = [[], []];
  for (const row of rows.map((name) => ROWS[name])) {
    const results = {};
    for (const [name, prepare] of Object.entries(contenders)) {
      showProgress(`${row.label}: ${name}`);
      results[name] =
        name === row.lacks ? undefined : await measureContender(prepare, row, seconds);
    }
    const formatResult = (result) =>
      result ? `${formatNumber(result.steady)} (${formatNumber(result.whole)})` : '-';
    lines.push([row.label, ...Object.values(results).map(formatResult)]);
    if (!results.k6) continue;
    const ratio = results.startgate.steady / results.k6.steady;
    goals.push(
      atLeast(`requests a processor second against k6: ${row.label}`, ratio, row.minRatio, '×'),
    );
  }
  printTable(
    `Requests a processor second with ${USER_COUNT} users for ${seconds} s: in the steady part (and with start-up)`,
    ['', ...Object.keys(contenders)],
    lines,
  );
  return goals;
}
