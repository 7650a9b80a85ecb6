// Whether 5,000 users keep the rate that was asked for, by the target's log.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { atMost } from '../support/goals.js';
import { formatNumber, printTable } from '../support/print.js';
import { checkClean, runLoad, startTarget } from './run-load.js';

export const USER_COUNT = 5000;
export const RATE = 1000;

/** The rate at which the load's requests, the last in `entries`, reached the target. */
export function summarizeArrivals(report, { entries }) {
  checkClean(report);
  const { totals, rate, machines } = report.sustained;
  const arrivals = entries.slice(-totals.requests);
  const perSecond =
    (1000 * (arrivals.length - 1)) / (arrivals.at(-1).arrivedAt - arrivals[0].arrivedAt);
  return {
    perSecond,
    requestCount: totals.requests,
    dueCount: rate.due,
    lagMs: rate.lag.p99,
    machineCount: machines.length,
  };
}

function reportRate(label, { perSecond, requestCount, dueCount, lagMs, machineCount }) {
  printTable(
    `${formatNumber(USER_COUNT)} users at ${formatNumber(RATE)} requests a second, ${label}`,
    ['machines', 'sent', 'due', 'a second at the target', 'p99 start delay, ms'],
    [[machineCount, requestCount, dueCount, perSecond, lagMs].map(formatNumber)],
  );
  return [atMost(`error of the rate, ${label}`, 100 * Math.abs(perSecond / RATE - 1), 2, '%')];
}

export async function measureManyUsers({ seconds }) {
  const target = await startTarget({ logsArrivals: true });
  const { report } = await runLoad(target, USER_COUNT, {
    duration: `${seconds}s`,
    rate: `${RATE}/s`,
  });
  const log = await target.readLog();
  await target.close();
  return reportRate('on one hub', summarizeArrivals(report, log));
}

export function measureTwoHubs({ seconds }) {
  const script = fileURLToPath(new URL('namespaces-process.js', import.meta.url));
  const flags = ['--net', ...(process.getuid() === 0 ? [] : ['--map-root-user'])];
  const output = execFileSync('unshare', [...flags, process.execPath, script, String(seconds)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const summary = JSON.parse(output);
  if (summary.machineCount !== 2) throw new Error(`${summary.machineCount} of 2 hubs sent load.`);
  return reportRate('on two hubs in network namespaces', summary);
}
